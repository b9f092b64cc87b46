"""Sorting and cleaning a log's streams before a fit."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison.streams import merged_rows
from stewart_estimation.estimation.diagnosis import diagnose
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Level
from stewart_estimation.numerics.arrays import Array

SENSORS = {"accelerometer": slice(0, 3), "gyroscope": slice(3, 6)}
_LARGEST = 1e9  # no sensor reads this in any unit, and squares of much more overflow
_NOTHING = Series(np.empty(0, dtype=np.int64), np.empty((0, 6)))


def in_order(series: Series | None) -> Series | None:
    """Sorted by stamp, with NaN for impossible values. None if no reading is left."""
    if series is None:
        return None
    values = np.where(np.abs(series.values) < _LARGEST, series.values, np.nan)
    series = Series(series.stamps_ns, values).select(np.isfinite(values).any(axis=1))
    return series.select(np.argsort(series.stamps_ns, kind="stable")) if len(series) else None


def readings(series: Series | None) -> Series | None:
    """As `in_order`, with the rows of one stamp merged."""
    return None if (series := in_order(series)) is None else merged_rows(series)


def resolution(values: Array) -> float:
    """The smallest change. It is the step of a quantised sensor, and almost 0 for any other."""
    levels = np.unique(values)
    return float(np.diff(levels).min()) if len(levels) > 1 else 0.0


def frozen(times: Array, values: Array) -> Array:
    """Which readings repeat and then jump. A quantised sensor repeats too, but does not jump."""
    if not len(values):
        return np.zeros(0, dtype=bool)
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    counts = np.diff(starts, append=len(values))
    jumps = np.abs(np.diff(values[starts], prepend=values[0], append=values[-1]))
    long = (counts > 3) & (times[starts + counts - 1] - times[starts] > 0.1)
    return np.repeat(long & (np.maximum(jumps[:-1], jumps[1:]) > 5 * resolution(values)), counts)


def mistakes(config: Config, legs: Series | None, imu: Series | None) -> dict[str, str]:
    """The errors of set-up that `stewart check` would name, by their codes."""
    findings = diagnose(config, legs or _NOTHING, imu or _NOTHING).findings
    return {f.code: f.message for f in findings if f.level == Level.ERROR}
