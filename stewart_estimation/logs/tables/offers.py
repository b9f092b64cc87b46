"""Finds the columns that could be a stream (an `Offer`), and ranks the evidence (a `Claim`)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

from stewart_estimation.logs import topics
from stewart_estimation.logs.options import IMU_HALVES, ReadOptions, owners_of
from stewart_estimation.logs.tables import vocabulary
from stewart_estimation.logs.tables.table import Table
from stewart_estimation.logs.tables.time_columns import is_untimed
from stewart_estimation.logs.tables.vocabulary import Found, missing
from stewart_estimation.model.log import IMU_STREAMS, POSE_STREAMS

_DERIVED = "linear|gravity|uncalibrated"  # a phone records these beside its plain sensors


class Claim(IntEnum):
    """The evidence that an offer is the stream, from weakest to strongest."""

    NONE = 0
    LAST_RESORT = 1
    BY_COLUMNS = 2
    COMMANDED = 3  # for legs that report nothing
    SENT = 4
    BY_FILE_NAME = 5
    BY_COLUMN_FLAG = 6
    BY_COLUMN_FLAG_AND_FILE_NAME = 7
    BY_TOPIC_FLAG = 8


@dataclass(frozen=True, eq=False)
class Offer:
    """Columns of one table that have a stream's names, after a common prefix, `topic`.

    For example, `left_ax` to `left_gz` are an offer of the stream imu, with the topic `left`.
    """

    stream: str
    table: Table
    topic: str
    found: Found
    is_mapped: bool = False  # by --column

    @property
    def missing(self) -> list[str]:
        return missing(self.stream, self.found)

    def overlaps(self, other: "Offer") -> bool:
        return self.table is other.table and any(
            duplicates == other.found.get(name) for name, duplicates in self.found.items()
        )

    @property
    def name(self) -> str:
        """The topic, after the table's name if the log has several tables."""
        return f"{self.table.origin.label * (not self.table.origin.is_whole_log)} {self.topic}"

    def answers_to(self, asked: str | None) -> bool:
        names = (self.topic, f"{self.table.origin.name}/{self.topic}") if self.topic else ()
        is_topic = any(topics.is_named(name, asked or "") for name in names)
        return is_topic or self.table.origin.answers_to(asked)


def offers_of(tables: Sequence[Table], stream: str, options: ReadOptions) -> Iterator[Offer]:
    given = {column: name for (s, column), name in options.mapped_columns().items() if s == stream}
    for table in tables:
        titles = {column.title for column in table.columns}
        mapped = {
            column: matches
            for column, name in given.items()
            if (matches := vocabulary.named(table.columns, name))
            and (
                name in titles
                or not name.isdecimal()
                or _is_meant_by_numbers(table, tables, (stream, column), options)
            )
        }
        groups = vocabulary.groups(table.columns, stream, options.leg_names)
        if mapped and not (groups and missing(stream, mapped)):
            groups = {"": {}}
        for topic, found in groups.items():
            kept = {name: duplicates for name, duplicates in found.items() if name not in given}
            yield Offer(stream, table, topic, kept | mapped, bool(mapped))


def _is_meant_by_numbers(
    table: Table, tables: Sequence[Table], channel: tuple[str, str], options: ReadOptions
) -> bool:
    """Whether a --column flag that gives numbers, such as legs=2,3,4,5,6,7, means this table."""
    if table.origin.is_whole_log:
        return True
    for asked in filter(None, map(options.topics.get, owners_of(channel))):
        if any(other.origin.answers_to(asked) for other in tables):
            return table.origin.answers_to(asked)
    if any(other.origin.stream == channel[0] for other in tables):
        return table.origin.stream == channel[0]
    others = (stream for stream in ("legs", "imu", "pose") if stream != channel[0])
    return not any(vocabulary.holds(table.columns, s, options.leg_names) for s in others)


def pose_stream(offer: Offer, options: ReadOptions) -> str | None:
    """Whether the offer's poses are commanded, measured or true, if anything says."""
    table, origin = offer.table, offer.table.origin
    asked = [stream for stream in POSE_STREAMS if offer.answers_to(options.topics.get(stream))]
    if asked or origin.stream in POSE_STREAMS:
        return asked[0] if asked else origin.stream
    if by_topic := topics.pose_stream_of_topic(offer.topic):
        return by_topic
    has_legs = vocabulary.holds(table.columns, "legs", options.leg_names)
    if has_legs or (origin.is_whole_log and "legs" in options.columns):
        # The file is named after the whole run, so its name says nothing about the poses.
        return "pose" if is_untimed(table, options) else None
    return topics.pose_stream_of_file(origin.label) or (
        "pose" if table.heading.is_tracker else None
    )


def imu_stream(offer: Offer, options: ReadOptions) -> str:
    """Whether the offer's IMU is the platform's or the base's."""
    table = offer.table
    flags = [flag for flag, asked in options.topics.items() if offer.answers_to(asked)]
    has_legs = vocabulary.holds(table.columns, "legs", options.leg_names)
    # A table that also holds the legs is named after the run, and not after its IMU.
    names = [offer.topic] if has_legs else [offer.topic, table.origin.label]
    return topics.imu_stream_of(names, [f for f in flags if f in (*IMU_STREAMS, *IMU_HALVES)])


def claim_of(offer: Offer, asked: str | None, options: ReadOptions) -> Claim:
    """The evidence for an offer. `asked` is the value of --topic for its stream."""
    stream, origin = offer.stream, offer.table.origin
    is_named = origin.stream == stream
    if offer.answers_to(asked):
        return Claim.BY_TOPIC_FLAG
    if offer.is_mapped:
        return Claim.BY_COLUMN_FLAG_AND_FILE_NAME if is_named else Claim.BY_COLUMN_FLAG
    if stream in IMU_STREAMS and imu_stream(offer, options) != stream:
        return Claim.NONE
    if asked:  # a bag's flags may be given with its export, whose files have no topics
        return Claim.BY_FILE_NAME if is_named and asked.startswith("/") else Claim.NONE
    if vocabulary.is_estimate(offer.table.columns) and (stream == "pose" or not is_named):
        return Claim.NONE
    if stream in POSE_STREAMS:
        if (meant := pose_stream(offer, options)) == stream:
            return Claim.BY_FILE_NAME if is_named else Claim.BY_COLUMNS
        is_needed = not meant and topics.fitting_topics(stream, [offer.topic], options)
        return Claim.LAST_RESORT if is_needed else Claim.NONE
    if is_named:
        return Claim.BY_FILE_NAME
    if not topics.is_measured(offer.name):
        commanded = Claim.SENT if topics.says(offer.name, "sent") else Claim.COMMANDED
        return commanded if stream == "legs" and options.legs_commanded else Claim.NONE
    if not origin.is_whole_log and topics.pose_stream_of_file(origin.label) == "truth":
        return Claim.NONE
    return Claim.LAST_RESORT if topics.says(offer.name, _DERIVED) else Claim.BY_COLUMNS
