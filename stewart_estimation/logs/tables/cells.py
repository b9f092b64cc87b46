"""Numbers and times as spreadsheets write them, a column at a time."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stewart_estimation.model.log import LATEST_NS
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "-nan(ind)"}
_PLAIN = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE)
_START = re.compile(r"[-+]?[.,]?\d")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})
_CLOCK = re.compile(
    r"(?:(?P<day>\d{4}[-/]\d\d?[-/]\d\d?|\d\d?\.\d\d?\.\d{4})[T_ ]\s*)?"
    r"(?:(?P<h>\d{1,9}):)?(?P<m>\d\d?):(?P<s>\d\d?)"
    r"(?:[.,](?P<part>\d+)|:(?P<ms>(?(day)\d{1,3}|\d{3})))?"  # WitMotion counts the ms
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<zh>[-+]\d\d):?(?P<zm>\d\d)?)?",
    re.IGNORECASE,
)
_BASIC_ISO = re.compile(r"^\s*(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(?=\d\d)")
_EPOCH = date(1970, 1, 1).toordinal()
_EXACT_IN_A_DOUBLE = 1e15  # ns
_LONGEST_TIME = 40  # characters that are read all at once
_LARGEST_COUNTER = 2.0**65  # a glitch in a 64-bit counter cannot give a larger stamp


class CellError(ValueError):
    """Why a cell cannot be read, and its row in the column."""

    row = 0


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TIDY)).strip()


def is_missing(cell: str) -> bool:
    return _tidy(cell).casefold() in _MISSING


def is_clock(cell: str) -> bool:
    """Whether the cell looks like a date or a time of day."""
    return bool(re.search(r"\d:\d", cell) or _BASIC_ISO.match(cell))


def starts_as_number(cell: str) -> bool:
    return bool(_START.match(_tidy(cell)))


def is_data(row: Sequence[str]) -> bool:
    """Whether most of the row's cells are numbers."""
    filled = [cell for cell in row if not is_missing(cell)]
    return 2 * sum(map(starts_as_number, filled)) > len(filled) > 1


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most cells; None if every comma could also separate thousands."""
    votes, has_comma = {".": 0, ",": 0}, False
    for cell in (_tidy(cell) for cell in cells if not is_clock(cell)):
        for mark, other in _OTHER_MARK.items():
            if cell.count(mark) == 1 and not _GROUPED[other].fullmatch(cell):
                votes[mark] += 1
        has_comma = has_comma or "," in cell
    if has_comma and not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def _as_python_number(cell: str, mark: str) -> str:
    """The number as Python writes it."""
    text, other = _tidy(cell), _OTHER_MARK[mark]
    if text.casefold() in _MISSING:
        return "nan"
    if _GROUPED[mark].fullmatch(text) and (mark in text or text.count(other) != 1):
        text = re.sub(rf"[{other}' ’]", "", text)
    if other in text and _PLAIN.fullmatch(text.replace(other, ".")):
        raise CellError(
            f"{cell!r:.40} has a {other!r} where the file's decimal mark is {mark!r}; "
            "save the file with one decimal mark and no thousands separator"
        )
    if not _PLAIN.fullmatch(text := text.replace(mark, ".")):
        raise CellError(f"{cell!r:.40} is not a number; correct it, or leave the cell empty")
    return text


def _each(convert: Callable[[str], float], cells: Sequence[str], kind: type) -> Array:
    values = []
    try:
        for cell in cells:
            values.append(convert(cell))
    except CellError as error:
        error.row = len(values)
        raise
    return np.array(values, kind)


def numbers(cells: Sequence[str], mark: str) -> Array:
    """The cells as floats, with NaN for a missing or infinite value. `mark` is the decimal mark."""
    joined = "\n".join(cells)
    try:
        if "_" in joined or _OTHER_MARK[mark] in joined:
            raise ValueError
        plain = joined.replace(",", ".").split("\n") if mark == "," else cells
        if "" in plain:
            plain = [cell or "nan" for cell in plain]
        values = np.fromiter(map(float, plain), float).reshape(len(cells))
    except ValueError:
        values = _each(lambda cell: float(_as_python_number(cell, mark)), cells, float)
    values[np.isinf(values)] = np.nan
    return values


def first_numbers(cells: Sequence[str], mark: str) -> Array:
    """The numbers before the first bad cell. That cell is reported later, with its line."""
    try:
        values = numbers(cells, mark)
    except CellError as error:
        values = numbers(cells[: error.row], mark)
    return values[np.isfinite(values)]


def small_stamps(counts: Array, tick_ns: Fraction, zero: Fraction) -> Array | None:
    """Stamps in ns from counts of ticks; None if a float cannot hold them exactly."""
    if not (np.abs(counts) < _EXACT_IN_A_DOUBLE / float(tick_ns)).all():
        return None
    return np.round((counts - float(zero)) * float(tick_ns)).astype(np.int64)


def stamps(
    cells: Sequence[str],
    mark: str,
    tick_ns: Fraction,
    zero: Fraction = Fraction(0),
    rough: Array | None = None,
) -> Array:
    """Stamps in ns, exact to the last digit. `rough` is the cells as floats, if already parsed."""
    rough = numbers(cells, mark) if rough is None else rough
    if (small := small_stamps(rough, tick_ns, zero)) is not None:
        return small
    fits = np.abs(rough - float(zero)) < LATEST_NS / float(tick_ns)
    if fits.all() and not zero and (exact := _fixed_point(cells, mark, tick_ns)) is not None:
        return exact
    # A few wrong stamps are left for the stream to drop. Many mean a wrong unit.
    wrong = ~fits if 2 * fits.sum() < len(fits) > 1 else ~(np.abs(rough) < _LARGEST_COUNTER)
    if wrong.any():
        row = int(wrong.argmax())
        error = CellError(
            f"{cells[row]!r:.40} is not a time in units of {float(tick_ns) / NS_PER_S:g} s; "
            "correct or remove that line, or give the right unit with --unit t=UNIT"
        )
        error.row = row
        raise error
    start, tick = (Decimal(part.numerator) / part.denominator for part in (zero, tick_ns))
    counts = (round((Decimal(_as_python_number(cell, mark)) - start) * tick) for cell in cells)
    return np.array([min(max(count, -LATEST_NS), LATEST_NS) for count in counts], np.int64)


def _fixed_point(cells: Sequence[str], mark: str, tick_ns: Fraction) -> Array | None:
    """Parse all cells at once, if they hold only digits and have the mark in the same place."""
    places = len(cells[0].partition(mark)[0])
    if tick_ns.denominator > 1 or not "".join(cells).isascii() or not 0 < places < 20:
        return None
    text = np.array(cells, f"S{min(max(places + 2, *map(len, cells)), _LONGEST_TIME)}")
    text = text.view(np.uint8).reshape(len(cells), -1)
    whole, point, decimals = text[:, :places] - 48, text[:, places], text[:, places + 1 :]
    decimals = np.where(decimals == 0, 0, decimals - 48)  # any other character gives over 9
    if (
        text[:, _LONGEST_TIME - 1 :].any()
        or max(whole.max(), decimals.max()) > 9
        or not np.isin(point, (0, ord(mark))).all()
    ):
        return None
    fraction = decimals[:, :15] @ (float(tick_ns) / 10.0 ** np.arange(1, 16)[: decimals.shape[1]])
    counts = whole @ 10 ** np.arange(places - 1, -1, -1, dtype=np.int64)
    return counts * int(tick_ns) + np.round(fraction).astype(np.int64)


def clock_stamps(cells: Sequence[str]) -> Array:
    """Stamps in ns from dates or times of day. Without a zone, they are taken as UTC."""
    return _each(_clock_ns, cells, np.int64)


def _clock_ns(cell: str) -> int:
    text = _tidy(cell)
    match = _CLOCK.fullmatch(text) or _CLOCK.fullmatch(_BASIC_ISO.sub(r"\1-\2-\3T\4:\5:", text))
    if not match:
        raise CellError(
            f"{cell!r:.40} is not an ISO date, so its day and month could be swapped; "
            "write it as 2025-01-31T12:00:00.000, or in seconds"
        )
    hours, minutes, seconds = (int(match[name] or 0) for name in "hms")
    if match["day"] and not match["h"]:
        hours, minutes, seconds = minutes, seconds, 0
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    if minutes > 59 or seconds > 60:
        raise CellError(f"{cell!r:.40} is not a time of day")
    if match["zh"]:
        hours -= int(match["zh"])
        minutes -= int(match["zh"][0] + (match["zm"] or "0"))
    days = _days(match["day"]) if match["day"] else 0
    whole = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if abs(whole) * NS_PER_S >= LATEST_NS:
        raise CellError(f"{cell!r:.40} is more than 146 years from 1970")
    digits = match["part"] or (match["ms"] or "").zfill(3)
    return whole * NS_PER_S + int(digits.ljust(9, "0")[:9])


@lru_cache(maxsize=4)
def _days(text: str) -> int:
    parts = [int(part) for part in re.split(r"\D", text)]
    try:
        return date(*(parts[::-1] if "." in text else parts)).toordinal() - _EPOCH
    except ValueError:
        raise CellError(f"{text!r} is not a date") from None
