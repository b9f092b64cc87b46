"""The layouts of `rostopic echo -p` and `ros2 topic echo --csv`: a message's fields in a row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import takewhile

from stewart_estimation.logs.tables.cells import is_missing
from stewart_estimation.logs.tables.heading import Column, Heading, Ticks, columns_of
from stewart_estimation.logs.tables.rows import Head
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import POSE_COLUMNS

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_MOST_JOINTS = 200
_NANOSECONDS = Ticks(Fraction(1, 10**9))
# ROS 2 writes no titles, so the number of fields after the header has to tell the type.
_TYPES = {
    37: ("Imu", [*[""] * 13, "gx", "gy", "gz", *[""] * 9, "ax", "ay", "az"]),
    3: ("Vector3Stamped", ["x", "y", "z"]),
    7: ("PoseStamped", list(POSE_COLUMNS)),
    43: ("PoseWithCovarianceStamped", list(POSE_COLUMNS)),
    8: ("TransformStamped", ["", *POSE_COLUMNS]),
    86: ("Odometry", ["", *POSE_COLUMNS]),
}
_GEOMETRY = re.compile(
    r"(?:pose\.|transform\.)*(position|translation|vector|orientation|rotation)\.(.)"
)


def rostopic(head: Head, legs: Sequence[str]) -> Heading | None:
    at = next((i for i, (_, row) in enumerate(head[:9]) if row[0] == "%time" and row[1:]), None)
    if at is None or not head[at][1][1].startswith("field"):
        return None
    line, titles = head[at]
    columns = [_ros1_column(column) for column in columns_of(titles, whole_names=titles)]
    if {"field.name0", "field.position0"} <= set(titles):
        first = titles.index("field.name0")
        return _joint_states(Heading(line, columns[:first], "rostopic echo"), head[at + 1 :], legs)
    return Heading(line, columns, "rostopic echo")


def _ros1_column(column: Column) -> Column:
    name = column.name.removeprefix("field.")
    if name in ("%time", "header.stamp"):
        return replace(column, name=name, ticks=_NANOSECONDS)
    if part := _GEOMETRY.fullmatch(name):
        name = "q" * (part[1] in ("orientation", "rotation")) + part[2]
    return replace(column, name=name)


def _is_message(row: Sequence[str]) -> bool:
    return len(row) > 4 and row[0].isdecimal() and row[1].isdecimal() and len(row[1]) < 10


def ros2_topic(head: Head, legs: Sequence[str]) -> Heading | None:
    at = next((i for i, (_, row) in enumerate(head) if len(row) > 2), None)  # below any warnings
    if at is None or not _is_message(row := head[at][1]) or _NUMBER.fullmatch(row[2]):
        return None
    stamp = [
        Column(0, "sec", "header.stamp", "sec"),
        Column(1, "nanosec", "header.stamp", "nanosec"),
        Column(2, "frame_id", ""),
    ]
    heading, fields = Heading(head[at][0] - 1, stamp, "ros2 topic echo"), _trimmed(row[3:])
    names = _names(fields, legs)
    if len(fields) not in _TYPES or len(names) > 1 or set(names) & set(legs):
        return _joint_states(heading, head[at:], legs) if 0 < len(names) < len(fields) else None
    kind, meanings = _TYPES[len(fields)]
    meanings = meanings + [""] * (len(fields) - len(meanings))
    columns = [Column(i, name or f"column {i + 1}", name) for i, name in enumerate(meanings, 3)]
    return replace(
        heading,
        columns=stamp + columns,
        remark=f"its rows are taken for {kind} messages",
        rewrite=lambda row: row if len(row) > 2 else [],  # "A message was lost!!!"
    )


def _trimmed(cells: Sequence[str]) -> Sequence[str]:
    return cells[: max((n + 1 for n, cell in enumerate(cells) if cell), default=0)]


def _names(cells: Sequence[str], legs: Sequence[str]) -> list[str]:
    """The joint names at the start of the cells. A leg's name may be a number."""
    is_name = (c in legs or not (is_missing(c) or _NUMBER.fullmatch(c)) for c in cells)
    return list(cells[: len(list(takewhile(bool, is_name)))])


def _positions(cells: Sequence[str], legs: Sequence[str]) -> dict[str, str]:
    """Each joint's position, from the cells of a JointState. An empty list leaves one cell."""
    names = _names(cells, legs)
    numbers = _trimmed(cells[len(names) :])
    if not names or not numbers or (len(numbers) % len(names) and not numbers[0]):
        return {}
    if len(numbers) % len(names) and (len(numbers) - 1) / len(names) != 2:
        raise LogError(f"{len(names)} joints are named, but {len(numbers)} numbers follow")
    return dict(zip(names, numbers, strict=False))


def _joint_states(heading: Heading, head: Head, legs: Sequence[str]) -> Heading:
    """Each row names its own joints, so that publishers and orders may differ from row to row."""
    first = len(heading.columns)
    seen: dict[str, str] = {}
    for _, row in head:
        with suppress(LogError):  # reading the rows will report it, with its line
            seen |= _positions(row[first:], legs)
    joints = list(seen)[:_MOST_JOINTS]
    if set(joints) & set(legs):
        joints += [leg for leg in legs if leg not in joints]
    count = len(joints)
    columns = [Column(first + n, f"field.name{n}", "") for n in range(count)]
    columns += [Column(first + count + n, f"field.position{n}", j) for n, j in enumerate(joints)]

    def by_name(row: list[str]) -> list[str]:
        usual = row[: first + 2 * count]
        has_positions = joints and len(usual) == first + 2 * count and usual[first + count]
        if has_positions and usual[first : first + count] == joints:
            return usual
        positions = _positions([cell.strip() for cell in row[first:]], legs)
        return row[:first] + joints + [positions.get(j, "") for j in joints] if positions else []

    return replace(heading, columns=[*heading.columns, *columns], rewrite=by_name)
