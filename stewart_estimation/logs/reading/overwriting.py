"""Keeps an output file from replacing a recording, which cannot be made again."""

import re
from contextlib import ExitStack
from pathlib import Path

from stewart_estimation.logs.bags import files as bag_files
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.tables import files, workbook
from stewart_estimation.logs.tables.delimited import TextFile
from stewart_estimation.logs.tables.table import Origin
from stewart_estimation.logs.tables.text_table import TextTable
from stewart_estimation.logs.tables.vocabulary import is_estimate
from stewart_estimation.model.errors import StewartError

# The topics that a command always writes to a bag, and those that it may write as well.
_OWN_TOPICS = {
    "estimate": ({"/pose", "/odom", "/accel"}, {"/base/odom"}),
    "simulate": (
        {"/legs/state", "/sim/pose"},
        {"/imu/data_raw", "/base_imu/data_raw", "/pose/command", "/vision/pose", "/sim/odom"},
    ),
}


def refuse_recording(output: str | Path, command: str = "") -> None:
    """Raise if the file `output` holds recorded data, unless this `stewart` command wrote it."""
    path = Path(output)
    if not path.is_file() or not path.stat().st_size:
        return
    if bag_files.is_bag(path) or re.search(r"\.db3-(wal|journal)$", path.name):
        kind = "" if _is_own_bag(path, command) else "a bag"
    else:
        kind = "a table of recorded data" if _is_recorded_table(path) else ""
    if kind:
        raise StewartError(
            f"{output} is {kind}, and would be lost; choose another output name, or give --force "
            "to replace it"
        )


def _is_own_bag(path: Path, command: str) -> bool:
    """`ros2 bag record` can record the same topics, but it writes with another library."""
    if command not in _OWN_TOPICS or path.suffix != ".mcap" or path in bag_files.listed_files(path):
        return False
    always, optional = _OWN_TOPICS[command]
    try:
        with path.open("rb") as file, ExitStack() as stack:
            if b"rosbags" not in file.read(64):  # the header names the library
                return False
            return always <= bag_files.Bag(path, stack).types.keys() <= always | optional
    except (StewartError, OSError):
        return False


def _is_recorded_table(path: Path) -> bool:
    if path.suffix.lower() in (".mat", *workbook.SUFFIXES):
        return True
    if path.suffix.lower() in (*files.NO_DATA, ".svg", ".json"):
        return False
    for has_header in (True, False):
        try:
            origin = Origin(path, path.stem, path.name)
            table = TextTable(TextFile(path), origin, ReadOptions(header=has_header))
        except (StewartError, OSError):
            continue
        return bool(table.sample) and not is_estimate(table.columns)
    return False
