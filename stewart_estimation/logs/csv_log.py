"""Writes logs and estimates as CSV files with a header row."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np

from stewart_estimation.model.estimate import Estimate, estimate_columns, tabulate
from stewart_estimation.model.log import STREAM_COLUMNS, Log, Series
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.system.files import staged

_DECIMALS = 12  # of an estimate: picometres
_BLOCK_ROWS = 512


def _header(columns: Sequence[str]) -> bytes:
    return (",".join(["t", *columns]) + "\n").encode()


def exact_rows(series: Series) -> bytes:
    """CSV rows with every digit, so that reading gives the same numbers back."""
    lines = [
        f"{Decimal(stamp).scaleb(-9):f},{','.join(map(repr, row)).replace('nan', '')}\n"
        for stamp, row in zip(series.stamps_ns.tolist(), series.values.tolist(), strict=True)
    ]
    return "".join(lines).encode()


def rounded_rows(series: Series) -> bytes:
    """CSV rows with twelve decimals, made by NumPy: Python's formatting is as slow as a filter."""
    is_missing = np.isnan(series.values)
    size = np.where(is_missing, 0.0, np.abs(series.values))
    if not (size < 9e6).all():  # too large for 64 bits
        return exact_rows(series)
    scaled = np.rint(size * 10.0**_DECIMALS).astype(np.int64)
    whole, fraction = np.divmod(np.abs(series.stamps_ns)[:, None], NS_PER_S)
    times = _characters(series.stamps_ns[:, None] < 0, whole, fraction * 1000)
    times[:, -4:-1] = 0  # a stamp has nine decimals
    whole = scaled // 10**_DECIMALS
    values = _characters((series.values < 0) & (scaled > 0), whole, scaled - whole * 10**_DECIMALS)
    values.reshape(*size.shape, -1)[is_missing, :-1] = 0  # an empty cell keeps only its comma
    values[:, -1] = ord("\n")
    return np.hstack([times, values]).tobytes().translate(None, b"\0")


@cache
def _four_digits() -> Array:
    return np.frombuffer("".join(f"{n:04d}" for n in range(10_000)).encode(), np.uint32)


def _characters(negative: Array, whole: Array, fraction: Array) -> Array:
    """Each row's numbers as bytes, with a comma after each; zero bytes are padding."""
    places = len(str(whole.max()))
    layout = [("head", np.uint8, (places + 2,)), ("decimals", np.uint32, (3,)), ("end", np.uint8)]
    text = np.empty(whole.shape, layout)
    head = text["head"]
    head[..., 0] = negative * np.uint8(ord("-"))
    for place in range(places):
        rest = whole // 10
        digit = ord("0") + whole - 10 * rest
        head[..., places - place], whole = digit * (whole > 0) if place else digit, rest
    head[..., -1], text["end"] = ord("."), ord(",")
    high, middle = fraction // 10**8, fraction // 10**4
    for index, group in enumerate((high, middle - high * 10**4, fraction - middle * 10**4)):
        text["decimals"][..., index] = _four_digits().take(group)
    return text.view(np.uint8)


def write_table(path: Path, columns: Sequence[str], series: Series) -> None:
    with path.open("wb") as file:
        file.write(_header(columns))
        for start in range(0, len(series), _BLOCK_ROWS):
            file.write(exact_rows(series.select(slice(start, start + _BLOCK_ROWS))))


def write_log(
    path: str | Path, log: Log, leg_names: Sequence[str] = STREAM_COLUMNS["legs"]
) -> None:
    """Write a folder of CSV files, whole or not at all."""
    columns: dict[str, Sequence[str]] = dict(STREAM_COLUMNS)
    if set(leg_names) == set(columns["legs"]):  # the same names in another order
        columns["legs"] = leg_names
    with staged(path) as folder:
        folder.mkdir()
        for name, series in log.streams().items():
            write_table(folder / f"{name}.csv", columns[name], series)


@contextmanager
def estimate_writer(path: Path) -> Iterator[Callable[[Sequence[Estimate]], None]]:
    """Gives a function that appends estimates to a new file."""
    with path.open("wb") as file:

        def write(estimates: Sequence[Estimate]) -> None:
            table = tabulate(estimates)
            if not file.tell():
                file.write(_header(estimate_columns(table.values.shape[1])))
            file.write(rounded_rows(table))

        yield write
