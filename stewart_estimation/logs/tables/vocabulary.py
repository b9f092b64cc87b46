"""What the names of a table's columns mean."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from stewart_estimation.logs import units
from stewart_estimation.logs.options import ANGLES, IMU_HALVES, ReadOptions
from stewart_estimation.logs.tables.heading import WORD, Column, Heading, key_of
from stewart_estimation.logs.topics import half_of, says
from stewart_estimation.model.log import IMU_STREAMS, POSE_STREAMS, STREAM_COLUMNS

TIME_NAMES = (
    *("time", "timestamp", "timestamps", "stamp", "datetime"),
    *("elapsed", "elapsedtime", "seconds", "sec", "secs", "tout"),
)
LEG_WORDS = "legs?|actuators?|struts?|encoders?|joints?|servos?"
_LEG_STEMS = ("leg", "legs", "leglength", "leglengths", "l")


def _axes(stems: Sequence[str], meaning: str, axes: str = "xyz") -> dict[str, str]:
    return {stem + axis: meaning + axis for stem in stems for axis in axes}


_IMU_NAMES = {
    **_axes(("a", "acc", "accel", "acceleration", "accelerometer", "linearacceleration"), "a"),
    **_axes(("g", "gyr", "gyro", "gyroscope", "angularvelocity", "angularrate"), "g"),
}
_POSE_NAMES = {
    **_axes(("", "t", "pos", "position", "poseposition"), ""),
    **_axes(("q", "quat", "orientation", "poseorientation"), "q", "xyzw"),
    **{name: name for name in (*ANGLES, "vx", "vy", "vz")},
}
# Names that mean something only as a whole set.
_VOCABULARIES = (
    ("EuRoC", {**_axes(["wrss"], "g"), **_axes(["arss"], "a")}),
    ("EuRoC", {**_axes(["prsr"], ""), **_axes(["qrs"], "q", "xyzw"), **_axes(["vrsr"], "v")}),
    ("EuRoC", {**_axes(["prsr"], ""), **_axes(["qrs"], "q", "xyzw")}),
    ("Kalibr", {**_axes(["omega"], "g"), **_axes(["alpha"], "a")}),
    ("", {**_axes(["w"], "g"), **_axes(["a"], "a")}),
)

# For each of a stream's columns, those of the table that could be it.
Found = dict[str, list[Column]]


def missing(stream: str, found: Collection[str]) -> list[str]:
    needed = STREAM_COLUMNS[stream][:7]
    if stream in POSE_STREAMS and "qw" not in found and "roll" in found:
        needed = (*needed[:3], *ANGLES)
    return [name for name in needed if name not in found]


def is_estimate(columns: Sequence[Column]) -> bool:
    """Whether `stewart estimate` wrote this table, so that it must not be read as sensor data."""
    return {"x_sd", "rx_sd", "alpha_x"} <= {column.title for column in columns}


def groups(columns: Sequence[Column], stream: str, legs: Sequence[str]) -> dict[str, Found]:
    """The columns whose names end in one of the stream's names, grouped by their prefix."""
    if stream != "legs":
        return _ending_in(columns, _IMU_NAMES if stream in IMU_STREAMS else _POSE_NAMES)
    # The config's names, in its order; failing those, the legs' numbers.
    numbered = ([f"{stem}{n}" for n in range(1, 7)] for stem in _LEG_STEMS)
    for keys in ([key_of(name) for name in legs], *numbered):
        endings = zip(keys, STREAM_COLUMNS["legs"], strict=True)
        ends = {key + end: leg for key, leg in endings for end in ("", "position")}
        if found := _ending_in(columns, ends):
            break
    return found


def holds(columns: Sequence[Column], stream: str, legs: Sequence[str]) -> bool:
    return any(not missing(stream, found) for found in groups(columns, stream, legs).values())


def _ending_in(columns: Sequence[Column], endings: dict[str, str]) -> dict[str, Found]:
    found: dict[str, Found] = defaultdict(dict)
    for column in columns:
        words = list(WORD.finditer(column.name))
        for count in range(min(len(words), 8), 0, -1):
            ending = "".join(word[0] for word in words[-count:]).casefold()
            if ending in endings:
                topic = column.name[: words[-count].start()].rstrip(" /._:-#%")
                found[topic].setdefault(endings[ending], []).append(column)
                break
    return dict(found)


def score(columns: Sequence[Column], options: ReadOptions) -> int:
    """How many of the names are known. The row with the highest score is taken as the header."""
    given = {key_of(n) for names in options.columns.values() for n in names if not n.isdigit()}
    columns = _translated(columns)[1]
    known = {c.index for c in columns if c.key in ("t", *TIME_NAMES)}
    known |= {c.index for c in columns if {c.key, key_of(c.title)} & given}
    for stream in ("legs", "imu", "pose"):
        for found in groups(columns, stream, options.leg_names).values():
            known |= {column.index for duplicates in found.values() for column in duplicates}
    return len(known)


def named(columns: Sequence[Column], given: str) -> list[Column]:
    """The columns that a flag's name, or its number from 1, may mean."""
    matches = [column for column in columns if column.title == given.strip()]
    if not matches and given.isdecimal():
        return [column for column in columns if column.index == int(given) - 1 >= 0]
    key = key_of(given)
    return matches or [c for c in columns if key and key in (c.key, key_of(c.title))]


def with_standard_names(heading: Heading, label: str, options: ReadOptions) -> Heading:
    """Rename the columns whose meaning follows from their units, the file's name or each other."""
    program, columns = _translated(heading.columns)
    heading = replace(heading, program=heading.program or program)
    columns = _with_bare_axes(columns, label)
    if channels := _numbered_legs(columns, label, options):
        names = dict(zip(channels, options.leg_names, strict=True))
        columns = [replace(column, name=names.get(column, column.name)) for column in columns]
    return replace(heading, columns=columns)


def _translated(columns: Sequence[Column]) -> tuple[str, Sequence[Column]]:
    keys = {column.key for column in columns}
    for program, words in _VOCABULARIES:
        if keys >= set(words) and (program or "gx" not in map(_IMU_NAMES.get, keys)):
            # EuRoC's biases, such as b_w_RS_S_x, have its rates' suffix, so do not rename them.
            return program, [replace(c, name=words.get(c.key, c.name)) for c in columns]
    return "", columns


def _with_bare_axes(columns: Sequence[Column], label: str) -> Sequence[Column]:
    """A phone's file for one sensor calls its columns X, Y and Z."""
    axes = {column.key: column for column in columns if column.key in ("x", "y", "z")}
    if len(axes) < 3 or _ending_in(columns, _IMU_NAMES):
        return columns
    kinds = {"accel": "acceleration", "gyro": "rate"}
    half = next((h for h, kind in kinds.items() if units.factor(axes["x"].unit, kind)), None)
    if not axes["x"].unit and not {"qw", "roll"} & {_POSE_NAMES.get(c.key) for c in columns}:
        half = half_of(label)
    names = dict(zip("xyz", IMU_HALVES[half], strict=True)) if half else {}
    return [replace(column, name=names.get(column.key, column.name)) for column in columns]


def _numbered_legs(columns: Sequence[Column], label: str, options: ReadOptions) -> list[Column]:
    """Six channels such as Axis 1 to 6, where the file's name or their unit says they are legs."""
    if groups(columns, "legs", options.leg_names):
        return []
    families: dict[str, list[tuple[list[int], Column]]] = defaultdict(list)
    for column in columns:
        numbers = [int(number) for number in re.findall(r"\d{1,9}", column.name)]
        families[re.sub(r"[\W\d_]", "", column.name)].append((numbers, column))
    fitting = [
        [column for _, column in sorted(family, key=lambda member: member[0])]
        for stem, family in families.items()
        if stem not in ("", "t", "column")
        and len({tuple(numbers) for numbers, _ in family}) == len(family) == 6
        and (says(label, LEG_WORDS) or units.factor(family[0][1].unit, options.leg_kind))
    ]
    return fitting[0] if len(fitting) == 1 else []
