"""Estimates against a simulated truth."""

from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation import UkfFuser
from stewart_estimation.analysis.scores import errors, rms_errors
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Series


def score(estimator, log, after):
    return rms_errors(tabulate(estimator.run(log)), log.truth, after)


def edited(log, stream, change):
    """The log with `change` applied in place to a copy of one stream's values."""
    series = getattr(log, stream)
    values = series.values.copy()
    change(values)
    return replace(log, **{stream: Series(series.stamps_ns, values)})


@dataclass
class Fused:
    fuser: UkfFuser
    table: Series
    error: Series
    events: list  # time, code and message of each finding as it began

    def _rows(self, start, end):
        return (self.error.seconds() >= start) & (self.error.seconds() <= end)

    def lengths(self, start=0, end=np.inf):
        """Of the position, attitude and velocity errors, a column each."""
        return np.linalg.norm(self.error.values[self._rows(start, end)].reshape(-1, 3, 3), axis=2)

    def rms(self, start=0, end=np.inf):
        return np.sqrt(np.mean(self.lengths(start, end) ** 2, axis=0))

    def in_stddevs(self, start=0, end=np.inf):
        stddevs = self.table.values[np.isin(self.table.stamps_ns, self.error.stamps_ns), 25:34]
        return np.abs(self.error.values / stddevs)[self._rows(start, end)]

    @property
    def codes(self):
        return {code for _, code, _ in self.events}


def fuse(config, log, kind=UkfFuser):
    fuser, events = kind(config), []

    def note(stamp_ns, finding, active):
        if active:
            events.append((stamp_ns / 1e9, finding.code, finding.message))

    fuser.on_finding = note
    table = tabulate(fuser.run(log))
    assert np.isfinite(table.values[:, :43]).all()  # the base is unknown while its IMU is away
    return Fused(fuser, table, errors(table, log.truth), events)
