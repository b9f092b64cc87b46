"""The mistakes that can be named on a moving base, which has an IMU of its own."""

import re
from dataclasses import replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import imu_levels
from stewart_estimation.estimation.diagnosis.advice import advise
from stewart_estimation.estimation.diagnosis.agreement import AGREES, Pairing
from stewart_estimation.estimation.diagnosis.imu_remedy import UNITS, scale_mistake
from stewart_estimation.estimation.diagnosis.window import Expected
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding

_DEGREE = UNITS[1]["deg/s"]


def diagnose_base_imu(config: Config, base_imu: Series) -> list[Finding]:
    """The mistakes that the base's IMU shows by itself."""
    findings = imu_levels.unsigned_counts(base_imu, float(np.linalg.norm(config.gravity)))
    return _of_base(findings or imu_levels.diagnose_levels(config, None, base_imu))


def gyroscopes_in_degrees(stated: Expected) -> list[Finding]:
    """Names one gyroscope or both, if reading them as deg/s makes the legs and the IMUs agree."""
    window, findings = stated.window, advise([(scale_mistake(1, _DEGREE),)])
    assert window.base is not None
    for factors in ((_DEGREE, 1.0), (1.0, _DEGREE), (_DEGREE, _DEGREE)):
        own, base = (np.repeat([1.0, factor], 3) for factor in factors)
        streams = replace(window.streams, measured=window.streams.measured * own)
        noise = window.imu_noise * np.minimum(own, base)
        scaled = replace(window, streams=streams, imu_noise=noise, base=window.base * base)
        pairing = Pairing(replace(stated, window=scaled))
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
