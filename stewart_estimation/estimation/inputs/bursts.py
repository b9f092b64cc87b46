"""Spreads samples that a driver reads from a buffer, and stamps all at once."""

import math

from stewart_estimation.estimation.inputs.stage import Interrupt, Row, Stage
from stewart_estimation.model.status import Finding, Level

_TOGETHER_NS = 500_000  # the stamps in a burst are at most this far apart
_PAUSE_RATIO = 20  # and the pause before a burst is this many times longer than that
_LARGEST_BURST = 64
# The score counts recent bursts. Spreading starts at two in a row, as one may be a duplicate row.
_MEMORY, _PERSISTENT, _ENDED = 0.8, 1.6, 0.05
_ROUNDINGS_NS = (10**7, 10**8, 10**9)


class BurstSpreader(Stage):
    """A burst's stamp is given to its newest sample, as a driver stamps after it has read."""

    def __init__(self, stream: str, interrupt: Interrupt) -> None:
        self._stream, self._interrupt = stream, interrupt
        self._last_ns, self._last = 0, [math.nan] * 6
        self._pause_ns, self._size, self._score = _PAUSE_RATIO * _TOGETHER_NS, 1, 0.0
        self._is_spreading = False
        self._held: list[list[float]] = []
        self._sizes = [0, 0]  # of the last two bursts
        self._step_ns, self._burst_size = math.inf, 0

    def add(self, stamp_ns: int, values: list[float]) -> list[Row] | None:
        step_ns = stamp_ns - self._last_ns
        if step_ns > _TOGETHER_NS and self._size == 1 and not self._score:
            self._last_ns, self._last, self._pause_ns = stamp_ns, values, step_ns
            return None
        if not (math.isfinite(sum(values)) and any(values)):  # half a row, or a second publisher's
            return None
        ready = []
        is_together = 0 <= step_ns <= min(_TOGETHER_NS, self._pause_ns // _PAUSE_RATIO)
        if is_together and self._size < _LARGEST_BURST:
            self._size += self._is_spreading or values != self._last
        else:
            ready = self.flush()
            self._close_burst()
            self._pause_ns = max(step_ns, 0)
        self._last_ns, self._last = stamp_ns, values
        if not self._is_spreading:
            return [*ready, (stamp_ns, values)]
        self._held.append(values)
        is_complete = self._sizes == [self._size] * 2  # so the next burst need not be waited for
        return ready + self.flush() if is_complete else ready

    def flush(self) -> list[Row]:
        held, self._held = self._held, []
        if not held:
            return []
        step_ns = self._pause_ns / self._size
        if not 0 < step_ns < 1.5 * self._step_ns:  # a burst was lost, or the clock stepped
            step_ns = self._step_ns
        return [
            (self._last_ns - round(step_ns * (len(held) - 1 - index)), values)
            for index, values in enumerate(held)
        ]

    def findings(self) -> list[Finding]:
        if not self._is_spreading:
            return []
        message = (
            f"the driver of the {self._stream} sends {self._burst_size} samples at a time, with "
            f"one stamp. They are given stamps {self._step_ns / 1e6:.3g} ms apart, and the "
            "last one keeps its stamp"
        )
        return [Finding(Level.OK, f"{self._stream}_bursts", message)]

    def _close_burst(self) -> None:
        # Times saved with too few digits may be truncated or rounded, so their offset is unknown.
        # Calibration finds an IMU's offset. The legs' stamps define time, so they are not spread.
        is_rounded = self._pause_ns in _ROUNDINGS_NS and self._last_ns % self._pause_ns == 0
        is_burst = self._size > 1 and not (is_rounded and self._stream == "legs")
        is_burst &= self._pause_ns > 0  # else the stamps stand still
        self._score = _MEMORY * self._score + is_burst
        if is_burst:
            step_ns = self._pause_ns / self._size
            self._step_ns, self._burst_size = min(step_ns, 1.1 * self._step_ns), self._size
        if self._score < _ENDED:
            self._score, self._is_spreading, self._step_ns = 0.0, False, math.inf
        if self._score > _PERSISTENT and self._step_ns < math.inf and not self._is_spreading:
            self._is_spreading = True
            self._interrupt(self._last_ns, self._last_ns)  # the earlier bursts had wrong stamps
        self._sizes, self._size = [self._sizes[1], self._size], 1
