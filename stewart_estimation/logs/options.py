"""What a user can say about a recording that it does not say itself."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stewart_estimation.logs import units
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS

POSE_STREAMS = ("command", "pose", "truth")
_KINDS = {
    **dict.fromkeys((*STREAM_COLUMNS["legs"], "x", "y", "z"), "length"),
    **dict.fromkeys(("ax", "ay", "az"), "acceleration"),
    **dict.fromkeys(("gx", "gy", "gz"), "rate"),
    **dict.fromkeys(("qx", "qy", "qz", "qw"), "number"),
    **dict.fromkeys(("roll", "pitch", "yaw"), "angle"),
    **dict.fromkeys(("vx", "vy", "vz"), "speed"),
    "t": "time",
}

# A stream, and one of its columns.
Channel = tuple[str, str]


@dataclass(frozen=True)
class ReadOptions:
    """The names in `columns` and `units` are those of `channels`."""

    leg_names: tuple[str, ...] = STREAM_COLUMNS["legs"]
    topics: Mapping[str, str] = field(default_factory=dict)  # by stream; "none" leaves it out
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names, or numbers from 1
    units: Sequence[tuple[str, str]] = ()  # a unit replaces the header's; a number multiplies
    shifts_ns: Mapping[str, int] = field(default_factory=dict)  # added to a stream's stamps
    header: bool = True
    bag_time: bool = False
    needs: tuple[str, ...] = ()  # streams without which the recording is refused
    skips: tuple[str, ...] = ()  # streams that nobody will read
    still_poses: bool = False  # whether a table of legs and poses may have no time

    def __post_init__(self) -> None:
        for flag, names in (("--topic", self.topics), ("--shift", self.shifts_ns)):
            if unknown := sorted(set(names) - set(STREAM_COLUMNS)):
                raise LogError(f"{flag} takes {', '.join(STREAM_COLUMNS)}, not {unknown[0]!r}")
        self.mapped_columns()
        for name, unit in self.units:
            kinds = sorted({_KINDS[column] for _, column in self.channels(name)})
            if name in POSE_STREAMS:
                kinds = ["length", "angle"]
            if not (any(units.factor(unit, k) for k in kinds) or (name != "t" and _number(unit))):
                known = "; ".join(units.EXAMPLES[kind] for kind in kinds)
                raise LogError(f"--unit {name}={unit} is not a unit of {name}; use {known}")

    def wants(self, stream: str) -> bool:
        return stream not in self.skips and self.topics.get(stream) != "none"

    def channels(self, name: str) -> list[Channel]:
        """What a name in a flag stands for: a stream, a sensor or one column."""
        legs, imu = ([(s, column) for column in STREAM_COLUMNS[s]] for s in ("legs", "imu"))
        groups = {
            "t": [("", "t")],
            **{s: [(s, column) for column in columns] for s, columns in STREAM_COLUMNS.items()},
            "accel": imu[:3],
            "gyro": imu[3:],
            **{column: [(stream, column)] for stream, column in legs + imu},
            **{leg: [channel] for leg, channel in zip(self.leg_names, legs, strict=True)},
        }
        if name not in groups:
            raise LogError(f"{name!r} names no column; use one of {', '.join(groups)}")
        return groups[name]

    def mapped_columns(self) -> dict[Channel, str]:
        mapped: dict[Channel, str] = {}
        for name, given in self.columns.items():
            channels = self.channels(name)
            if name in POSE_STREAMS and len(given) == 6:
                channels = [*channels[:3], *((name, angle) for angle in ("roll", "pitch", "yaw"))]
            elif name == "truth" and len(given) == 7:
                channels = channels[:7]
            if len(given) != len(channels):
                raise LogError(f"--column {name}= takes {len(channels)} names, not {len(given)}")
            mapped.update(zip(channels, given, strict=True))
        return mapped

    def scale(self, channel: Channel, stated: str = "") -> float | None:
        """To SI, for a column whose header states this unit; None if that is not understood."""
        stream, column = channel
        unit, multiplier = units.factor(stated, _KINDS[column]) if stated else 1.0, None
        for name, given in self.units:
            if name == stream or channel in self.channels(name):
                if (number := _number(given)) is None:
                    unit = units.factor(given, _KINDS[column]) or unit
                elif _KINDS[column] not in ("number", "angle"):
                    multiplier = number * (multiplier or 1.0)
        return unit if multiplier is None else multiplier * (unit or 1.0)

    def has_unit(self, channel: Channel) -> bool:
        stream, column = channel
        return any(
            units.factor(given, _KINDS[column])
            for name, given in self.units
            if name == stream or channel in self.channels(name)
        )


def kind_of(column: str) -> str:
    return _KINDS[column]


def _number(text: str) -> float | None:
    """A factor, which may be a fraction such as 1/4096."""
    above, slash, below = text.partition("/")
    try:
        value = float(above) / (float(below) if slash else 1.0)
        return value if math.isfinite(value) and value else None
    except (ValueError, ZeroDivisionError):
        return None
