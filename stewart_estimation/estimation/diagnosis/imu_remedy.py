"""A correction of the IMU's readings, and the mistakes that it stands for."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import Explanation, Mistake, config_line
from stewart_estimation.estimation.diagnosis.imu_axes import mounting_mistake
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.status import Level
from stewart_estimation.numerics.arrays import Array

UNITS = (
    {"g": 9.80665, "mg": 9.80665e-3, "ft/s2": 0.3048, "cm/s2": 1e-2, "mm/s2": 1e-3},
    {"deg/s": math.pi / 180, "mrad/s": 1e-3, "mdps": math.pi / 180e3, "rpm": math.pi / 30},
)
SENSORS = (("accelerometer", "accel", "m/s²"), ("gyroscope", "gyro", "rad/s"))
_CHANNELS = np.array(STREAM_COLUMNS["imu"])
_LONGEST_DELAY = 0.2  # s that imu.delay and legs.delay can hold
GRAVITY_REMOVED = Mistake(
    "accelerometer_units",
    "the accelerometer's driver has removed gravity",
    "give its raw output, which reads +9.8 m/s² upwards at rest",
)


def usual_factor(sensor: int, factor: float, tolerance: float) -> float | None:
    """The usual factor that is within this relative tolerance of `factor`, if there is one.

    It tries units (such as g), then powers of two (a wrong range), then a unit converted twice.
    """
    units = list(UNITS[sensor].values())
    for table in (units, [2.0**n for n in range(-4, 5)], [1 / units[0], 1e3]):
        usual = min(table, key=lambda usual: abs(math.log(usual / factor)))
        if abs(usual / factor - 1) < tolerance:
            return usual
    return None


@dataclass(frozen=True, eq=False)
class ImuRemedy:
    """Channel i should have read `factors[i] * measured[order[i]]`, `lag` seconds earlier."""

    config: Config
    order: Array
    factors: Array
    turn: Array | None  # from the config's imu_link to the true one
    lag: float
    force_mistake: Mistake | None  # one that changes what the accelerometer should feel

    @property
    def to_stated_axes(self) -> Array:
        """(6, 6): from a row as measured to one as the config expects it."""
        turn = np.eye(3) if self.turn is None else self.turn
        return np.kron(np.eye(2), turn) @ (self.factors[:, None] * np.eye(6)[self.order])

    @property
    def sign_complexity(self) -> int:
        """How unusual the signs are: 0 if none is reversed, 1 for a common pattern, else 2."""
        signs = np.sign(self.factors).reshape(2, 3)
        is_usual = (np.abs(signs.sum(axis=1)) == 3).all() or abs(signs[0] @ signs[1]) == 3
        return min(int(np.sum(signs < 0)), 1 if is_usual else 2)

    def mistakes(self) -> Explanation:
        found = [self._scale(0), self._scale(1), self._axes(), self.force_mistake]
        if self.turn is not None:
            stated = self.config.imu.pose_in_platform.matrix
            found.append(mounting_mistake(stated, stated @ self.turn))
        if self.lag:
            found.append(self._clock())
        return tuple(mistake for mistake in found if mistake)

    def _scale(self, sensor: int) -> Mistake | None:
        name, part = SENSORS[sensor][0], slice(3 * sensor, 3 * sensor + 3)
        sizes = np.abs(self.factors[part])
        if (sizes == 1).all():
            return None
        if not np.ptp(sizes):
            return scale_mistake(sensor, float(sizes[0]))
        wrong = [(c, size) for c, size in zip(_CHANNELS[part], sizes, strict=True) if size != 1]
        cause = ", ".join(f"{channel} reads {1 / size:.3g} times" for channel, size in wrong)
        flags = " ".join(f"--unit {channel}={size:.6g}" for channel, size in wrong)
        remedy = f"correct the scale at the source (for a log: {flags})"
        return Mistake(f"{name}_units", f"the {name}'s {cause} the true value", remedy)

    def _axes(self) -> Mistake | None:
        causes, flags = [], []
        if (moved := self.order != np.arange(6)).any():
            causes.append(f"the IMU's {', '.join(_CHANNELS[moved])} come in another order")
            flags.append(f"--column imu={','.join(_CHANNELS[self.order])}")
        signs = np.sign(self.factors).reshape(2, 3)
        for sensor, (name, flag, _) in enumerate(SENSORS):
            if wrong := _CHANNELS.reshape(2, 3)[sensor, signs[sensor] < 0].tolist():
                verb = "is" if len(wrong) == 1 else "are"
                causes.append(f"the {name}'s {', '.join(wrong)} {verb} reversed")
                flags += [f"--unit {c}=-1" for c in ([flag] if len(wrong) == 3 else wrong)]
        if signs[0].prod() < 0 and abs(signs[0] @ signs[1]) == 3:
            causes[-1] += ", as when the IMU's axes are mirrored (left-handed)"
        remedy = f"correct that at the source (for a log: {' '.join(flags)})"
        count = max(self.sign_complexity, 1)
        return Mistake("imu_sign", ", and ".join(causes), remedy, count=count) if causes else None

    def _clock(self) -> Mistake:
        imu, legs, lag = self.config.imu, self.config.legs, self.lag
        remedy = f"stamp both from one clock (for a log: --shift imu={-lag:.4f})"
        if lag > 0 and (imu.delay + lag).max() <= _LONGEST_DELAY:
            remedy = f"set {config_line('imu.delay', imu.delay + lag, 4)}"
        elif lag < 0 and (legs.delay - lag).max() <= _LONGEST_DELAY:
            remedy = f"set {config_line('legs.delay', legs.delay - lag, 4)}"
        if legs.source == "command":
            remedy += ", less any lag of the servos that the config does not have yet"
        side = "later" if lag > 0 else "earlier"
        return Mistake(
            "imu_clock", f"the IMU's stamps are {abs(lag):.2f} s {side} than the legs'", remedy
        )


def scale_mistake(sensor: int, factor: float) -> Mistake:
    name, flag, si = SENSORS[sensor]
    unit = next((unit for unit, size in UNITS[sensor].items() if size == factor), None)
    what = f"in {unit}, not {si}" if unit else f"{1 / factor:.3g} times the true value"
    given = unit or f"{factor:.6g}"
    remedy = f"multiply it by {factor:.6g} at the source (for a log: --unit {flag}={given})"
    return Mistake(f"{name}_units", f"the {name} reads {what}", remedy)


def gravity_mistake(gravity: Array) -> Mistake:
    cause = "gravity points elsewhere in base_link than the config says"
    return Mistake("gravity", cause, f"set {config_line('gravity', gravity, 5)}")


def position_mistake(config: Config, shift: Array) -> Mistake:
    cause = f"the IMU sits about {np.linalg.norm(shift):.2g} m from where the config says"
    line = config_line("imu.position", config.imu.position + shift, 3)
    return Mistake("imu_position", cause, f"set {line}, then calibrate", Level.WARN)
