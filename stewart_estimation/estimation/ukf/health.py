"""The fuser's findings: what is wrong now, and when each began and ended."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import adaptation
from stewart_estimation.estimation.ukf.filter import Filter
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import Array

_MISSING_AFTER = 0.1  # s, or three of the usual intervals if that is longer
_SHOWN_FOR = 1.5  # s after its end, so that a report once a second misses nothing
_POOR_FIT = 1e5  # a noise factor beyond which the config, not the sensor, is suspect
_NOISY = 50.0  # times the variance that the other legs show, for their stated noise
_FAULTS = {
    "spike": "spiked, and that reading is left out; check its cable and shielding",
    "frozen": "is frozen while the platform moves, and is left out; check its sensor and driver",
    "missing": "is missing, so the other legs and the IMU carry on; check its sensor and driver",
    "jump": "jumped by {millimetres:+.3g} mm, which is left out; home its sensor, then reset",
}


class Health:
    def __init__(self, config: Config) -> None:
        self.quiet_until = -np.inf  # no review is needed before this time, if all goes on as usual
        self._config, self._names = config, config.geometry.leg_names
        self._active: dict[str, Finding] = {}
        self._ended: dict[str, tuple[float, Finding]] = {}
        self._rejected, self._samples = np.zeros(6, int), 0
        self._seen: Array | float = np.inf  # when each leg was last read
        self._sample_time, self._patience, self._overruled = -np.inf, 1.0, 0
        self._leg_states, self._fits_poorly = ["ok"] * 6, False

    def saw_legs(self, time: float, present: Array | None) -> None:
        """`present` is None for a sample with all six."""
        interval, self._sample_time = time - self._sample_time, time
        if self._samples == 1:
            self._patience = max(_MISSING_AFTER, 3 * interval)
        elif self._patience > _MISSING_AFTER or interval > _MISSING_AFTER / 3:
            # One long gap is a fault, but several in a row are a slow sensor.
            longer = min(3 * interval, 2 * self._patience)
            self._patience = max(_MISSING_AFTER, longer, 0.98 * self._patience)
        self._samples += 1
        self._seen = (
            time if present is None else np.where(present, time, np.minimum(self._seen, time))
        )
        if self.quiet_until > -np.inf:
            self.quiet_until = time + self._patience

    def count_rejections(self, lengths: Array, used: Array) -> None:
        self._rejected += np.isfinite(lengths) & ~used

    def review(
        self, time: float, target: Filter | None, reason: Finding | None
    ) -> list[tuple[Finding, bool]]:
        """The findings that have just ended (False) or begun (True).

        `reason` is why there is no `target`.
        """
        present = self._findings(time, target) if target else [reason] if reason else []
        findings = {finding.code: finding for finding in present}
        ended = [old for code, old in self._active.items() if findings.get(code) != old]
        begun = [new for code, new in findings.items() if self._active.get(code) != new]
        self._ended.update({finding.code: (time, finding) for finding in ended})
        for finding in begun:
            self._ended.pop(finding.code, None)
        self._active = findings
        self.quiet_until = -np.inf if findings or not target else self._sample_time + self._patience
        return [(finding, False) for finding in ended] + [(finding, True) for finding in begun]

    def status(self, time: float, target: Filter | None) -> Status:
        status = Status(list(self._active.values()))
        for end, finding in self._ended.values():
            if time - end < _SHOWN_FOR and finding.code.startswith(("leg_fault", "overruled")):
                status.findings.append(finding)
        if target is None:
            return status
        factors = 1 + adaptation.excess(target.memory) * self._config.fuser.adaptive
        status.values["innovation ratio"] = float(target.memory[adaptation.RATIO])
        if target.has_imu:
            status.values["accelerometer noise factor"] = float(factors[0])
            status.values["gyroscope noise factor"] = float(factors[1])
            self._fits_poorly = factors[:2].max() > _POOR_FIT / (10 if self._fits_poorly else 1)
            if self._fits_poorly:
                message = "the IMU fits the legs poorly, and adds little; run stewart calibrate imu"
                status.findings.append(Finding(Level.WARN, "poor_fit", message))
        noisy = factors[2:] > _NOISY * np.median(factors[2:])
        for i, name in enumerate(self._names):
            status.values[f"{name} health"] = "noisy" if noisy[i] else self._leg_states[i]
            if noisy[i]:
                message = (
                    f"{name} is far noisier than the others, and counts less; check its sensor"
                )
                status.findings.append(Finding(Level.WARN, f"leg_noisy:{name}", message))
            status.values[f"{name} noise factor"] = float(factors[2 + i])
            status.values[f"{name} rejected"] = int(self._rejected[i])
        if target.memory[adaptation.RATIO] > 4 and not self._config.fuser.adaptive:
            message = (
                "the innovations exceed their covariance, so the estimate is worse than it claims; "
                "raise the noise in the config, or set fuser.adaptive to true"
            )
            status.findings.append(Finding(Level.WARN, "inconsistent", message))
        return status

    def _findings(self, time: float, target: Filter) -> list[Finding]:
        findings = [target.finding] if target.finding else []
        missing = np.broadcast_to(time - self._seen > self._patience, 6)
        self._leg_states = [
            "missing" if absent else leg.fault or "ok"
            for absent, leg in zip(missing, target.legs, strict=True)
        ]
        if missing.all():
            message = "all legs are missing, so the pose drifts with the IMU; check their driver"
            findings.append(Finding(Level.ERROR, "legs_lost", message))
        for name, fault, leg in zip(self._names, self._leg_states, target.legs, strict=True):
            if fault != "ok" and not missing.all():
                text = _FAULTS[fault].format(millimetres=1e3 * leg.offset)
                findings.append(Finding(Level.WARN, f"leg_fault:{name}", f"{name} {text}"))
        # At the start, the legs may simply have come first.
        if not target.has_imu and time > 3 * self._config.fuser.imu_timeout:
            message = "there is no usable IMU data, so the legs alone carry on; check the IMU"
            findings.append(Finding(Level.WARN, "imu_lost", message))
        if target.has_imu and (target.is_disputed or target.overruled > self._overruled):
            message = "the legs contradicted the IMU grossly; look for a knock or a bad connection"
            findings.append(Finding(Level.WARN, "overruled", message))
        self._overruled = target.overruled
        return findings
