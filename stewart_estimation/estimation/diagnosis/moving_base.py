"""The comparison of legs and IMU when the base moves, and has an IMU of its own.

The platform's IMU should then feel the legs' motion, plus the motion that the base's IMU feels.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison import signals
from stewart_estimation.estimation.diagnosis import imu_levels
from stewart_estimation.estimation.diagnosis.advice import advise
from stewart_estimation.estimation.diagnosis.agreement import AGREES, Pairing
from stewart_estimation.estimation.diagnosis.imu_remedy import UNITS, scale_mistake
from stewart_estimation.estimation.diagnosis.window import STEP, Expected, imu_noise_of
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import Array

_DEGREE = UNITS[1]["deg/s"]
_LONGEST_GAP = 0.13  # s


@dataclass(frozen=True, eq=False)
class ExpectedOnMovingBase(Expected):
    base: Array  # (n, 6): the readings of the base's IMU, at the window's rows

    @cached_property
    def values(self) -> Array:
        config = self.window.config
        to_base = np.kron(np.eye(2), config.base_imu.pose_in_platform.matrix)
        felt = self.base @ (to_base @ config.base_imu.correction).T
        carried = self.motion.added_by_base(felt, config.base_imu.position, config.imu.position)
        to_imu = np.kron(np.eye(2), config.imu.pose_in_platform.matrix) @ config.imu.sensitivity.T
        return self.weightless + self.window.streams.low_pass(carried @ to_imu)


def on_moving_base(still: Expected, base_imu: Series) -> ExpectedOnMovingBase | None:
    """None if the base's IMU covers too little of the window."""
    window, streams = still.window, still.window.streams
    if len(base_imu) < 8:
        return None
    delay = window.config.base_imu.group_delay.mean() - window.config.imu.group_delay.mean()
    times = base_imu.seconds(streams.start_ns) - delay
    covered = streams.covered & signals.covered(times, streams.times, _LONGEST_GAP)
    rows = replace(streams, covered=covered).usable(still.motion)
    if 2 * rows.sum() < still.rows.sum() or not window.moving[rows].any():
        return None
    window = replace(window, imu_noise=np.hypot(window.imu_noise, imu_noise_of(base_imu)))
    base = signals.averaged(times, base_imu.values, streams.times, STEP)
    return ExpectedOnMovingBase(window, still.remedy, still.motion, rows, base)


def diagnose_base_imu(config: Config, base_imu: Series) -> list[Finding]:
    """The mistakes that the base's IMU shows by itself."""
    findings = imu_levels.unsigned_counts(base_imu, float(np.linalg.norm(config.gravity)))
    return _of_base(findings or imu_levels.diagnose_levels(config, None, base_imu))


def gyroscopes_in_degrees(stated: ExpectedOnMovingBase) -> list[Finding]:
    """Names one gyroscope or both, if reading them as deg/s makes the legs and the IMUs agree."""
    window, findings = stated.window, advise([(scale_mistake(1, _DEGREE),)])
    for factors in ((_DEGREE, 1.0), (1.0, _DEGREE), (_DEGREE, _DEGREE)):
        own, base = (np.repeat([1.0, factor], 3) for factor in factors)
        streams = replace(window.streams, measured=window.streams.measured * own)
        scaled = replace(
            window, streams=streams, imu_noise=window.imu_noise * np.minimum(own, base)
        )
        pairing = Pairing(replace(stated, window=scaled, base=stated.base * base))
        if pairing.is_excited[1] and pairing.misfit(pairing.as_stated()) < AGREES:
            return findings * (factors[0] != 1) + _of_base(findings) * (factors[1] != 1)
    return []


def _of_base(findings: list[Finding]) -> list[Finding]:
    """The same findings for the base's IMU, whose sensors have no --unit flags."""
    renamed = []
    for finding in findings:
        text = re.sub(r" \(for a log: .*?\)", "", finding.message).replace(" imu.", " base_imu.")
        code = finding.code.removeprefix("imu_")
        renamed.append(Finding(finding.level, f"base_imu_{code}", f"on the base, {text}"))
    return renamed
