"""Logs and estimates as CSV files with a header row."""

import csv
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from stewart_estimation.model.arrays import NS_PER_S
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.files import staged
from stewart_estimation.model.log import STREAM_COLUMNS, Log, Series

_OPTIONAL = ("vx", "vy", "vz")


def read_log(path: str | Path) -> Log:
    """Read a folder of CSV files."""
    files = {name: Path(path) / f"{name}.csv" for name in STREAM_COLUMNS}
    streams = {n: _read(file, STREAM_COLUMNS[n]) for n, file in files.items() if file.is_file()}
    if not streams:
        raise LogError(f"{path} is not a log; give a folder that holds legs.csv and imu.csv")
    return Log(**streams)


def _read(path: Path, columns: Sequence[str]) -> Series:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.reader(file)
        header = [name.strip() for name in next(rows, [])]
        if missing := [n for n in ("t", *columns) if n not in header and n not in _OPTIONAL]:
            raise LogError(f"{path} has no column {missing[0]}; it needs t, {', '.join(columns)}")
        stamps, values = [], []
        for row in filter(None, rows):
            try:
                cells = dict(zip(header, row, strict=True))
                stamps.append(round(Decimal(cells["t"]) * NS_PER_S))
                values.append([float(cells.get(name) or "nan") for name in columns])
            except (ValueError, InvalidOperation, OverflowError):
                raise LogError(
                    f"{path}, line {rows.line_num}: expected a number a column"
                ) from None
    order = np.argsort(stamps, kind="stable")
    return Series(np.array(stamps, np.int64), np.reshape(values, (-1, len(columns)))).select(order)


def write_table(path: Path, columns: Sequence[str], series: Series) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["t", *columns]) + "\n")
        for stamp, row in zip(series.stamps_ns.tolist(), series.values.tolist(), strict=True):
            cells = ",".join(map(repr, row)).replace("nan", "")
            file.write(f"{Decimal(stamp).scaleb(-9):f},{cells}\n")


def write_log(path: str | Path, log: Log) -> None:
    """Write a folder of CSV files, whole or not at all."""
    with staged(path) as folder:
        folder.mkdir()
        for name, series in log.streams().items():
            write_table(folder / f"{name}.csv", STREAM_COLUMNS[name], series)
