"""The fuser's findings: what is wrong now, and when each began and ended."""

import math
from typing import TYPE_CHECKING

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import Array

if TYPE_CHECKING:
    from stewart_estimation.estimation.ukf.horizon import HorizonFilter

_MISSING_AFTER = 0.1  # s, or three of the usual intervals if that is longer
_SHOWN_FOR = 1.5  # s after its end, so that a report once a second misses nothing
_POOR_FIT = 3e5  # a noise factor beyond which the config, not the sensor, is suspect
_NOISY = 50.0  # times the variance that the other legs show, for their stated noise
_UNDERSTATED = 9.0  # the usual leg's noise factor that earns a note
# Vibration is named if the accelerometer is this many times rougher than its noise, in variance,
# and if it is felt at all, in m/s².
_ROUGHER, _FELT = 25.0, 0.05
_INCONSISTENT = 4.0  # the mean NIS of a leg
_FAULTS = {
    "spike": "spiked, and that reading is left out; check its cable and shielding",
    "frozen": "is frozen while the platform moves, and is left out; check its sensor and driver",
    "missing": "is missing, so the other legs and the IMU carry on; check its sensor and driver",
    "stalled": "does not follow its commands; look for a stalled servo, or an obstacle",
    "jump": "jumped by {size}, which is left out; home its sensor, then reset",
}


def in_small_units(value: float, unit: str, form: str = ".2g") -> str:
    """A change of a leg's coordinate, in mm or degrees."""
    return f"{1e3 * value:{form}} mm" if unit == "m" else f"{math.degrees(value):{form}}°"


def _vibration(horizon: "HorizonFilter") -> list[Finding]:
    """Tones make the samples rough, but unlike noise they do not make the position drift."""
    imu = horizon.imu
    variance, noise = imu.roughness[0], float(horizon.noise.now.imu[:3].mean()) / imu.period
    # Servos that are sent steps shake a little by design.
    if (
        horizon.servos
        or variance < max(_ROUGHER * noise, _FELT**2)
        or not horizon.faults.is_settled
    ):
        return []
    message = (
        f"the IMU feels about {math.sqrt(variance):.1g} m/s² of vibration on each axis, too fast "
        f"for its {1 / imu.period:.0f} Hz, so the velocity is less certain; raise its rate, set "
        "its low-pass filter below half that rate, or mount it on dampers"
    )
    return [Finding(Level.WARN, "vibration", message)]


class Health:
    def __init__(self, config: Config) -> None:
        self._config, self._names = config, config.geometry.leg_names
        self._active: dict[str, Finding] = {}
        self._ended: dict[str, tuple[float, Finding]] = {}
        self._rejected, self._samples = np.zeros(6, int), 0
        self._seen = [math.inf] * 6  # when each leg was last read
        self._sample_time, self._patience = -math.inf, 1.0
        self.is_quiet = False  # whether nothing can be found while all goes on as usual
        self.legs_due = -math.inf  # when a leg will be missing, if no more come
        self._leg_states, self._fits_poorly = ["ok"] * 6, False

    def saw_legs(self, time: float, present: list[int]) -> None:
        interval, self._sample_time = time - self._sample_time, time
        if self._samples == 1:
            self._patience = max(_MISSING_AFTER, 3 * interval)
        elif self._patience > _MISSING_AFTER or interval > _MISSING_AFTER / 3:
            # One long gap is a fault, but several in a row are a slow sensor.
            longer = min(3 * interval, 2 * self._patience)
            self._patience = max(_MISSING_AFTER, longer, 0.98 * self._patience)
        self._samples += 1
        if len(present) == 6:
            self._seen, self.legs_due = [time] * 6, time + self._patience
            return
        self._seen = [min(seen, time) for seen in self._seen]
        for leg in present:
            self._seen[leg] = time
        self.legs_due = min(self._seen) + self._patience

    def note(self, rejected: Array) -> None:
        """A step was not the usual one, and left these legs out."""
        self._rejected += rejected
        self.is_quiet = False

    def review(
        self, time: float, horizon: "HorizonFilter | None", obstacle: Finding | None
    ) -> list[tuple[Finding, bool]]:
        """The findings that have just ended (False) or begun (True).

        `obstacle` is why there is no `horizon`.
        """
        if self.is_quiet and time <= self.legs_due and horizon and not horizon.coasting:
            return []
        present = self._findings(time, horizon) if horizon else [obstacle] if obstacle else []
        findings = {finding.code: finding for finding in present}
        ended = [old for code, old in self._active.items() if findings.get(code) != old]
        begun = [new for code, new in findings.items() if self._active.get(code) != new]
        self._ended.update({finding.code: (time, finding) for finding in ended})
        for finding in begun:
            self._ended.pop(finding.code, None)
        self._active = findings
        needs_watching = not horizon or horizon.response.jumps or horizon.servos
        self.is_quiet = not (findings or needs_watching)
        return [(finding, False) for finding in ended] + [(finding, True) for finding in begun]

    def status(self, time: float, horizon: "HorizonFilter | None") -> Status:
        status = Status(list(self._active.values()))
        for end, finding in self._ended.values():
            if time - end < _SHOWN_FOR and finding.code.startswith(("leg_fault", "overruled")):
                status.findings.append(finding)
        return status + self._noise_status(horizon) if horizon else status

    def _noise_status(self, horizon: "HorizonFilter") -> Status:
        noise = horizon.noise.now
        imu, legs = noise.factors[:2].tolist(), noise.factors[2:].tolist()
        status = Status(values={"innovation ratio": noise.mean_nis.item()})
        if not horizon.coasting:
            status.values["accelerometer noise factor"] = imu[0]
            status.values["gyroscope noise factor"] = imu[1]
            self._fits_poorly = max(imu) > _POOR_FIT / (10 if self._fits_poorly else 1)
            if self._fits_poorly:
                message = (
                    "the IMU fits the legs poorly, and adds little; try stewart calibrate machine, "
                    "or if that is done, look for knocks, as of legs that cross their backlash"
                )
                status.findings.append(Finding(Level.WARN, "poor_fit", message))
            status.findings += _vibration(horizon)
        usual = sum(sorted(legs)[2:4]) / 2
        for i, name in enumerate(self._names):
            is_noisy = legs[i] > _NOISY * usual
            status.values[f"{name} health"] = "noisy" if is_noisy else self._leg_states[i]
            if is_noisy:
                message = (
                    f"{name} is far noisier than the others, and counts less; check its sensor"
                )
                status.findings.append(Finding(Level.WARN, f"leg_noisy:{name}", message))
            status.values[f"{name} noise factor"] = legs[i]
            status.values[f"{name} rejected"] = int(self._rejected[i])
        if usual > _UNDERSTATED:
            found = in_small_units(np.sqrt(np.median(noise.legs)), self._config.geometry.unit)
            message = (
                f"the legs' noise is about {found}, which is used in place of legs.stddev; "
                "stewart calibrate noise measures it"
            )
            status.findings.append(Finding(Level.OK, "leg_noise", message))
        if noise.mean_nis.item() > _INCONSISTENT and not noise.is_adaptive:
            message = (
                "the innovations exceed their covariance, so the estimate is worse than it claims; "
                "raise the noise in the config, or set fuser.adaptive to true"
            )
            status.findings.append(Finding(Level.WARN, "inconsistent", message))
        return status

    def _findings(self, time: float, horizon: "HorizonFilter") -> list[Finding]:
        faults, unit = horizon.faults, self._config.geometry.unit
        findings = [horizon.response.locator.finding] if horizon.response.locator.finding else []
        missing = [leg for leg in range(6) if time - self._seen[leg] > self._patience]
        kinds = {
            "jump": [leg for leg, jump in horizon.response.jumps.items() if jump.is_certain],
            "spike": faults.spikes,
            "frozen": faults.frozen,
            "stalled": horizon.servos.stalled if horizon.servos else (),
            "missing": missing,
        }
        states = {leg: kind for kind, legs in kinds.items() for leg in legs}
        self._leg_states = [states.get(leg, "ok") for leg in range(6)]
        if len(missing) == 6:
            message = "all legs are missing, so the pose drifts with the IMU; check their driver"
            findings.append(Finding(Level.ERROR, "legs_lost", message))
            states = {}
        for leg, kind in sorted(states.items()):
            name, jump = self._names[leg], horizon.response.jumps.get(leg)
            text = _FAULTS[kind].format(size=in_small_units(jump.size if jump else 0, unit, "+.3g"))
            findings.append(Finding(Level.WARN, f"leg_fault:{name}", f"{name} {text}"))
        # At the start, the legs may simply have come first.
        if horizon.coasting and time > 3 * self._config.fuser.imu_timeout:
            message = "there is no usable IMU data, so the legs alone carry on; check the IMU"
            findings.append(Finding(Level.WARN, "imu_lost", message))
        if faults.was_contradicted and not horizon.coasting:
            message = "the legs contradicted the IMU grossly; look for a knock or a bad connection"
            findings.append(Finding(Level.WARN, "overruled", message))
        faults.spikes, faults.was_contradicted = [], False
        return findings
