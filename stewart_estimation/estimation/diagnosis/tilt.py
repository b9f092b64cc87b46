"""The tilt between gravity as the IMU feels it and as the legs imply it.

Six legs fit some pose whatever they read, so only this tilt shows a leg with a wrong zero. An
accelerometer's bias looks the same, but it has a limited size and it changes slowly.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.agreement import HEALTHY_GAIN_ERROR, size, varying
from stewart_estimation.estimation.diagnosis.window import Expected, healthy_play, middle
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_REMEMBERED = 24  # tilts, which are about 5 s apart
_LEAST_TILT = 1e-3  # rad: the noise and the steps of an accelerometer, and a base that settles
# A bias drifts by at most this many noise densities a second, or by 2 mg a minute if that is more.
_DRIFT_IN_DENSITIES, _LEAST_DRIFT = 0.5, 3e-4
_OF_SCATTER = 0.5  # share of the scatter by which a window's median may be off
_UNLEVEL = 0.02  # rad by which a base may be off level
_SAME_DIRECTION = 0.8  # cosine


@dataclass(frozen=True, eq=False)
class Tilt:
    """Small rotations, in rad, about the level axes of base_link."""

    stamp_ns: int
    attitude: Array  # the median rotation matrix of the platform, by the legs
    bias: Array  # the accelerometer's apparent bias, in g along the axes of platform
    scatter: float  # of that bias within the window, from delays, errors of gain and noise
    down: Array  # the direction of gravity
    per_leg: Array  # (3, 6): the error that a unit more of each leg's true coordinate gives

    @classmethod
    def of(cls, expected: Expected) -> "Tilt":
        window, rows = expected.window, expected.rows
        config = window.config
        gravity = float(np.linalg.norm(config.gravity)) or 1.0
        down = config.gravity / gravity
        attitude = middle(expected.motion.matrices[rows])
        excess = (window.measured - expected.values)[rows, :3] / gravity
        bias = config.imu.pose_in_platform.matrix @ middle(excess)
        per_leg = (np.eye(3) - np.outer(down, down)) @ expected.inverse_jacobian[3:]
        return cls(window.streams.start_ns, attitude, bias, size(varying(excess)), down, per_leg)

    @property
    def error(self) -> Array:
        """The rotation from the legs' attitude to the IMU's."""
        return np.cross(self.down, self.attitude @ self.bias)

    def change_since(self, before: "Tilt") -> Array:
        """The smaller change, if the earlier error was a bias or else a tilt of the base."""
        turned = replace(before, attitude=self.attitude)
        return min(self.error - before.error, self.error - turned.error, key=np.linalg.norm)

    def suspects(self, error: Array) -> list[tuple[int, float]]:
        """The legs that could cause this error alone, the best first, and how far each is off."""
        sizes = np.linalg.norm(self.per_leg, axis=0) + 1e-300
        along = error @ self.per_leg / sizes
        legs = np.argsort(-np.abs(along)).tolist()
        least = _SAME_DIRECTION * np.linalg.norm(error)
        return [(leg, along[leg] / sizes[leg]) for leg in legs if abs(along[leg]) > least]


def leg_errors_in_words(geometry: Geometry, errors: list[tuple[int, float]]) -> str:
    """For legs, each with its true coordinate minus the one that it reads."""
    factor, unit = (180 / np.pi, "°") if geometry.unit == "rad" else (1e3, " mm")
    return ", or ".join(
        f"{geometry.leg_names[leg]} reading about {float(f'{factor * abs(by):.2g}'):g}{unit} too "
        f"{'little' if by > 0 else 'much'}"
        for leg, by in errors
    )


class SlipWatch:
    """Warns when the tilt changes faster than a healthy machine and its IMU allow."""

    def __init__(self, config: Config) -> None:
        self.findings: list[Finding] = []
        self._config = config
        self._tilts: deque[Tilt] = deque(maxlen=_REMEMBERED)
        self._seconds = 0.0  # that the slip took to show

    def add(self, tilt: Tilt) -> None:
        """Compare with the earlier tilts. After a warning, only one before the slip is kept."""
        if not self.findings:
            self._seconds = np.inf
        ratios = [self._ratio(earlier, tilt) for earlier in self._tilts]
        if max(ratios, default=0.0) <= 1:
            self.findings = []
            self._tilts.append(tilt)
            return
        before = self._tilts[int(np.argmax(ratios))]
        seconds, change = (tilt.stamp_ns - before.stamp_ns) / NS_PER_S, tilt.change_since(before)
        self._tilts, self._seconds = deque([before], _REMEMBERED), min(seconds, self._seconds)
        degrees = np.degrees(np.linalg.norm(change))
        legs = leg_errors_in_words(self._config.geometry, tilt.suspects(change))
        message = (
            f"in {seconds:.0f} s the IMU's tilt has moved {degrees:.2g}° away from the legs', "
            "faster than its bias should drift. A leg may be slipping, which makes the pose wrong: "
            f"this fits {legs or 'no single leg'}. Check the leg's coupling and home it, unless "
            "the IMU's mount has shifted. If the base tilts or moves, set base.moving: true"
        )
        self.findings = [Finding(Level.WARN, "leg_slip", message)]

    def _ratio(self, before: Tilt, after: Tilt) -> float:
        """The change of tilt, over the largest that a healthy machine could show."""
        config, imu = self._config, self._config.imu
        seconds = min((after.stamp_ns - before.stamp_ns) / NS_PER_S, self._seconds)
        drift = max(_DRIFT_IN_DENSITIES * imu.noise_density[:3].max(), _LEAST_DRIFT) * seconds
        drift += 4 * imu.random_walk[:3].max() * np.sqrt(seconds)
        turn = after.attitude - before.attitude
        allowances = (
            _LEAST_TILT,
            drift / (np.linalg.norm(config.gravity) or 1.0),
            # When the platform turns, the accelerometer's errors of gain act on another gravity.
            HEALTHY_GAIN_ERROR["sensor"] * np.linalg.norm(after.down @ turn),
            # A bias turns with the platform, and the tilt of the base does not.
            min(float(np.linalg.norm(before.bias)), _UNLEVEL) * np.linalg.norm(turn, 2),
            _OF_SCATTER * max(before.scatter, after.scatter),
            2 * healthy_play(config.geometry) * np.linalg.norm(after.per_leg),
        )
        # Each is the limit of an independent error, so they add in quadrature.
        return float(np.linalg.norm(after.change_since(before))) / math.hypot(*allowances)
