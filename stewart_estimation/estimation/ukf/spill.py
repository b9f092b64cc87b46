"""A stack of blocks of records in a temporary file, so that a long log needs little memory."""

import pickle
import tempfile
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class _Columns(NamedTuple):
    kind: Any
    fields: list[Any]


def _packed(items: Sequence[Any]) -> Any:
    """Field by field, because one large array pickles a hundred times faster than its rows."""
    first = items[0]
    if len(set(map(type, items))) > 1:
        return items
    if hasattr(first, "_fields"):
        return _Columns(type(first), [_packed(column) for column in zip(*items, strict=True)])
    if isinstance(first, np.ndarray) and all(item.shape == first.shape for item in items):
        return np.array(items)
    return items


def _unpacked(packed: Any) -> list[Any]:
    if isinstance(packed, _Columns):
        return list(map(packed.kind, *map(_unpacked, packed.fields)))
    return list(packed)


class Spill(Generic[T]):
    def __init__(self) -> None:
        self._places: list[int] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as this object

    def __bool__(self) -> bool:
        return bool(self._places)

    def push(self, records: list[T]) -> None:
        if records:
            self._places.append(self._file.seek(0, 2))
            pickle.dump(_packed(records), self._file)

    def pop(self) -> list[T]:
        self._file.seek(place := self._places.pop())
        records = _unpacked(pickle.load(self._file))
        self._file.truncate(place)
        return records
