"""A log's streams, made fit to compute with."""

import numpy as np

from stewart_estimation.estimation.diagnosis import diagnose_imu, diagnose_legs
from stewart_estimation.model.config import Config
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Level

SENSORS = {"accelerometer": slice(0, 3), "gyroscope": slice(3, 6)}
_LARGEST = 1e9  # no sensor reads this in any unit, and squares of much more overflow
_NOTHING = Series(np.empty(0, dtype=np.int64), np.empty((0, 6)))


def readings(series: Series | None) -> Series | None:
    """In order, one row a stamp, with NaN for all that is no reading. None if nothing is left."""
    if series is None:
        return None
    values = np.where(np.abs(series.values) < _LARGEST, series.values, np.nan)
    series = Series(series.stamps_ns, values).select(np.isfinite(values).any(axis=1))
    series = series.select(np.unique(series.stamps_ns, return_index=True)[1])
    return series if len(series) else None


def mistakes(config: Config, legs: Series | None, imu: Series | None) -> dict[str, str]:
    """The errors of set-up that `stewart check` would name, by their codes."""
    findings = diagnose_legs(config, legs or _NOTHING)
    usable = legs if all(finding.level < Level.ERROR for finding in findings) else None
    findings += diagnose_imu(config, usable or _NOTHING, imu or _NOTHING)
    return {f.code: f.message for f in findings if f.level == Level.ERROR}
