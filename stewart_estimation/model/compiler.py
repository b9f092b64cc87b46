"""One source for two speeds: kernels run as plain NumPy, or compiled by numba if it is there.

A kernel takes numbers and contiguous arrays, uses only two-dimensional matrix products, and calls
only other kernels. numba is imported on the first call of `accelerated`, never before.
"""

import hashlib
import importlib.util
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from stewart_estimation.model.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])

_unregistered: list[tuple[Callable[..., Any], Callable[..., Any] | None]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_kernels: set[Callable[..., Any]] = set()


def kernel(function: F) -> F:
    """Mark a function that numba may compile."""
    _unregistered.append((function, None))
    _kernels.add(function)
    return function


def compiled_as(implementation: Callable[..., Any]) -> Callable[[F], F]:
    """Mark a primitive that numba cannot compile, and name its compilable equal."""

    def mark(function: F) -> F:
        _unregistered.append((function, implementation))
        _kernels.add(function)
        return function

    return mark


def _unchanged(array: Array) -> Any:
    return array


@compiled_as(_unchanged)
def floats(array: Array) -> Any:
    """For scalar arithmetic, which is several times faster on Python's floats than on NumPy's."""
    return array.tolist()


def is_enabled() -> bool:
    return os.environ.get("STEWART_NUMBA") != "0" and importlib.util.find_spec("numba") is not None


def accelerated(function: F) -> F:
    """The compiled kernel, cached on disk; or the kernel itself without numba."""
    if not is_enabled():
        return function
    if function not in _compiled:
        _compiled[function] = _compile(cast(FunctionType, function))
    return cast(F, _compiled[function])


def _compile(function: FunctionType) -> Callable[..., Any]:
    import numba
    from numba.extending import overload

    while _unregistered:
        original, implementation = _unregistered.pop()
        overload(original, strict=False)(_always(implementation or original))
    # numba's cache notices edits to the entry's own file only, so the name carries the rest.
    entry = FunctionType(function.__code__, function.__globals__, function.__name__)
    sources = b"".join(Path(file).read_bytes() for file in sorted(_source_files(function, set())))
    entry.__qualname__ = f"{function.__name__}_{hashlib.sha256(sources).hexdigest()[:12]}"
    return cast(Callable[..., Any], numba.njit(cache=True)(entry))


def _always(implementation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: implementation


def _source_files(function: Any, visited: set[Any]) -> set[str]:
    visited.add(function)
    files = {inspect.getfile(function)}
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and callee in _kernels and callee not in visited:
            files |= _source_files(callee, visited)
    return files
