"""A recording of any length, parsed once and then read by time in constant memory."""

from collections.abc import Callable, Collection, Iterable, Iterator
from types import TracebackType

from stewart_estimation.logs.stream import ALL_TIME, Stream, merge_columns, spans
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import POSE_STREAMS, STREAM_COLUMNS, Log, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import to_ns

_LONGEST_POSE_PAUSE_NS = to_ns(3600.0)  # a command may be held, and a survey may pause

# Takes the share of the input that has been read.
OnProgress = Callable[[float], None]


def raise_errors(findings: Iterable[Finding]) -> None:
    """Raise one `LogError` with the messages of all findings that are errors."""
    if errors := [finding.message for finding in findings if finding.level == Level.ERROR]:
        raise LogError(". Also, ".join(errors))


class Recording:
    """The streams of one recording, and the findings of its reader."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.streams: dict[str, Stream] = {}
        self.findings: list[Finding] = []
        self.holdings = ""  # what the input holds, for the message about a missing stream
        self.timed = True  # False for still poses, whose stamps only count the rows
        self._parts: list[tuple[str, Stream]] = []

    @classmethod
    def of(cls, log: Log, name: str = "the log") -> "Recording":
        recording = cls(name)
        for stream, series in {**log.streams(), **log.sensors}.items():
            recording.add(stream, series)
        return recording

    @classmethod
    def checked(cls, log: Log) -> "Recording":
        """As `of`, with the stamps checked as they are in a file."""
        recording = cls("the log")
        for stream, series in log.streams().items():
            recording.new_part(stream, f"{stream}, row").append(series)
        for name, series in log.sensors.items():
            recording.add(name, series)
        try:
            recording.join_parts()
        except BaseException:
            recording.close()
            raise
        return recording

    def add(self, stream: str, series: Series) -> None:
        if len(series):
            if stream not in self.streams:
                self.streams[stream] = Stream(series.values.shape[1])
            self.streams[stream].append(series)

    def new_part(self, stream: str, where: str) -> Stream:
        """A stream for a reader to fill. It may fill only some columns, and leave the rest NaN."""
        self._parts.append((stream, Stream(len(STREAM_COLUMNS[stream]), where)))
        return self._parts[-1][1]

    def join_parts(self) -> None:
        """Check the stamps of each part, and merge the parts of each stream."""
        for name in STREAM_COLUMNS:
            parts = [part for stream, part in self._parts if stream == name and len(part)]
            for part in parts:
                found = part.check_stamps(_LONGEST_POSE_PAUSE_NS if name in POSE_STREAMS else 0)
                self.findings += [finding for finding in found if finding not in self.findings]
            if len(parts) == 1:
                self.streams[name] = parts[0]
                continue
            for span in spans(parts):
                self.add(name, merge_columns([part.between(*span) for part in parts]))
            for part in parts:
                part.close()

    def between(self, start_ns: int, end_ns: int) -> Log:
        return Log.of({name: s.between(start_ns, end_ns) for name, s in self.streams.items()})

    def load(self) -> Log:
        return self.between(*ALL_TIME)

    def pieces(self, names: Collection[str]) -> Iterator[Log]:
        """These streams from start to end, a few thousand rows at a time.

        They are sorted, except that a small step back of the clock is left for an estimator to see.
        """
        streams = {name: stream for name, stream in self.streams.items() if name in names}
        for span in spans(list(streams.values())):
            yield Log.of({name: s.between(*span, as_recorded=True) for name, s in streams.items()})

    def __enter__(self) -> "Recording":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        for stream in (*self.streams.values(), *(part for _, part in self._parts)):
            stream.close()
