"""Gaps, repeated stamps and clocks that do not overlap, found in constant memory."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.log import IMU_STREAMS, STREAM_COLUMNS, Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_GAP_STEPS = 5  # a gap is longer than this many usual steps ...
_SHORTEST_GAP_NS = to_ns(0.08)  # ... and than the jitter of a busy computer
_END_SLACK_NS = to_ns(2.0)  # recorders find and drop their topics one by one


class Cadence:
    """The timing of one channel's valid samples."""

    def __init__(self) -> None:
        self.count = self.repeats = self.gaps = 0
        self.first_ns = self.last_ns = 0
        self.step_ns = 0.0
        self.longest = (0, 0)  # its length and its start, in ns

    def add(self, stamps_ns: Array) -> None:
        if not len(stamps_ns):
            return
        if self.count:
            steps, ends = np.diff(stamps_ns, prepend=self.last_ns), stamps_ns
        else:
            self.first_ns, steps, ends = int(stamps_ns[0]), np.diff(stamps_ns), stamps_ns[1:]
        self.count, self.last_ns = self.count + len(stamps_ns), int(stamps_ns[-1])
        self.repeats += int((steps == 0).sum())
        if (steps > 0).sum() >= (20 if self.step_ns else 1):
            self.step_ns = float(np.median(steps[steps > 0]))
        if (gaps := steps > self.gap_ns).any():
            self.gaps += int(gaps.sum())
            row = steps.argmax()
            self.longest = max(self.longest, (int(steps[row]), int(ends[row] - steps[row])))

    @property
    def gap_ns(self) -> float:
        return max(_GAP_STEPS * self.step_ns, _SHORTEST_GAP_NS)


class SensorTiming:
    """Each leg is followed on its own, because each can drop out on its own."""

    def __init__(self, config: Config) -> None:
        self._legs = {name: Cadence() for name in config.geometry.leg_names}
        self._are_commands = config.legs.source == "command"  # a command holds, so has no gaps
        self._imus = {name: Cadence() for name in (IMU_STREAMS if config.base.moving else ["imu"])}

    def add(self, piece: Log) -> None:
        if legs := piece.legs:
            for cadence, valid in zip(self._legs.values(), np.isfinite(legs.values).T, strict=True):
                cadence.add(legs.stamps_ns[valid])
        for name, cadence in self._imus.items():
            if imu := getattr(piece, name):
                cadence.add(imu.stamps_ns[np.isfinite(imu.values).all(axis=1)])

    def findings(self, recording: Recording) -> Iterator[Finding]:
        if (legs := recording.streams.get("legs")) is None:
            return
        if silent := [name for name, cadence in self._legs.items() if not cadence.count]:
            message = (
                f"there is no reading of {', '.join(silent)}; check geometry.leg_names against "
                f"the recording: {recording.holdings}"
            )
            yield Finding(Level.ERROR, "leg_missing", message.removesuffix(": "))
            return
        span = legs.first_ns, legs.last_ns
        alike: dict[tuple[str, Level, str], list[str]] = {}
        for name, cadence in () if self._are_commands else self._legs.items():
            for trouble in _troubles(cadence, span):
                alike.setdefault(trouble, []).append(name)
        for (code, level, text), names in alike.items():
            subject = "the legs" if len(names) == 6 else ", ".join(names)
            yield Finding(level, f"legs_{code}", f"{subject}: {text}")
        for name, cadence in self._imus.items():
            imu, which = recording.streams.get(name), "IMU" if name == "imu" else "base IMU"
            if imu is not None and not cadence.count:
                message = (
                    f"no {which} sample has all six values; check its columns, or use --method gn"
                )
                yield Finding(Level.ERROR, f"{name}_missing", message)
            elif imu is not None and imu.first_ns <= span[1] and imu.last_ns >= span[0]:
                for code, level, text in _troubles(cadence, span):
                    yield Finding(level, f"{name}_{code}", f"the {which}: {text}")
                late_ns = imu.last_ns - span[1]
                if name == "imu" and late_ns > _END_SLACK_NS and not self._are_commands:
                    message = (
                        f"the legs stop {late_ns / NS_PER_S:.3g} s before the IMU, which leaves a "
                        "gap"
                    )
                    yield Finding(Level.WARN, "legs_gap", f"{message}; check the two clocks")


def _troubles(cadence: Cadence, span: tuple[int, int]) -> Iterator[tuple[str, Level, str]]:
    ends = [(cadence.first_ns - span[0], span[0]), (span[1] - cadence.last_ns, cadence.last_ns)]
    ends = [end for end in ends if end[0] > max(_END_SLACK_NS, cadence.gap_ns)]
    if count := cadence.gaps + len(ends):
        length, start = max([cadence.longest, *ends])
        size = f"{length / NS_PER_S:.3g} s, from {(start - span[0]) / NS_PER_S:.2f} s into the log"
        gaps = f"a gap of {size}" if count == 1 else f"{count} gaps, the longest of {size}"
        yield "gap", Level.WARN, f"{gaps}; check the sensor's link and the recorder's queue"
    if cadence.repeats:
        share = cadence.repeats / cadence.count
        level = Level.ERROR if share > 0.6 else Level.WARN if share > 0.01 else Level.OK
        message = (
            f"{cadence.repeats} samples repeat a stamp and are dropped. The times have too few "
            "digits, or two sources were recorded; save the times with more digits"
        )
        yield "repeats", level, message


def check_clocks(recording: Recording) -> Iterator[Finding]:
    legs = recording.streams["legs"]
    for name, stream in recording.streams.items():
        slack_ns = to_ns(0.1)
        if stream.first_ns > legs.last_ns + slack_ns or stream.last_ns < legs.first_ns - slack_ns:
            shift = Decimal(legs.first_ns - stream.first_ns).scaleb(-9).normalize()
            spans = [
                f"{s.first_ns / NS_PER_S:.3f} to {s.last_ns / NS_PER_S:.3f} s"
                for s in (legs, stream)
            ]
            message = (
                f"the clocks do not overlap: the legs run from {spans[0]}, and the {name} from "
                f"{spans[1]}; stamp both from one clock"
            )
            if name in STREAM_COLUMNS:  # a user's own sensor has no flag
                message += f" (if they began together: --shift {name}={shift:f})"
            yield Finding(Level.ERROR, f"{name}_clock", message)
