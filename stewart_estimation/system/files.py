"""Writes output files atomically: each appears complete, or not at all."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stewart_estimation.model.errors import StewartError

_ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT")


def refuse_overwrite(output: str | Path, inputs: Iterable[str | Path | None]) -> None:
    """Raise if `output` is one of the inputs, under any name."""
    existing = [source for source in inputs if source and Path(source).exists()]
    if Path(output).exists() and any(os.path.samefile(source, output) for source in existing):
        raise StewartError(f"{output} is also an input; choose another output name")


def check_output(path: str | Path) -> None:
    """Raise StewartError if no file can be written at `path`. Call it before any long work."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise StewartError(f"{path} is not a regular file; give the name of a file to write")
    folder = next(parent for parent in target.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise StewartError(
            f"cannot write {path}: {folder} is not a writable folder; choose another"
        )


def check_new_folder(path: str | Path) -> None:
    target = Path(path)
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise StewartError(f"{path} exists and is not empty; choose another output name")


@contextmanager
def staged(path: str | Path) -> Iterator[Path]:
    """Give a scratch path for a file or folder, and move it to `path` on success."""
    target = Path(path).resolve()
    if target.is_dir() and any(target.iterdir()):
        raise StewartError(f"{path} is a folder that is not empty; choose another output name")
    if target.exists() and not (target.is_dir() or target.is_file()):
        raise StewartError(f"{path} is not a regular file; give the name of a file to write")
    with exiting_on_signals(), _scratch_beside(target, path) as scratch:
        try:
            yield scratch / target.name
            os.replace(scratch / target.name, target)
        except (IsADirectoryError, NotADirectoryError):
            raise StewartError(f"{path} is in the way; choose another output name") from None
        except OSError as error:
            # An error from writing to an open file has no file name. Assume that it is this file's.
            is_ours = str(error.filename or scratch).startswith(str(scratch))
            if not is_ours or isinstance(error, BrokenPipeError):
                raise
            cause = error.strerror or error
            raise StewartError(f"cannot write {path}: {cause}; choose a place with room") from None


@contextmanager
def _scratch_beside(target: Path, given: str | Path) -> Iterator[Path]:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
    except OSError as error:
        raise StewartError(
            f"cannot write {given}: {error.strerror}; choose another place"
        ) from None
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Turn SIGTERM, SIGHUP and SIGQUIT into SystemExit, so that scratch folders are deleted."""
    is_main = threading.current_thread() is threading.main_thread()
    known = (getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name))
    # Leave a signal alone if it is ignored, as under nohup, or if a node handles it.
    taken = [number for number in known if is_main and signal.getsignal(number) == signal.SIG_DFL]

    def leave(number: int, frame: object) -> None:
        for other in taken:  # a closing terminal sends two signals; let the clean-up finish
            signal.signal(other, signal.SIG_IGN)
        sys.exit(128 + number)

    for number in taken:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def write_text(path: str | Path, text: str) -> None:
    with staged(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
