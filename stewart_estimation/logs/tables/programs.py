"""The export layouts of particular programs, which need more than a header row to be read.

Each function takes a table's first rows and the legs' names. It gives the table's heading, or None
if another program wrote the table.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from stewart_estimation.logs.tables import ros_echo
from stewart_estimation.logs.tables.cells import first_numbers, is_clock, starts_as_number
from stewart_estimation.logs.tables.heading import (
    ROW,
    UNKNOWN_TICK,
    Column,
    Heading,
    Ticks,
    columns_of,
)
from stewart_estimation.logs.tables.rows import Head
from stewart_estimation.model.errors import LogError
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_ANGLE_ABOUT = {"X": "roll", "Y": "pitch", "Z": "yaw"}
_FILETIME_1970 = 116_444_736_000_000_000  # Windows counts 100 ns from 1601
_SHORTEST_DOT_STEP = 1200  # ticks: a DOT's µs at 800 Hz, or an MTi's 0.1 ms at under 10 Hz


def _row_of(head: Head, *start: str) -> int | None:
    """The first row that starts with these cells."""
    return next((i for i, (_, row) in enumerate(head) if tuple(row[: len(start)]) == start), None)


def _cell(row: Sequence[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _fraction(cell: str) -> Fraction:
    """The cell as an exact number, or zero if it is not a number."""
    plain = re.fullmatch(r"[-+]?\d{1,20}([.,]\d{0,30})?([eE][-+]?\d\d?)?", cell.strip())
    return Fraction(plain[0].replace(",", ".")) if plain else Fraction(0)


def _first_values(head: Head, index: int) -> Array:
    return first_numbers([_cell(row, index).replace(",", ".") for _, row in head], ".")


def _padded(width: int, row: list[str]) -> list[str]:
    return row + [""] * (width - len(row)) if row and row[0] != "EOF" else []


def _twincat(head: Head, legs: Sequence[str]) -> Heading | None:
    """A time column has the title Name, and is the time of the columns to its right."""
    end = next((i for i, (_, row) in enumerate(head) if starts_as_number(row[0])), 0)
    rows = {row[0]: row for _, row in head[:end] if len(row) > 1}
    if "Name" not in rows or not {"Starttime of export", "SampleTime[ms]"} & set(rows):
        return None
    names, symbols = rows["Name"], rows.get("SymbolName", [])
    if abs(len(head[end][1]) - len(names)) > 1 or len(rows.get("Unit", names)) != len(names):
        raise LogError("its names and columns differ in number; export it with tabs or semicolons")
    ticks = Ticks(Fraction(1, 1000))
    if _fraction(head[end][1][0]) > _FILETIME_1970:
        ticks = Ticks(Fraction(1, 10**7), Fraction(_FILETIME_1970))
    titles = [(names.count(n) > 1 and _cell(symbols, i)) or n for i, n in enumerate(names)]
    stated = [re.sub(r" ?\(.*\)$", "", unit) for unit in rows.get("Unit", [])]  # mm (Length)
    columns = [
        Column(c.index, "time", "t", ticks=ticks) if names[c.index] == "Name" else c
        for c in columns_of(titles, stated, legs)
    ]
    # A slower channel runs out of rows before a faster one.
    return Heading(head[end][0] - 1, columns, "TwinCAT Scope", rewrite=partial(_padded, len(names)))


def _labview(head: Head, legs: Sequence[str]) -> Heading | None:
    if (at := _row_of(head, "X_Value")) is None or len(head[at][1]) < 2:
        return None
    line, titles = head[at]
    above = {row[0]: row for _, row in head[:at]}
    columns = [
        replace(c, name="t", unit="s") if c.title == "X_Value" else c
        for c in columns_of(titles, above.get("Y_Unit_Label", []), legs)
    ]
    remark, step = "", _fraction(_cell(above.get("Delta_X", []), 1))
    if _cell(above.get("X_Columns", []), 1) == "No" and step > 0:
        whole_rate = 1 / Fraction(round(1 / step) or 1)
        if step * 10**6 % 10 and round(whole_rate, 6) == step:  # 1/1024 is written as 0.000977
            step = whole_rate
        ticks = Ticks(step, -_fraction(_cell(above.get("X0", []), 1)) / step)
        columns[0] = Column(ROW, "Delta_X", "t", ticks=ticks)
        remark = "it has no times, so a pause between its segments would not show"

    def without_headers(row: list[str]) -> list[str]:  # each segment may have a header
        return [] if row and row[0][:1].strip() and not starts_as_number(row[0]) else row

    rewrite = without_headers if _cell(above.get("Multi_Headings", []), 1) == "Yes" else None
    return Heading(line, columns, "LabVIEW", remark, rewrite=rewrite)


def _xsens(head: Head, legs: Sequence[str]) -> Heading | None:
    counters = {"SampleTimeFine", "PacketCounter"}
    at = next((i for i, (_, row) in enumerate(head) if counters & set(row)), None)
    if at is None or len(head[at][1]) < 4:
        return None
    (line, titles), above = head[at], " ".join(" ".join(row) for _, row in head[:at])
    found = {t: _first_values(head[at + 1 :], titles.index(t)) for t in counters & set(titles)}
    rate = re.search(r"(?:Update|Sample) [Rr]ate: *([\d.,]+) *Hz", above)
    program, time, rate_unit = "Xsens MT Manager", "SampleTimeFine", ""
    if len(fine := found.get(time, np.empty(0))):
        ticks = Ticks(Fraction(1, 10**4), wraps=(2**32, 864_000_000))  # some wrap after a day
        if "//" not in above and len(fine) > 1 and np.median(np.diff(fine)) > _SHORTEST_DOT_STEP:
            program, rate_unit = "Xsens DOT", "deg/s"
            ticks = Ticks(Fraction(1, 10**6), wraps=(2**32,))
    elif len(found.get("PacketCounter", ())):  # the wireless MTw
        time, hertz = "PacketCounter", _fraction(rate[1] if rate else "")
        ticks = Ticks(1 / hertz if hertz else UNKNOWN_TICK, Fraction(found[time][0]), (2**16,))
    else:
        return None
    columns = columns_of(titles, [rate_unit * title.startswith("Gyr_") for title in titles], legs)
    if any(column.key in ("t", "time", "timestamp") for column in columns):
        return None  # a time column was added later, and is used instead
    for index, column in enumerate(columns):
        if column.title == time:
            columns[index] = replace(column, name="t", ticks=ticks)
        elif column.title.startswith("FreeAcc"):  # without gravity, and in the earth's axes
            columns[index] = replace(column, name="")
    return Heading(line, columns, program)


def _witmotion(head: Head, legs: Sequence[str]) -> Heading | None:
    """The rows of several devices take turns. Each device gets columns of its own."""
    at = next((i for i, (_, row) in enumerate(head) if {"DeviceName", "AccX(g)"} <= set(row)), None)
    if at is None:
        return None
    (line, titles), own = head[at], head[at][1].index("DeviceName")
    devices = [_cell(row, own) for _, row in head[at + 1 :] if is_clock(row[0])]
    devices, width = [device for device in dict.fromkeys(devices) if device][:16], len(titles)
    columns = [replace(c, name=re.sub("^As", "gyro ", c.name)) for c in columns_of(titles)]
    if len(devices) < 2:
        return Heading(line, columns, "WitMotion")
    columns = columns[:1] + [
        replace(column, index=column.index + n * (width - 1), name=f"{device} {column.name}")
        for n, device in enumerate(devices)
        for column in columns[1:]
    ]

    def side_by_side(row: list[str]) -> list[str]:
        cells = _padded(width, row)[1:width]
        return row[:1] + [c * (d == _cell(row, own).strip()) for d in devices for c in cells]

    return Heading(line, columns, "WitMotion", rewrite=side_by_side)


def _vicon(head: Head, legs: Sequence[str]) -> Heading | None:
    """A section starts with five rows: its name, the rate, the objects, the titles, the units."""
    sections = ("Objects", "Segments", "Trajectories", "Devices", "Joints", "Model Outputs")
    at = next((i for i, (_, row) in enumerate(head[:-4]) if row[0] in sections[:2]), None)
    if at is None or head[at + 3][1][0] != "Frame" or (rate := _fraction(head[at + 1][1][0])) <= 0:
        return None
    objects, titles, (line, stated) = head[at + 2][1], head[at + 3][1], head[at + 4]
    columns, body, kind = columns_of(titles, stated), "", None
    columns[0] = replace(columns[0], name="t", ticks=Ticks(1 / rate, Fraction(1)))
    for column in columns[2:]:
        if text := _cell(objects, column.index):
            kind = re.fullmatch(r"(?:Global Angle )?(?:\((.*?)\) ?)?(?:.*:)?(.*)", text, re.DOTALL)
            body = kind[2] if kind else ""
        form = (kind and kind[1]) or "Helical"
        if form not in ("Helical", "Quaternion"):
            raise LogError(f"its angles are {form}; export them as Helical or Quaternion")
        if part := re.fullmatch("([RT])([XYZW])", column.title):
            turn = f"q{part[2]}" if "RW" in titles else _ANGLE_ABOUT.get(part[2])
            name = f"{body} {part[2] if part[1] == 'T' else turn}"
            columns[column.index] = replace(column, name=name)
    remark = "frame 1 is at 0 s" + ", and RX, RY, RZ are a rotation vector" * ("RW" not in titles)
    return Heading(
        line, columns, "Vicon", remark, True, rotation.from_rotation_vector, ends=sections
    )


def _intrinsic(order: str, angles: Array) -> Array:
    """XYZ is Rx Ry Rz. The angles are those about x, y and z."""
    return rotation.from_euler(order, angles[:, ["XYZ".index(axis) for axis in order]])


def _motive(head: Head, legs: Sequence[str]) -> Heading | None:
    """The header has rows for the type, the body's name and the quantity, and then the axes."""
    head = head[_row_of(head, "Format Version") or 0 :]
    at = _row_of(head, "Frame", "Time (Seconds)") or _row_of(head, "Frame", "Time")
    if head[0][1][0] != "Format Version" or not at or at < 4:
        return None
    settings = dict(zip(head[0][1][::2], head[0][1][1::2], strict=False))
    order, (line, axes) = settings.get("Rotation Type", "Quaternion"), head[at]
    if order != "Quaternion" and sorted(order) != list("XYZ"):
        raise LogError(f"its rotation type is {order!r:.40}; export it with quaternions")
    columns = [Column(0, "Frame", "frame"), Column(1, axes[1], "t", "s")]
    for index, axis in enumerate(axes[2:], 2):
        kind, body, quantity = (_cell(head[row][1], index) for row in (1, 2, at - 1))
        name = unit = ""
        if kind == "Rigid Body" and quantity == "Position":
            name, unit = f"{body} {axis}", settings.get("Length Units", "")
        elif kind == "Rigid Body" and quantity == "Rotation" and order == "Quaternion":
            name = f"{body} q{axis}"
        elif kind == "Rigid Body" and quantity == "Rotation":
            name, unit = f"{body} {_ANGLE_ABOUT.get(axis)}", "deg"
        columns.append(Column(index, f"{body} {quantity} {axis}".strip(), name, unit))
    # Some versions round the time to a millisecond, and the frame is then the better clock.
    frames, times = (_first_values(head[at + 1 :], index) for index in (0, 1))
    rate = _fraction(settings.get("Export Frame Rate", ""))
    if rate > 0 and len(frames) == len(times) and (abs(frames / float(rate) - times) < 1e-3).all():
        columns[:2] = Column(0, "Frame", "t", ticks=Ticks(1 / rate)), replace(columns[1], name="")
    remark = "its axes are kept, and y is up unless the export was set otherwise"
    return Heading(line, columns, "OptiTrack Motive", remark, True, partial(_intrinsic, order))


def _tum(head: Head, legs: Sequence[str]) -> Heading | None:
    """Comments, and then eight numbers a row that end in a unit quaternion."""
    body = [(line, row) for line, row in head if not row[0].startswith("#")]
    titles = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
    if not body or any(len(row) != 8 or not all(map(starts_as_number, row)) for _, row in body[:9]):
        return None
    if any(len(row) == 8 and re.fullmatch(r"#\s*(t|time.*)", row[0], re.I) for _, row in head):
        return None  # a header, which may say otherwise
    quaternion = first_numbers(body[0][1][4:], ".")
    if len(quaternion) < 4 or abs(np.linalg.norm(quaternion) - 1) > 0.01:
        return None
    return Heading(body[0][0] - 1, columns_of(titles), "TUM", "the quaternion is x, y, z, w")


PROGRAMS: tuple[Callable[[Head, Sequence[str]], Heading | None], ...] = (
    *(_twincat, _labview, _xsens, _witmotion, _vicon, _motive, _tum),
    *(ros_echo.rostopic, ros_echo.ros2_topic),
)
