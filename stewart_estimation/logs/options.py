"""The flags that say how to read a recording: --topic, --column, --unit and the others."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from stewart_estimation.config.machine import Config
from stewart_estimation.logs import units
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import POSE_STREAMS, STREAM_COLUMNS

ANGLES = ("roll", "pitch", "yaw")
IMU_HALVES = {"accel": STREAM_COLUMNS["imu"][:3], "gyro": STREAM_COLUMNS["imu"][3:]}
TIME_FLAGS = ("t", *(f"{name}.t" for name in (*STREAM_COLUMNS, *IMU_HALVES)))
_KINDS = {
    **dict.fromkeys("xyz", "length"),
    **dict.fromkeys(IMU_HALVES["accel"], "acceleration"),
    **dict.fromkeys(IMU_HALVES["gyro"], "rate"),
    **dict.fromkeys(("qx", "qy", "qz", "qw"), "number"),
    **dict.fromkeys(ANGLES, "angle"),
    **dict.fromkeys(("vx", "vy", "vz"), "speed"),
}

# A stream, and one of its columns.
Channel = tuple[str, str]


@dataclass(frozen=True)
class ReadOptions:
    """The keys of `columns` and `units` are `TIME_FLAGS`, or names that `channels` accepts."""

    leg_names: tuple[str, ...] = STREAM_COLUMNS["legs"]
    topics: Mapping[str, str] = field(default_factory=dict)  # by stream; "none" leaves it out
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names, or numbers from 1
    units: Sequence[tuple[str, str]] = ()  # a unit replaces the header's; a number multiplies
    shifts_ns: Mapping[str, int] = field(default_factory=dict)  # added to a stream's stamps
    header: bool = True
    bag_time: bool = False
    needs: tuple[str, ...] = ()  # streams without which the recording is refused
    skips: tuple[str, ...] = ()  # streams that the caller does not need
    still_poses: bool = False  # whether a table of legs and poses may have no time
    leg_kind: str = "length"  # or angle
    legs_commanded: bool = False  # servos with no feedback: read their commands as the legs

    @classmethod
    def of(cls, config: Config, **others: Any) -> "ReadOptions":
        return cls(
            leg_names=config.geometry.leg_names,
            leg_kind="angle" if config.geometry.unit == "rad" else "length",
            legs_commanded=config.legs.source == "command",
            **others,
        )

    def __post_init__(self) -> None:
        for flag, names, known in (
            ("--topic", self.topics, (*STREAM_COLUMNS, *IMU_HALVES)),
            ("--shift", self.shifts_ns, tuple(STREAM_COLUMNS)),
        ):
            if unknown := sorted(set(names) - set(known)):
                raise LogError(f"{flag} takes {', '.join(known)}, not {unknown[0]!r}")
        self.mapped_columns()
        for name, unit in self.units:
            self._check_unit(name, unit)

    def _check_unit(self, name: str, unit: str) -> None:
        number = _number(unit) or 0.0
        if name in TIME_FLAGS:
            kinds, number = ["time"], max(number, 0.0)
        elif name in POSE_STREAMS:
            kinds = ["length", "angle"]
        else:
            kinds = sorted({self.kind_of(column) for _, column in self.channels(name)})
        if not (number or any(units.factor(unit, kind) for kind in kinds)):
            known = "; ".join(units.EXAMPLES[kind] for kind in kinds)
            raise LogError(
                f"--unit {name}={unit} is not a unit of {name}; use {known}, or a factor"
            )

    def wants(self, stream: str) -> bool:
        return stream not in self.skips and self.topics.get(stream) != "none"

    def kind_of(self, column: str) -> str:
        return _KINDS.get(column, self.leg_kind)

    def channels(self, name: str) -> list[Channel]:
        """What a name in a flag stands for: a stream, a sensor or one column."""
        legs, imu = ([(s, column) for column in STREAM_COLUMNS[s]] for s in ("legs", "imu"))
        groups = {
            **{s: [(s, column) for column in columns] for s, columns in STREAM_COLUMNS.items()},
            **{half: [("imu", column) for column in c] for half, c in IMU_HALVES.items()},
            **{column: [(stream, column)] for stream, column in legs + imu},
            **{leg: [channel] for leg, channel in zip(self.leg_names, legs, strict=True)},
        }
        if name not in groups:
            known = ", ".join(["t", "imu.t", *groups])
            raise LogError(f"{name!r} names no column; use one of {known}")
        return groups[name]

    def mapped_columns(self) -> dict[Channel, str]:
        """The table column that --column gives for each channel. Times are not included."""
        mapped: dict[Channel, str] = {}
        for name, given in self.columns.items():
            if name in TIME_FLAGS:
                continue
            channels = self.channels(name)
            if name in POSE_STREAMS and len(given) == 6:
                channels = [*channels[:3], *((name, angle) for angle in ANGLES)]
            elif name == "truth" and len(given) == 7:
                channels = channels[:7]
            if len(given) != len(channels):
                raise LogError(f"--column {name}= takes {len(channels)} names, not {len(given)}")
            mapped.update(zip(channels, given, strict=True))
        return mapped

    def scale(self, channel: Channel, stated: str = "") -> float | None:
        """The factor to SI for a column whose header states this unit; None if that is unknown."""
        kind = self.kind_of(channel[1])
        unit, multiplier = units.factor(stated, kind) if stated else 1.0, None
        for given in self._units_for(channel):
            if (number := _number(given)) is None:
                unit = units.factor(given, kind) or unit
            elif channel[0] not in POSE_STREAMS or kind not in ("number", "angle"):
                multiplier = number * (multiplier or 1.0)
        return unit if multiplier is None else multiplier * (unit or 1.0)

    def has_unit(self, channel: Channel) -> bool:
        kind = self.kind_of(channel[1])
        return any(units.factor(given, kind) for given in self._units_for(channel))

    def _units_for(self, channel: Channel) -> list[str]:
        return [
            given
            for name, given in self.units
            if name == channel[0] or (name not in TIME_FLAGS and channel in self.channels(name))
        ]

    def time_column(self, channel: Channel) -> tuple[str, str] | None:
        """The flag that names this channel's time, and what it names."""
        flag = next((flag for flag in _time_flags(channel) if flag in self.columns), None)
        return (flag, ",".join(self.columns[flag])) if flag else None

    def time_unit(self, channel: Channel, stated: str) -> float | None:
        """The unit of a channel's time in s, if a flag gives one. `stated` is the header's unit."""
        for flag in _time_flags(channel):
            if given := [unit for name, unit in self.units if name == flag]:
                named = [unit for unit in given if _number(unit) is None] or [stated]
                factor = math.prod(_number(unit) or 1.0 for unit in given)
                return factor * (units.factor(named[-1], "time") or 1.0)
        return None


def owners_of(channel: Channel) -> list[str]:
    """The names that a flag can use for a channel, narrowest first: ["gyro", "imu"] for gx."""
    stream, column = channel
    halves = IMU_HALVES if stream == "imu" else {}
    return [half for half, names in halves.items() if column in names] + [stream]


def _time_flags(channel: Channel) -> list[str]:
    return [*(f"{owner}.t" for owner in owners_of(channel)), "t"]


def _number(text: str) -> float | None:
    """A factor, which may be a fraction such as 1/4096."""
    above, slash, below = text.partition("/")
    try:
        value = float(above) / (float(below) if slash else 1.0)
        return value if math.isfinite(value) and value else None
    except (ValueError, ZeroDivisionError):
        return None
