"""One source for two speeds: kernels run as plain NumPy, or compiled by numba if it is there.

A kernel takes numbers and contiguous arrays, uses only two-dimensional matrix products, and calls
only other kernels. numba is imported on the first call of `accelerated`, never before.
"""

import dataclasses
import functools
import importlib.util
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from stewart_estimation.numerics.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_OPTIONS: dict[str, Any] = {
    "no_cfunc_wrapper": True,  # shortens the compilation
    "error_model": "numpy",  # a division by zero gives inf or NaN, and needs no check
    "fastmath": {"contract"},  # fused multiply-adds, and nothing else
}
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any] | None]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_allowed: bool | None = None
_pinning: Any = None  # that module, once numba is loaded


def kernel(function: F) -> F:
    """Mark a function that numba may compile."""
    _unregistered.append((function, None))
    return function


def compiled_as(implementation: Callable[..., Any]) -> Callable[[F], F]:
    """Mark a primitive that numba cannot compile, and name its compilable equal."""

    def mark(function: F) -> F:
        _unregistered.append((function, implementation))
        return function

    return mark


def _unchanged(array: Array) -> Any:
    return array


@compiled_as(_unchanged)
def floats(array: Array) -> Any:
    """For scalar arithmetic, which is several times faster on Python's floats than on NumPy's."""
    return array.tolist()


def _pinned_value(pinned: Any) -> Any:
    return _pinning.uncounted(pinned[0])


@compiled_as(_pinned_value)
def unpinned(pinned: list[T]) -> T:
    """Within a kernel. Its arrays may be changed, but no part of one may be returned."""
    return pinned[0]


def pinned(value: T) -> list[T]:
    """A tuple of many arrays, for a kernel that is often called with it.

    numba would otherwise check and count each array at every call, for longer than the kernel runs.
    """
    return accelerated(_pinning.listed)(value) if _load() else [value]


def records(kind: type[T], count: int = 1) -> list[T]:
    """Instances of a dataclass of floats, ints and bools, whose fields a kernel can change.

    Compiled kernels cannot take Python objects, so they get a NumPy record array. Both are read and
    written alike: `records(Clock)[0].time = 1.0`.
    """
    if not _load():
        return [kind() for _ in range(count)]
    defaults: Any = kind()
    columns = [(field.name, field.type) for field in dataclasses.fields(defaults)]
    rows = np.array([dataclasses.astuple(defaults)] * count, np.dtype(columns, align=True))
    return cast(list[T], rows.view(np.recarray))


def allow(allowed: bool | None) -> None:
    """Whether `accelerated` may use numba in this process. Compiling takes minutes, so with None
    it does only if all is in the cache, or STEWART_NUMBA is 1."""
    global _allowed
    _allowed = allowed


@contextmanager
def forbidden() -> Iterator[None]:
    """Run the plain kernels within, unless something there calls `allow`."""
    before = _allowed
    allow(False)
    try:
        yield
    finally:
        allow(before)


@functools.cache
def _has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


def is_available() -> bool:
    return os.environ.get("STEWART_NUMBA") != "0" and _has_numba()


def is_cached() -> bool:
    """Whether every kernel has been compiled, so that loading takes a second."""
    return (cache_folder() / "complete").exists()


def is_enabled() -> bool:
    if _allowed is None and is_available():  # decided once, to keep one process to one kind
        allow(os.environ.get("STEWART_NUMBA") == "1" or is_cached())
    return bool(_allowed) and is_available()


@functools.cache
def cache_folder() -> Path:
    """Where compiled code is kept.

    numba notices edits to a function's own file only, so the name covers all that it may call.
    """
    import hashlib
    import platform
    from importlib.metadata import version

    package = Path(__file__).resolve().parents[1]
    files = sorted(package.rglob("*.py"))
    sources = [
        file.stat().st_mtime_ns
        for file in files
        if file.parent.name == "numerics" or b"numerics.compiler import" in file.read_bytes()
    ]
    place = (str(package), sys.prefix, platform.node())
    build = (sources, sys.version, version("numba"), version("numpy"))
    names = [hashlib.sha256(repr(key).encode()).hexdigest()[:12] for key in (place, build)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "stewart_estimation", *names)


def make_cache_folder() -> Path:
    folder = cache_folder()
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        for earlier in folder.parent.iterdir():  # this installation's earlier versions
            if earlier != folder:
                shutil.rmtree(earlier, ignore_errors=True)
    return folder


def accelerated(function: F) -> F:
    """The compiled kernel, cached on disk; or the kernel itself where numba may not be used."""
    if not _load():
        return function
    if function not in _compiled:
        _compiled[function] = _compile(function)
    return cast(F, _compiled[function])


def _load() -> bool:
    """Gives whether numba is in use."""
    global _pinning
    if _pinning is None and is_enabled():
        try:
            make_cache_folder()
            _pinning = importlib.import_module("stewart_estimation.numerics._pinning")
        except Exception as error:  # beside other versions of its libraries, numba fails in any way
            warnings.warn(f"running without numba: {error}", stacklevel=3)
            allow(False)
    return is_enabled()


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba
    from numba.core.errors import NumbaPerformanceWarning
    from numba.extending import overload

    # Copying a slice before a product costs less at these sizes than avoiding it would.
    warnings.simplefilter("ignore", NumbaPerformanceWarning)
    while _unregistered:
        original, implementation = _unregistered.pop()
        overload(original, strict=False, jit_options=_OPTIONS)(_always(implementation or original))
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(make_cache_folder())
    try:
        return cast(Callable[..., Any], numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def _always(implementation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: implementation
