"""From the names in a header to the streams that a table holds."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from stewart_estimation.logs import units
from stewart_estimation.logs.options import POSE_STREAMS, ReadOptions, kind_of
from stewart_estimation.logs.topics import choose_topic
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import STREAM_COLUMNS

_ANGLES = ("roll", "pitch", "yaw")
_TIME_NAMES = ("time", "timestamp", "stamp", "datetime", "elapsed", "elapsedtime", "seconds", "sec")
_IMU_NAMES = {
    f"{stem}{axis}": f"{letter}{axis}"
    for letter, stems in {
        "a": ("a", "acc", "accel", "acceleration", "accelerometer", "linearacceleration"),
        "g": ("g", "gyr", "gyro", "gyroscope", "angularvelocity"),
    }.items()
    for stem in stems
    for axis in "xyz"
}
_POSE_NAMES = {
    **{stem + axis: axis for stem in ("", "position", "poseposition") for axis in "xyz"},
    **{
        stem + a: f"q{a}"
        for stem in ("q", "quat", "orientation", "poseorientation")
        for a in "xyzw"
    },
    **{name: name for name in (*_ANGLES, "vx", "vy", "vz")},
}
_LEG_STEMS = ("leg", "leglength", "l")
_WORD = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written
    name: str
    unit: str

    @property
    def key(self) -> str:
        return _key(self.name)


@dataclass(frozen=True)
class Layout:
    """Where one stream lies. `time` may have a second column, which holds nanoseconds."""

    time: tuple[Column, ...]
    columns: dict[str, Column]


def _key(name: str) -> str:
    return "".join(_WORD.findall(name.casefold()))


@lru_cache(maxsize=4096)
def _split_unit(title: str) -> tuple[str, str]:
    text = " ".join(title.split())[-200:]
    if (match := re.fullmatch(r"(.+?) ?[\[({]([^\[({]*)[\])}]", text)) and not match[2].isdigit():
        return match[1], match[2].removeprefix("in ").strip()
    for separator in re.finditer(r" in |[ _/.,]+", text):
        if separator.start() and units.is_unit(text[separator.end() :]):
            return text[: separator.start()], text[separator.end() :]
    return text, ""


class Header:
    """Raises LogError without the file's name and line, which the caller adds."""

    def __init__(
        self, titles: Sequence[str], options: ReadOptions, unit_row: Sequence[str] = ()
    ) -> None:
        self._options = options
        self.columns = []
        for index, title in enumerate(titles):
            name, unit = (title, "") if title in options.leg_names else _split_unit(title)
            if not unit and index < len(unit_row):
                unit = unit_row[index].strip(" [](){}")
            self.columns.append(Column(index, title.strip(), name, "" if unit == "-" else unit))
        shown = [column.title[:60] for column in self.columns[:40] if column.title]
        more = ", ..." if len(self.columns) > 40 else ""
        self.holdings = f"its columns are {', '.join(map(repr, shown))}{more}"

    def score(self, streams: Sequence[str]) -> int:
        """How many cells are names that mean something."""
        known = {c.index for c in self.columns if c.key in ("t", *_TIME_NAMES)}
        given = {
            _key(name) for name in self._options.mapped_columns().values() if not name.isdigit()
        }
        known |= {c.index for c in self.columns if {c.key, _key(c.title)} & given}
        for stream in streams:
            for group in self._groups(stream).values():
                known |= {column.index for found in group.values() for column in found}
        return len(known)

    def layout(self, stream: str, alone: bool) -> Layout | None:
        """`alone` says that the file is named after the stream, and so must hold it."""
        mapped = {
            column: self._find(given)
            for (owner, column), given in self._options.mapped_columns().items()
            if owner == stream
        }
        topic: str | None = ""
        found: dict[str, list[Column]] = {}
        if self._missing(stream, mapped):
            groups = self._groups(stream)
            still = stream == "pose" and self._is_still()
            topic = self._choose(stream, groups, alone or still or bool(mapped))
            if topic is None and not (alone or mapped):
                return None
            found = groups.get(topic or "", {})
        for name, twins in found.items():
            if len(twins) > 1 and name not in mapped:
                raise LogError(
                    f"columns {twins[0].index + 1} and {twins[1].index + 1} are both "
                    f"{twins[0].name!r}; rename one, or choose by number with --column"
                )
        columns = {**{name: twins[0] for name, twins in found.items()}, **mapped}
        if missing := self._missing(stream, columns):
            legs = dict(zip(STREAM_COLUMNS["legs"], self._options.leg_names, strict=True))
            raise LogError(
                f"there is no column {legs.get(missing[0], missing[0])}; name the columns with "
                f"--column {stream}=A,B,...; {self.holdings}"
            )
        if len({column.index for column in columns.values()}) < len(columns):
            raise LogError(f"--column gives one column to two parts of the {stream}")
        unused = _ANGLES if "qw" in columns else ("qx", "qy", "qz")
        columns = {name: column for name, column in columns.items() if name not in unused}
        for name, column in columns.items():
            if self._options.scale((stream, name), column.unit) is None:
                raise LogError(
                    f"the unit of {column.title!r} is not known; write "
                    f"{units.EXAMPLES[kind_of(name)]}, or give a unit or a factor with --unit"
                )
        return Layout(self._time(topic or ""), columns)

    def has_unnamed_pose(self) -> bool:
        return not self._missing("pose", self._groups("pose").get("", {}))

    @staticmethod
    def _missing(stream: str, found: Collection[str]) -> list[str]:
        needed = STREAM_COLUMNS[stream][:7]
        if stream in POSE_STREAMS and "qw" not in found and "roll" in found:
            needed = (*needed[:3], *_ANGLES)
        return [name for name in needed if name not in found]

    def _choose(self, stream: str, groups: dict[str, Any], alone: bool) -> str | None:
        plain = len(groups.get("", ())) if stream not in self._options.topics else 0
        if (alone and plain) or (stream not in POSE_STREAMS and plain > 1):
            return ""
        whole = [topic for topic, found in groups.items() if not self._missing(stream, found)]
        if alone and len(whole) == 1:
            return whole[0]
        return choose_topic(stream, whole, self._options, self.holdings)

    def _groups(self, stream: str) -> dict[str, dict[str, list[Column]]]:
        """The columns whose names end as one of the stream's do, by what comes before that."""
        if stream != "legs":
            return self._ending_in(_IMU_NAMES if stream == "imu" else _POSE_NAMES)
        legs = STREAM_COLUMNS["legs"]
        names = [_key(name) for name in self._options.leg_names]
        # The config's names, in its order; failing those, the legs' numbers.
        for keys in (names, *([f"{stem}{n}" for n in range(1, 7)] for stem in _LEG_STEMS)):
            endings = zip(keys, legs, strict=True)
            groups = self._ending_in(
                {k + end: leg for k, leg in endings for end in ("", "position")}
            )
            if groups:
                break
        return groups

    def _ending_in(self, endings: dict[str, str]) -> dict[str, dict[str, list[Column]]]:
        groups: dict[str, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
        for column in self.columns:
            words = list(_WORD.finditer(column.name))
            for count in range(min(len(words), 8), 0, -1):
                ending = "".join(word[0] for word in words[-count:]).casefold()
                if ending in endings:
                    topic = column.name[: words[-count].start()].rstrip(" /._:-#%")
                    groups[topic][endings[ending]].append(column)
                    break
        return dict(groups)

    def _find(self, given: str) -> Column:
        matches = [c for c in self.columns if c.title == given.strip()]
        if not matches and given.isdigit() and 1 <= int(given) <= len(self.columns):
            return self.columns[int(given) - 1]
        matches = matches or [c for c in self.columns if _key(given) in (c.key, _key(c.title))]
        if len(matches) != 1:
            cause = "several columns" if matches else "no column"
            raise LogError(f"--column names {given!r}, which is {cause}; {self.holdings}")
        return matches[0]

    def _time(self, topic: str) -> tuple[Column, ...]:
        if given := self._options.mapped_columns().get(("", "t")):
            return (self._find(given),)
        stamp_keys = {f"{_key(t)}headerstamp" for t in (topic, topic.removesuffix("/pose"))}
        ranks = (() if self._options.bag_time else stamp_keys, ("t",), _TIME_NAMES, ("date",))
        for keys in ranks:
            found = [column for column in self.columns if column.key in keys]
            found.sort(key=lambda column: units.factor(column.unit, "time") or 0, reverse=True)
            if [c.unit.casefold().rstrip("s") for c in found] in (
                ["sec", "nanosec"],
                ["sec", "nsec"],
            ):
                return tuple(found)
            if len(found) > 1:
                raise LogError(
                    f"{found[0].title!r} and {found[1].title!r} could each be the time; "
                    "choose with --column t=NAME"
                )
            if found:
                parts = [c for c in self.columns if c.key in ("nanosec", "nsec")]
                return (found[0], *parts[: found[0].key == "sec"])
        if not self._is_still():
            raise LogError(
                f"there is no time column; name it with --column t=NAME; {self.holdings}"
            )
        if not self._options.still_poses:
            raise LogError(
                "there is no time column, so these are still poses, which only calibrate geometry "
                f"and check take; if one is the time, give --column t=NAME; {self.holdings}"
            )
        return ()

    def _is_still(self) -> bool:
        timed = any(c.key in ("t", "date", *_TIME_NAMES) for c in self.columns)
        given = self._options.columns
        posed = "pose" in given or any(
            not self._missing("pose", g) for g in self._groups("pose").values()
        )
        return (
            posed
            and not timed
            and "t" not in given
            and bool("legs" in given or self._groups("legs"))
        )
