"""The fuser's findings and figures, made from the numbers that the loop keeps."""

import math

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.checks import imu_noise, leg_faults
from stewart_estimation.estimation.ukf.checks.leg_history import noise_factor
from stewart_estimation.estimation.ukf.loop.memory import Loop, belief_of
from stewart_estimation.estimation.ukf.loop.run import is_overruled, leg_fault, lost_imus
from stewart_estimation.estimation.ukf.sensors.parameters import ABSENT
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Finding, Level, Status

_SHOWN_FOR = 1.5  # s after its end, so that a report once a second misses nothing
_POOR_FIT = 3e5  # a noise factor beyond which the config, not the sensor, is suspect
_NOISY = 50.0  # times the variance that the other legs show, for their stated noise
_UNDERSTATED = 9.0  # the usual leg's noise factor that earns a note
# Vibration is named if the accelerometer is this many times rougher than its noise, in variance,
# and if it is felt at all, in m/s².
_ROUGHER, _FELT = 25.0, 0.05
_INCONSISTENT = 4.0  # the mean NIS of a leg
_LEG_STATES = {
    leg_faults.OK: "ok",
    leg_faults.SPIKE: "spike",
    leg_faults.JUMP: "jump",
    leg_faults.STUCK: "frozen",
    leg_faults.MISSING: "missing",
}
_LEG_MESSAGES = {
    "spike": "spiked, and that reading is left out; check its cable and shielding",
    "frozen": "is frozen: its reading no longer changes, so it is left out; check its sensor and "
    "its driver",
    "missing": "is missing, so the other legs and the IMU carry on; check its sensor and driver",
    "stalled": "does not follow its commands; look for a stalled servo, or an obstacle",
    "jump": "jumped by {size} while the IMU felt no such motion, as when an encoder slips or a "
    "stepper loses steps. That is now taken off its readings; home the leg, then reset the fuser",
}
_LEGS_LOST = "all legs are missing, so the pose drifts with the IMU; check their driver"
_IMU_LOST = "there is no usable IMU data, so the legs alone carry on; check the IMU"
_BASE_IMU_LOST = (
    "base.moving is set, but there is no usable data from the base's IMU, so the legs alone carry "
    "on and the base's motion is unknown; check that IMU, and base_imu/data_raw or base_imu.csv"
)
_OVERRULED = "the legs contradicted the IMU grossly; look for an impact or a bad connection"


def in_small_units(value: float, unit: str, form: str = ".2g") -> str:
    """A change of a leg's coordinate, in mm or degrees."""
    return f"{1e3 * value:{form}} mm" if unit == "m" else f"{math.degrees(value):{form}}°"


class Health:
    """Keeps the faults that are active, and those that have just ended."""

    def __init__(self, config: Config) -> None:
        self._config, self._names = config, config.geometry.leg_names
        self._active: dict[str, Finding] = {}
        self._ended: dict[str, tuple[float, Finding]] = {}

    def faults(self, loop: Loop) -> list[Finding]:
        states, findings = self._leg_states(loop), []
        if states == ["missing"] * 6:
            findings.append(Finding(Level.ERROR, "legs_lost", _LEGS_LOST))
        else:
            for name, state, case in zip(self._names, states, loop.checks.cases, strict=True):
                if state != "ok":
                    size = in_small_units(case.jump, self._config.geometry.unit, "+.3g")
                    message = f"{name} {_LEG_MESSAGES[state].format(size=size)}"
                    findings.append(Finding(Level.WARN, f"leg_fault:{name}", message))
        of_platform, of_base = lost_imus(loop)
        if of_platform:
            findings.append(Finding(Level.WARN, "imu_lost", _IMU_LOST))
        if of_base:
            findings.append(Finding(Level.WARN, "base_imu_lost", _BASE_IMU_LOST))
        if is_overruled(loop):
            findings.append(Finding(Level.WARN, "overruled", _OVERRULED))
        return findings

    def change_to(self, time: float, faults: list[Finding]) -> list[tuple[Finding, bool]]:
        """Make these the active faults. Gives those that ended (False) or began (True) by that."""
        active = {finding.code: finding for finding in faults}
        ended = [old for code, old in self._active.items() if active.get(code) != old]
        begun = [new for code, new in active.items() if self._active.get(code) != new]
        self._ended.update({finding.code: (time, finding) for finding in ended})
        self._active = active
        return [(finding, False) for finding in ended] + [(finding, True) for finding in begun]

    def status(self, time: float, loop: Loop | None) -> Status:
        status = Status(list(self._active.values()))
        for code, (end, finding) in self._ended.items():
            is_brief = code.startswith(("leg_fault", "overruled"))
            if is_brief and time - end < _SHOWN_FOR and code not in self._active:
                status.findings.append(finding)
        return status + self._imu_status(loop) + self._legs_status(loop) if loop else status

    def _leg_states(self, loop: Loop) -> list[str]:
        states = [_LEG_STATES[leg_fault(loop, leg)] for leg in range(6)]
        return ["stalled" if s == "frozen" and loop.checks.are_servos else s for s in states]

    def _imu_status(self, loop: Loop) -> Status:
        progress, noise, buffer = loop.progress[0], loop.noise, loop.imu.buffer
        status = Status(values={"innovation ratio": float(progress.mean_nis)})
        if progress.mean_nis > _INCONSISTENT and not noise.is_adaptive:
            message = (
                "the innovations exceed their covariance, so the estimate is worse than it claims; "
                "raise the noise in the config, or set fuser.adaptive to true"
            )
            status.findings.append(Finding(Level.WARN, "inconsistent", message))
        if (first := loop.model.first_delay) != ABSENT:
            delays = self._config.imu.delay + belief_of(loop).state.parameters[first : first + 6]
            for name, delay in zip(STREAM_COLUMNS["imu"], delays.tolist(), strict=True):
                status.values[f"{name} delay"] = delay
        if progress.is_coasting:
            return status
        factors = [imu_noise.factor(noise, sensor) for sensor in range(2)]
        status.values["accelerometer noise factor"] = factors[0]
        status.values["gyroscope noise factor"] = factors[1]
        if max(factors) > _POOR_FIT:
            message = (
                "the IMU fits the legs poorly, and adds little; try stewart calibrate machine, "
                "or if that is done, look for impacts, as when legs cross their backlash"
            )
            status.findings.append(Finding(Level.WARN, "poor_fit", message))
        # Tones make the samples rough, but unlike noise they do not make the position drift.
        variance, period = float(buffer.roughness[0]), float(buffer.tally[0].period)
        least = max(_ROUGHER * float(noise.white[:3].mean()) / period, _FELT**2)
        if variance > least and not loop.checks.are_servos:  # servos shake a little by design
            message = (
                f"the IMU feels about {math.sqrt(variance):.1g} m/s² of vibration on each axis, "
                f"too fast for its {1 / period:.0f} Hz, so the velocity is less certain; raise its "
                "rate, set its low-pass filter below half that rate, or mount it on dampers"
            )
            status.findings.append(Finding(Level.WARN, "vibration", message))
        return status

    def _legs_status(self, loop: Loop) -> Status:
        histories, status = loop.checks.histories, Status()
        factors = [float(noise_factor(h)) if loop.noise.is_adaptive else 1.0 for h in histories]
        usual = float(np.median(factors))
        roughness = max(float(np.median([history.roughness for history in histories])), 1.0)
        each = zip(self._names, self._leg_states(loop), factors, loop.checks.cases, strict=True)
        for name, state, factor, case in each:
            is_noisy = factor > _NOISY * roughness and not loop.checks.are_servos
            status.values[f"{name} health"] = "noisy" if is_noisy and state == "ok" else state
            status.values[f"{name} noise factor"] = factor
            status.values[f"{name} rejected"] = int(case.rejected)
            if is_noisy:
                message = (
                    f"{name} is far noisier than the others, and counts less; check its sensor"
                )
                status.findings.append(Finding(Level.WARN, f"leg_noisy:{name}", message))
        if usual > _UNDERSTATED and not loop.checks.are_servos:
            stddev = math.sqrt(np.median(loop.leg_variances * factors))
            message = (
                f"the legs' noise is about {in_small_units(stddev, self._config.geometry.unit)}, "
                "which is used in place of legs.stddev; stewart calibrate noise measures it"
            )
            status.findings.append(Finding(Level.OK, "leg_noise", message))
        return status
