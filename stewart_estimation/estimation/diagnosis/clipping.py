"""Finds an IMU channel that has reached the end of its range."""

import numpy as np

from stewart_estimation.estimation.diagnosis.agreement import Pairing
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array

# The narrowest ranges that IMUs are sold with are about 1.5 g and 60 °/s.
_NARROWEST_RANGE = np.repeat([14.0, 1.0], 3)
# A coarse sensor also repeats its peak value. A clipped one enters the peak by more than _COUNTS
# counts, or stays there _PILE times as long as at the next level.
_COUNTS, _PILE = 4.5, 8


def flat_extremes(values: Array) -> dict[int, float]:
    """By channel, the size of an extreme value that is held while other channels change."""
    limits, steps = {}, np.diff(values, axis=0)
    repeats = (steps == 0) & steps.any(axis=1, keepdims=True)
    for extremes in (values.min(axis=0), values.max(axis=0)):
        at_limit = values == extremes
        flat = repeats & at_limit[1:]
        for channel in np.flatnonzero((flat[1:] & flat[:-1]).any(axis=0)).tolist():
            limit, is_at = abs(extremes[channel]), at_limit[:, channel]
            gaps, counts = np.unique(
                abs(values[:, channel] - extremes[channel]), return_counts=True
            )
            if len(gaps) > 2 * _COUNTS:
                entry = np.median(np.abs(steps[is_at[1:] != is_at[:-1], channel]))
                is_cut_off = entry > _COUNTS * np.diff(gaps).min() or counts[0] >= _PILE * counts[1]
                # A garbage value is entered by a far larger step.
                if is_cut_off and entry < limit / 2:
                    limits[channel] = float(limit)
    return limits


def clipping_limits(values: Array, pairing: Pairing | None) -> tuple[dict[int, float], bool]:
    """The flat extremes that are the end of a range, and whether that cuts off the legs' motion.

    A quiet sensor is flat at rest too. So the legs must imply more, or the limit must be large.
    """
    limits, is_cut = flat_extremes(values), np.zeros(6, bool)
    if limits and pairing:
        implied, measured = (np.ptp(v, axis=0) for v in (pairing.implied, pairing.measured))
        is_cut = implied > 1.1 * measured + np.repeat(pairing.floors + pairing.expected.play, 3)
    limits = {c: limit for c, limit in limits.items() if is_cut[c] or limit > _NARROWEST_RANGE[c]}
    return limits, bool(is_cut[list(limits)].any())


def clipping_findings(limits: dict[int, float]) -> list[Finding]:
    """Channels 0 to 5 are those of the platform's IMU, and 6 to 11 those of the base's."""
    findings = []
    for first in range(0, 12, 3):
        sensor, unit = ("gyroscope", "rad/s") if first % 6 else ("accelerometer", "m/s²")
        owner, prefix = ("the base's", "base_imu_") if first >= 6 else ("the", "")
        if own := [channel for channel in sorted(limits) if 0 <= channel - first < 3]:
            names = ", ".join(STREAM_COLUMNS["imu"][channel % 6] for channel in own)
            message = (
                f"{owner} {sensor} clips: {names} saturates at {max(limits[c] for c in own):.3g} "
                f"{unit}, so faster motion is not measured; choose a wider range in its driver"
            )
            findings.append(Finding(Level.WARN, f"{prefix}{sensor}_clipping", message))
    return findings
