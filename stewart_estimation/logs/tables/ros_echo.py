"""The layouts of `rostopic echo -p` and `ros2 topic echo --csv`: a message's fields in a row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import takewhile

from stewart_estimation.logs.tables.heading import Column, Heading, Ticks, columns_of
from stewart_estimation.logs.tables.rows import Head
from stewart_estimation.model.log import POSE_COLUMNS

_FLOAT = re.compile(r"-?(\d+[.,]\d*(e[-+]\d+)?|\d+e[-+]\d+|nan|inf)|", re.IGNORECASE)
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
    if "field.name0" in titles:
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
    if at is None or not _is_message(row := head[at][1]) or (row[2] and _FLOAT.fullmatch(row[2])):
        return None
    stamp = [
        Column(0, "sec", "header.stamp", "sec"),
        Column(1, "nanosec", "header.stamp", "nanosec"),
        Column(2, "frame_id", ""),
    ]
    heading = Heading(head[at][0] - 1, stamp, "ros2 topic echo")
    names, positions = _joints(row[3:])
    is_joint_state = names and len(positions) == len(names) and any(positions)
    if len(row) - 3 not in _TYPES or len(names) > 1 or set(names) & set(legs):
        return _joint_states(heading, head[at:], legs) if is_joint_state else None
    kind, fields = _TYPES[len(row) - 3]
    fields = fields + [""] * (len(row) - 3 - len(fields))
    columns = [Column(i, name or f"column {i + 1}", name) for i, name in enumerate(fields, 3)]
    return replace(
        heading,
        columns=stamp + columns,
        remark=f"its rows are taken for {kind} messages",
        rewrite=lambda row: row if len(row) > 2 else [],  # "A message was lost!!!"
    )


def _joints(cells: Sequence[str]) -> tuple[list[str], Sequence[str]]:
    """The names, and then as many positions. A name may be 1, but a position is 1.0."""
    names = list(takewhile(lambda cell: not _FLOAT.fullmatch(cell), cells))
    return names, cells[len(names) : 2 * len(names)]


def _joint_states(heading: Heading, head: Head, legs: Sequence[str]) -> Heading:
    """Each row names its own joints, so that publishers and orders may differ from row to row."""
    first = len(heading.columns)
    seen = (name for _, row in head if _is_message(row) for name in _joints(row[first:])[0])
    joints = list(dict.fromkeys(seen))[:200]
    if set(joints) & set(legs):
        joints += [leg for leg in legs if leg not in joints]
    count = len(joints)
    columns = [Column(first + n, f"field.name{n}", "") for n in range(count)]
    columns += [Column(first + count + n, f"field.position{n}", j) for n, j in enumerate(joints)]

    def by_name(row: list[str]) -> list[str]:
        if len(row) <= first:
            return []
        if row[first : first + count] == joints and len(row) >= first + 2 * count:
            return row[: first + 2 * count]
        positions = dict(zip(*_joints(row[first:]), strict=False))
        return row[:first] + joints + [positions.get(joint, "") for joint in joints]

    return replace(heading, columns=[*heading.columns, *columns], rewrite=by_name)
