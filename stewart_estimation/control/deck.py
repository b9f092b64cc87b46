"""The base's roll, pitch and heave from `base/odom`: whether to trust them, and where they go."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_COAST_NS = to_ns(0.1)  # after this long without a new sample, the prediction stands still
_TO_START = 0.8  # of the largest deviations, so that a hold does not end as soon as it has begun


@dataclass(frozen=True, eq=False)
class BaseSample:
    stamp_ns: int
    pose: Pose  # base_link in level
    twist: Array  # the velocity and the angular velocity, along the axes of base_link
    variances: Array  # of heave, roll and pitch


class Deck:
    """Predicts the heave, roll and pitch by which the base is away from its pose at rest.

    The heading and the horizontal position are left out, because they drift.
    """

    def __init__(self, config: Config) -> None:
        self._settings = settings = config.controller
        self._from_rest = rotation.inverse(base_at_rest(config.gravity).orientation)
        self._limits = settings.max_base_stddev[[0, 1, 1]]
        self._is_held = np.array([settings.hold_heave, True, True])
        self._sample: BaseSample | None = None
        self._arrived_ns = 0
        remedy = "wait for ukf_fuser, which needs the base's IMU"
        if not config.base.moving:
            remedy = "set base.moving, and run ukf_fuser"
        self._fault = f"nothing has arrived on base/odom yet; {remedy}"

    def add(self, now_ns: int, sample: BaseSample) -> None:
        previous = self._sample
        if previous is not None and sample.stamp_ns == previous.stamp_ns:
            return
        self._sample, self._arrived_ns = sample, now_ns
        self._fault = self._fault_in(sample) or self._jump_between(previous, sample)

    def reject(self, reason: str) -> None:
        """Record that the newest message holds no valid sample."""
        self._sample, self._fault = None, f"base/odom is not valid: {reason}"

    def problem(self, now_ns: int) -> str:
        """Why the base's motion must not move the machine now. Empty if it may."""
        if self._sample is not None:
            age = (now_ns - self._sample.stamp_ns) / NS_PER_S
            if abs(age) > self._settings.timeout:
                return (
                    f"the newest base/odom is {age:.2g} s old (check the base's IMU, ukf_fuser "
                    "and the clocks)"
                )
        return self._fault

    def is_current(self, now_ns: int) -> bool:
        """Whether `predict` may be used. A short gap makes this false before it is a `problem`."""
        return now_ns - self._arrived_ns <= _COAST_NS and not self.problem(now_ns)

    def predict(self, stamp_ns: int) -> Array:
        """Heave in m, and roll and pitch in rad. The heave is zero if it is not to be held."""
        assert self._sample is not None
        return self._extrapolated(self._sample, stamp_ns)

    def _extrapolated(self, sample: BaseSample, stamp_ns: int) -> Array:
        pose, step = sample.pose, sample.twist * (stamp_ns - sample.stamp_ns) / NS_PER_S
        heave = pose.position[2] + rotation.rotate(pose.orientation, step[:3])[2]
        attitude = rotation.multiply(pose.orientation, rotation.from_rotation_vector(step[3:]))
        roll, pitch, _ = rotation.to_rpy(rotation.multiply(attitude, self._from_rest))
        return np.array([heave, roll, pitch]) * self._is_held

    def _fault_in(self, sample: BaseSample) -> str:
        variances = np.where(self._is_held, sample.variances, 0.0)
        if not np.isfinite([*sample.twist, *variances]).all() or (variances < 0).any():
            self._sample = None
            return "base/odom is not valid: its twist or its covariance is not finite, or is -1"
        heave, tilt = math.sqrt(variances[0]), math.sqrt(variances[1:].max())
        limits = self._limits * (_TO_START if self._fault else 1.0)
        if tilt > limits[1]:
            return (
                f"the base's tilt is uncertain by {math.degrees(tilt):.2g}° (wait for the estimate "
                "to settle, or raise controller.max_base_stddev)"
            )
        if heave > limits[0]:
            return (
                f"the base's heave is uncertain by {heave:.2g} m (wait for the estimate to settle, "
                "raise controller.max_base_stddev, or set controller.hold_heave to false)"
            )
        return ""

    def _jump_between(self, previous: BaseSample | None, sample: BaseSample) -> str:
        if previous is None or abs(sample.stamp_ns - previous.stamp_ns) > to_ns(
            self._settings.timeout
        ):
            return ""
        expected, found = (self._extrapolated(each, sample.stamp_ns) for each in (previous, sample))
        if (np.abs(found - expected) > self._limits).any():
            return "base/odom jumped by more than controller.max_base_stddev"
        return ""
