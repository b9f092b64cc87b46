"""The intake and the diagnosis, with no filter behind them."""

import numpy as np

from stewart_estimation.analysis.checks import check_log
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Status

_VALUES, _COVARIANCE = np.zeros(19), np.eye(12)


class Watcher(Estimator):
    def __init__(self, config):
        self._STREAMS = ("legs", "imu", "base_imu")[: 2 + config.base.moving]
        super().__init__(config)

    def _restart(self):
        self.commands = []

    def _process(self, stamp_ns, samples):
        self.commands += [samples["legs"]] if "legs" in samples else []
        return Estimate(stamp_ns, _VALUES, _COVARIANCE)

    def _status(self):
        return Status()

    def after(self, samples):
        list(self.run(samples))
        return {finding.code: finding for finding in self.status().findings}

    def ever(self, log):
        """The findings that held at any time."""
        polled = (self.status() for count, _ in enumerate(self.run(log)) if count % 100 == 0)
        return [finding for status in [*polled, self.status()] for finding in status.findings]


class LegWatcher(Watcher):
    """As Gauss-Newton gets its samples."""

    _HAS_GATE = False

    def __init__(self, config):
        Estimator.__init__(self, config)


def checked(config, log):
    with Recording.of(log, "the log") as recording:
        return check_log(config, recording)
