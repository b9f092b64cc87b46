"""An IMU channel at the end of its range."""

import numpy as np

from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

_LEAST_RUN = 3  # samples
_COUNTS = 4.5  # a coarse sensor also rests at a peak, but it gets there a count at a time
_PILE = 8  # and it spends nearly as long at the level beside it
_SWING = 0.5  # a limit is at least this share of the channel's largest magnitude


def _has_repeats(values: Array) -> bool:
    return bool(np.count_nonzero(values[1:] == values[:-1]))


def clipped(values: Array) -> Array:
    """Which readings of (n, 6) sit on a flat extreme, while the other channels go on."""
    mask = np.zeros(values.shape, dtype=bool)
    if len(values) <= _LEAST_RUN or not _has_repeats(values):
        return mask
    steps = values[1:] - values[:-1]
    repeats = (steps == 0) & steps.any(axis=1, keepdims=True)
    for channel in np.flatnonzero((repeats[1:] & repeats[:-1]).any(axis=0)):
        column = values[:, channel]
        levels, counts = np.unique(column, return_counts=True)
        if len(levels) < 2 * _COUNTS:
            continue
        resolution = np.diff(levels).min()
        for end, beside in ((0, 1), (-1, -2)):
            at_limit = column == (limit := levels[end])
            flat = repeats[:, channel] & at_limit[1:]
            if abs(limit) < _SWING * np.abs(levels).max() or not (flat[1:] & flat[:-1]).any():
                continue
            entry = np.median(np.abs(steps[at_limit[1:] != at_limit[:-1], channel]))
            is_cut_off = entry > _COUNTS * resolution or counts[end] >= _PILE * counts[beside]
            if is_cut_off and entry < _SWING * abs(limit):  # garbage leaps to its value
                mask[:, channel] |= at_limit
    return mask


class Clipping:
    """The limits seen so far. Gentle motion does not widen a range; only a larger reading does."""

    def __init__(self) -> None:
        self._limits: dict[int, float] = {}

    def add(self, values: Array) -> None:
        if not (self._limits or _has_repeats(values)):
            return
        values = values[np.isfinite(values).all(axis=1)]
        for channel, limit in list(self._limits.items()):
            if np.sum(np.abs(values[:, channel]) > 1.5 * limit) >= _LEAST_RUN:
                del self._limits[channel]
        mask = clipped(values)
        for channel in np.flatnonzero(mask.any(axis=0)).tolist():
            self._limits[channel] = float(np.abs(values[mask[:, channel], channel]).max())

    def findings(self) -> list[Finding]:
        findings = []
        for first, sensor, unit in ((0, "accelerometer", "m/s²"), (3, "gyroscope", "rad/s")):
            limits = {c: limit for c, limit in sorted(self._limits.items()) if 0 <= c - first < 3}
            if limits:
                names = ", ".join(STREAM_COLUMNS["imu"][channel] for channel in limits)
                message = (
                    f"the {sensor} clips: {names} saturates at {max(limits.values()):.3g} {unit}; "
                    "choose a wider range in its driver"
                )
                findings.append(Finding(Level.WARN, f"{sensor}_clipping", message))
        return findings
