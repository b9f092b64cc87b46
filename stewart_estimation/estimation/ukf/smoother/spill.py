"""A stack in a temporary file, so that a long log needs little memory."""

import pickle
import tempfile
from typing import Generic, TypeVar, cast

T = TypeVar("T")


class Spill(Generic[T]):
    def __init__(self) -> None:
        self._places: list[int] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as this object

    def __bool__(self) -> bool:
        return bool(self._places)

    def push(self, block: T) -> None:
        self._places.append(self._file.seek(0, 2))
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)

    def pop(self) -> T:
        self._file.seek(place := self._places.pop())
        block = pickle.load(self._file)
        self._file.truncate(place)
        return cast(T, block)
