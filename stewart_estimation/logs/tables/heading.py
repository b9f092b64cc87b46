"""What the top of a table says about the rows below it."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from stewart_estimation.logs import units
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

WORD = re.compile(r"[^\W_]+")
ROW = -1  # the index of a column that only counts the rows
UNKNOWN_TICK = Fraction(0)  # for a counter of samples whose rate the file does not state


@dataclass(frozen=True)
class Ticks:
    """The scale of a time column that counts ticks."""

    seconds: Fraction  # in one tick
    zero: Fraction = Fraction(0)  # the count at 0 s
    wraps: tuple[int, ...] = ()  # counts at which the counter may wrap to zero


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as written
    name: str  # without its unit, and translated to this package's name if there is one
    unit: str = ""
    ticks: Ticks | None = None

    @property
    def key(self) -> str:
        return key_of(self.name)


@dataclass(frozen=True)
class Heading:
    line: int  # the last line before the samples
    columns: Sequence[Column]
    program: str = ""  # the program that writes this layout
    remark: str = ""  # what else was assumed
    is_tracker: bool = False  # a motion-capture export, whose poses are measured
    # Quaternions, from the columns that are named roll, pitch and yaw.
    attitude: Callable[[Array], Array] = rotation.from_rpy
    # Rearranges a row's cells to match `columns`. It gives [] for a row to skip, and may raise.
    rewrite: Callable[[list[str]], list[str]] | None = None
    ends: Collection[str] = ()  # first cells of rows that start another table


def key_of(name: str) -> str:
    """A name in lower case, without separators: `Leg 1` and `leg_1` both give `leg1`."""
    return "".join(WORD.findall(name.casefold()))


@lru_cache(maxsize=4096)
def split_unit(title: str) -> tuple[str, str]:
    text = " ".join(title.split())[-200:]
    if (match := re.fullmatch(r"(.+?) ?[\[({]([^\[({]*)[\])}]", text)) and not match[2].isdigit():
        return match[1], match[2].removeprefix("in ").strip()
    for separator in re.finditer(r" in |[ _/.,]+", text):
        if separator.start() and units.is_unit(text[separator.end() :]):
            return text[: separator.start()], text[separator.end() :]
    return text, ""


def columns_of(
    titles: Sequence[str], unit_row: Sequence[str] = (), whole_names: Collection[str] = ()
) -> list[Column]:
    """Split each title into name and unit, except for `whole_names`, such as a leg front_in."""
    columns = []
    for index, title in enumerate(titles):
        name, unit = (title, "") if title in whole_names else split_unit(title)
        if not unit and index < len(unit_row):
            unit = unit_row[index].strip(" [](){}")
        columns.append(Column(index, title.strip(), name, "" if unit == "-" else unit))
    return columns
