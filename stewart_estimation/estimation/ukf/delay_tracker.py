"""Follows the IMU's six delays while the filter runs.

An error in a channel's delay acts as a bias equal to that error times the channel's slope. The
tracker carries the filter's sensitivity to it, and reads it off the innovations (Friedland's
two-stage estimator), so the filter itself keeps its 15 states.
"""

import numpy as np

from stewart_estimation.estimation.ukf import noise, state
from stewart_estimation.estimation.ukf.filter import Filter, Step
from stewart_estimation.estimation.ukf.mounting import Mounting
from stewart_estimation.estimation.ukf.strapdown import linearise
from stewart_estimation.numerics.arrays import Array

_FIRST_STDDEV = 0.005  # s
_WALK = 3e-4  # s/√s
_SMOOTHING, _JUDGING = 0.012, 0.5  # s
_RANGE = (-0.1, 0.2)  # s; that of imu.delay


class DelayTracker:
    def __init__(self, mounting: Mounting, delays: Array) -> None:
        self.delays = np.array(delays)
        self._mounting = mounting
        self._covariance = _FIRST_STDDEV**2 * np.eye(6)
        self._sensitivity = np.zeros((state.SIZE, 6))  # of the true state, less the estimate
        self._smoothed: Array | None = None
        self._signal, self._roughness = np.zeros(6), np.full(6, 1e-3)

    def _slope(self, step: Step, period: float) -> Array:
        """Each channel's smoothed slope, or 0 while it is mostly noise.

        That noise also drives the innovations, and would pull the delay away at rest.
        """
        if self._smoothed is None:
            self._smoothed = step.imu[[0, 0]]
        share = -np.expm1(-step.interval / _SMOOTHING)
        self._smoothed[0] += share * (step.imu[2] - self._smoothed[0])
        change = share * (self._smoothed[0] - self._smoothed[1])
        self._smoothed[1] += change
        slope, raw = change / step.interval, (step.imu[2] - step.imu[0]) / step.interval
        share = -np.expm1(-step.interval / _JUDGING)
        self._signal += share * (slope**2 - self._signal)
        self._roughness += share * (raw**2 - self._roughness)
        # For white noise the ratio of the two is about this; in motion it nears 1.
        chance = min(period**3 / (8 * _SMOOTHING**3), 0.1)
        return slope * (self._signal > 3 * chance * self._roughness)

    def follow(self, target: Filter, step: Step, period: float) -> None:
        """Take the step that `target` has just made, and correct `target` along with the delays."""
        if not target.has_imu or step.interval <= 0:
            return
        gravity = self._mounting.gravity
        _, transition, _ = linearise(step.mean, step.imu, step.interval, gravity, step.noise[:12])
        slope = self._slope(step, period)
        of_bias = (transition - np.eye(state.SIZE))[:, state.BIASES]
        self._sensitivity = transition @ self._sensitivity - of_bias * slope
        may_grow = self._covariance.diagonal() < _FIRST_STDDEV**2
        self._covariance += np.diag(_WALK**2 * step.interval * may_grow)
        if target.evidence is None or not target.used.any():
            return
        used = target.used
        legs = self._mounting.leg_sensitivity(target.mean)[used]
        effect = legs @ self._sensitivity
        spread = target.evidence[2:][used][:, used] + effect @ self._covariance @ effect.T
        gain = np.linalg.solve(spread, effect @ self._covariance).T
        self._covariance -= gain @ spread @ gain.T
        filter_gain = target.covariance @ legs.T / step.noise[noise.LEGS][used]
        self._sensitivity -= filter_gain @ effect
        change = np.clip(gain @ target.evidence[0][used], -0.2 * period, 0.2 * period)
        change = np.clip(self.delays + change, *_RANGE) - self.delays
        self.delays = self.delays + change
        target.mean = state.retract(target.mean, self._sensitivity @ change)
