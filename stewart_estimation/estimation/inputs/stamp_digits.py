"""Stamps that went through a 32-bit float, which has too few digits after hours of uptime."""

from collections.abc import Sequence

import numpy as np

from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S


def too_few_digits(stream: str, stamps_ns: Sequence[int]) -> list[Finding]:
    """A warning if these consecutive stamps are all 32-bit floats, and that makes them uneven."""
    seconds = np.array(stamps_ns, float) / NS_PER_S
    if len(steps := np.diff(seconds)) < 2:
        return []
    rounded = seconds.astype(np.float32)
    grid = float(np.spacing(np.abs(rounded).max()))
    is_on_grid = np.abs(rounded - seconds).max() < min(0.07 * grid, 6e-4)  # also if printed to 1 ms
    if not (is_on_grid and np.ptp(steps) > grid / 2 and steps.mean() < 20 * grid):
        return []
    message = (
        f"the stamps of the {stream} have too few digits: they fit a 32-bit float, with steps of "
        f"{1e3 * grid:.3g} ms at {seconds[0]:.0f} s. That makes the velocity wrong; keep the time "
        "as whole nanoseconds or a 64-bit float, from the driver to the file"
    )
    return [Finding(Level.WARN, "stamp_digits", message)]
