"""A progress line on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType


class Progress:
    """Rewrites one line on a terminal, and adds a line now and then elsewhere."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._on_terminal = sys.stderr.isatty()
        self._due = time.monotonic() + (0.5 if self._on_terminal else 2.0)
        self._shown = False
        self._step = ""

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._shown and self._on_terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def show(self, text: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due, self._shown = now + (0.2 if self._on_terminal else 5.0), True
            line = f"{self._label}: {text}"
            sys.stderr.write(f"\r{line}\033[K" if self._on_terminal else f"{line}\n")
            sys.stderr.flush()

    def share(self, done: float) -> None:
        self.show(f"{done:.0%}")

    def begin(self, step: str) -> None:
        """Name the step that `ticking` shows."""
        self._step = f"{step}, "

    @contextmanager
    def ticking(self) -> Iterator[None]:
        """Show the time spent, for work whose progress is unknown."""
        start, is_done = time.monotonic(), threading.Event()

        def tick() -> None:
            while not is_done.wait(0.5):
                self.show(f"{self._step}{time.monotonic() - start:.0f} s so far")

        thread = threading.Thread(target=tick, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_done.set()
            thread.join()
