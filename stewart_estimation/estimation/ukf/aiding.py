"""Fuses the sensors that are plain Python: a user's `Sensor`, and measured poses.

Legs and IMU are far more precise than such a sensor in all but the legs' lasting errors, such as
their sag. So before each reading, the leg offsets are freed in just the directions that the sensor
sees, and the pose with them. The IMU thus never gets to move an offset that nothing checks.

A reading is compared with the estimate of its own time, so the filter needs no rewinding.
"""

import bisect
import heapq
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np
from scipy.special import chdtri

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.filter import Measurement, Transition, predict, update
from stewart_estimation.estimation.ukf.core.state import ATTITUDE, POSE, Belief, difference
from stewart_estimation.estimation.ukf.loop.horizon import transit
from stewart_estimation.estimation.ukf.loop.memory import Loop, belief_of, keep
from stewart_estimation.estimation.ukf.sensors.external import MeasuredPose, Sensor, moved
from stewart_estimation.estimation.ukf.sensors.mounting import platform_orientation
from stewart_estimation.estimation.ukf.sensors.parameters import LEG_OFFSETS, among_errors
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, ArrayLike, to_ns

_FALSE_REFUSALS = 1e-7  # the chance that the gate refuses a good reading
_REFUSALS = 10  # in a row, after which what the sensor has taught is dropped, and the user is told
_WITNESSES = 4  # readings in a row that must then fit, before the finding ends
_SPEED = 0.1  # of the logarithms of the two factors, for each reading
_LARGEST_FACTORS = np.array([100.0, 1e4])  # on the variance of the noise, and of the offsets' walk
_MAX_GAP_NS = 100_000_000  # between a reading and the nearest estimate
_LATEST_NS = 500_000_000  # that a reading may come after its latency
_MAX_WAITING = 1000
_OFFSETS, _FORCE_BIASES = among_errors(LEG_OFFSETS), slice(9, 12)


@dataclass
class _Aid:
    """One sensor, and how it has fared."""

    sensor: Sensor
    width: int
    used: int = 0
    refused: int = 0
    refused_in_a_row: int = 0
    on_probation: int = 0  # readings that must yet fit
    seen: Array | None = None  # H by the leg offsets, (k, 6); None while the sensor is not in use
    used_at_ns: int = 0
    whitened: Array | float = 0.0  # the last innovation, in standard deviations
    factors: Array = field(default_factory=lambda: np.ones(2))


class Aiding:
    def __init__(self, config: Config, sensors: Sequence[Sensor]) -> None:
        self.due_ns: float = math.inf  # the next reading is to be used before any later sample
        self._config, self._aids = config, {"poses": _Aid(MeasuredPose(config), 7)}
        for sensor in sensors:
            if not isinstance(sensor, Sensor):
                raise StewartError(f"each of the sensors must be a Sensor, not {sensor!r}")
            if sensor.name in self._aids:
                raise StewartError(f"the sensor name {sensor.name} is taken; choose another")
            self._aids[sensor.name] = _Aid(sensor, sensor._width(config.geometry.home_pose))
        self._kept_ns = _LATEST_NS + to_ns(max(aid.sensor.latency for aid in self._aids.values()))
        self._waiting: list[tuple[int, int, str, list[float]]] = []
        # Each recent estimate, with the sum of the changes that readings had then made to the pose.
        self._history: deque[tuple[Estimate, Array]] = deque()
        self._changes = np.zeros(6)

    def checked(self, name: str, reading: ArrayLike) -> Array:
        """A user's reading as an array. Raises if it does not fit the sensor of that name."""
        names = [known for known in self._aids if known != "poses"]
        if name not in names:
            raise StewartError(
                f"there is no sensor {name!r}; this fuser was given {', '.join(names) or 'none'}"
            )
        try:
            values = np.array(reading, dtype=float).ravel()
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.size != (width := self._aids[name].width):
            raise StewartError(f"a reading of {name} must be {width} number(s), not {reading!r}")
        return values

    def add(self, stamp_ns: int, name: str, reading: Array) -> None:
        if name not in self._aids:
            return
        if name != "poses" and np.shape(reading) != (self._aids[name].width,):
            reading = self.checked(name, reading)  # from a log, and not through `add_reading`
        if len(self._waiting) == _MAX_WAITING:
            self._waiting = sorted(self._waiting)[: _MAX_WAITING // 2]
        due_ns = stamp_ns + to_ns(self._aids[name].sensor.latency)
        heapq.heappush(self._waiting, (due_ns, stamp_ns, name, reading.tolist()))
        self.due_ns = self._waiting[0][0]

    def remember(self, estimates: list[Estimate]) -> None:
        history, oldest_ns = self._history, estimates[-1].stamp_ns - self._kept_ns
        history.extend(zip(estimates, repeat(self._changes)))
        while history[0][0].stamp_ns < oldest_ns:
            history.popleft()

    def forget_filter(self, loop: Loop) -> None:
        self._history.clear()
        for aid in self._aids.values():
            aid.seen = None
        self._publish_seen(loop)

    def use_next(self, loop: Loop | None) -> None:
        """Use the reading that is due first. There is no `loop` while the pose is not known."""
        _, stamp_ns, name, reading = heapq.heappop(self._waiting)
        self.due_ns = self._waiting[0][0] if self._waiting else math.inf
        aid = self._aids[name]
        if loop is None or (name != "poses" and not np.isfinite(reading).all()):
            return
        if self._use(loop, aid, stamp_ns, np.array(reading)):
            aid.used, aid.refused_in_a_row = aid.used + 1, 0
            aid.on_probation = max(aid.on_probation - 1, 0)
        else:
            aid.refused, aid.refused_in_a_row = aid.refused + 1, aid.refused_in_a_row + 1
            if aid.refused_in_a_row >= _REFUSALS or aid.on_probation:
                aid.on_probation = _WITNESSES
                self._drop(loop, aid)
        self._publish_seen(loop)

    def status(self, loop: Loop) -> Status:
        status = Status()
        for name, aid in self._aids.items():
            if name != "poses" or aid.used + aid.refused:
                status.values |= {f"{name} used": aid.used, f"{name} refused": aid.refused}
            if aid.on_probation:
                status.findings.append(_refusal(name))
        if status.values:
            offsets = belief_of(loop).state.parameters[LEG_OFFSETS].tolist()
            for name, offset in zip(self._config.geometry.leg_names, offsets, strict=True):
                status.values[f"{name} offset"] = 0.0 - offset
        return status

    def _use(self, loop: Loop, aid: _Aid, stamp_ns: int, reading: Array) -> bool:
        """Gives whether the reading passed the gate."""
        if (then := self._estimate_at(stamp_ns)) is None:
            return False
        residual, by_pose = aid.sensor._linearise(then, reading)
        if not (np.isfinite(residual).all() and np.isfinite(by_pose).all()):
            return False
        belief, fuser = belief_of(loop), self._config.fuser
        jacobian = by_pose @ _platform_by_state(loop, belief)
        seen = jacobian @ _state_by_offsets(loop, belief)
        variance = fuser.leg_offset_stddev**2
        if aid.seen is not None:
            interval = abs(stamp_ns - aid.used_at_ns) / NS_PER_S
            variance = aid.factors[1] * fuser.leg_offset_walk**2 * interval
        freeing = self._freeing(loop, belief, seen, variance)
        noise = np.eye(len(residual)) * aid.sensor.stddev**2 * aid.factors[0]
        posterior, innovation = update(
            predict(belief, freeing), Measurement(residual, jacobian, noise)
        )
        offsets = posterior.state.parameters[LEG_OFFSETS] * self._config.geometry.metres_per_unit
        is_near = np.sum((offsets / fuser.leg_offset_stddev) ** 2) < chdtri(6, _FALSE_REFUSALS)
        fits = is_near and innovation.nis < chdtri(len(residual), _FALSE_REFUSALS)
        if fuser.adaptive and aid.seen is not None:
            _adapt(aid, residual / np.sqrt(innovation.covariance.diagonal()))
        if fits:
            aid.seen, aid.used_at_ns = seen, stamp_ns
            self._commit(loop, belief, freeing, posterior)
        return fits

    def _drop(self, loop: Loop, aid: _Aid) -> None:
        """Take back the offsets that a sensor has taught, by measuring them as zero."""
        if aid.seen is not None:
            belief, seen = belief_of(loop), aid.seen
            freeing = self._freeing(loop, belief, seen, self._config.fuser.leg_offset_stddev**2)
            directions = _row_space(seen)
            jacobian = directions @ np.eye(len(belief.covariance))[_OFFSETS]
            residual = -directions @ belief.state.parameters[LEG_OFFSETS]
            zero = Measurement(residual, jacobian, 1e-20 * np.eye(len(residual)))
            self._commit(loop, belief, freeing, update(predict(belief, freeing), zero)[0])
        aid.seen, aid.factors = None, np.ones(2)

    def _freeing(self, loop: Loop, belief: Belief, seen: Array, variance: float) -> Transition:
        """Adds `variance`, in m², to the offsets in the directions that `seen` shows."""
        units = 1 / self._config.geometry.metres_per_unit
        spread = _state_by_offsets(loop, belief) * units @ _row_space(seen * units).T
        return Transition(belief.state, np.eye(len(spread)), variance * spread @ spread.T)

    def _commit(self, loop: Loop, belief: Belief, freeing: Transition, posterior: Belief) -> None:
        change = _platform_by_state(loop, belief) @ difference(posterior.state, belief.state)
        self._changes = self._changes + change
        transit(loop, belief, freeing)
        keep(loop, posterior)

    def _estimate_at(self, stamp_ns: int) -> Pose | None:
        """The pose at that time, with the changes that readings have made since."""
        history = self._history
        index = bisect.bisect_left(history, stamp_ns, key=lambda entry: entry[0].stamp_ns)
        nearby = [history[i] for i in (index - 1, index) if 0 <= i < len(history)]
        nearby = [entry for entry in nearby if abs(entry[0].stamp_ns - stamp_ns) <= _MAX_GAP_NS]
        if not nearby:
            return None
        then, changes = min(nearby, key=lambda entry: abs(entry[0].stamp_ns - stamp_ns))
        ahead = (stamp_ns - then.stamp_ns) / NS_PER_S
        velocity = then.velocity + ahead * then.acceleration / 2
        twist = np.append(velocity, rotation.rotate(then.orientation, then.angular_velocity))
        return moved(then.pose, ahead * twist + self._changes - changes)

    def _publish_seen(self, loop: Loop) -> None:
        """What a sensor sees of the legs' lasting errors leaves the published covariance."""
        rows = [_row_space(aid.seen) for aid in self._aids.values() if aid.seen is not None]
        seen = _row_space(np.vstack(rows)) if rows else np.zeros((0, 6))
        loop.publishing.unseen[:] = np.eye(6) - seen.T @ seen


def _adapt(aid: _Aid, whitened: Array) -> None:
    """Innovations that scatter raise the noise. Ones that persist raise the offsets' walk."""
    now, before = np.clip(whitened, -4.0, 4.0), aid.whitened
    excess = np.array([np.mean((now - before) ** 2) / 2 - 1, np.mean(now * before)])
    aid.factors = np.clip(aid.factors * np.exp(_SPEED * excess), 1.0, _LARGEST_FACTORS)
    aid.whitened = now


def _row_space(matrix: Array) -> Array:
    """Orthonormal rows that span those of `matrix`, whatever their units."""
    lengths = np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(matrix / lengths, full_matrices=False)
    return directions[sizes > 1e-3]


def _platform_by_state(loop: Loop, belief: Belief) -> Array:
    """(6, n): how the platform's pose moves with the error of the state, which is at the IMU."""
    mounting, jacobian = loop.mounting, np.eye(6, len(belief.covariance))
    arm = rotation.rotated(platform_orientation(mounting, belief.state), mounting.imu_position)
    jacobian[:3, ATTITUDE] = rotation.skew_of(arm)
    return jacobian


def _state_by_offsets(loop: Loop, belief: Belief) -> Array:
    """(n, 6): how the state moves with the leg offsets, if legs and IMU are to read the same."""
    jacobian = np.zeros((len(belief.covariance), 6))
    jacobian[_OFFSETS], jacobian[POSE] = np.eye(6), -np.linalg.pinv(loop.last.leg_jacobian)
    # Another tilt means another share of gravity, which the accelerometer's bias makes up for.
    to_imu = rotation.matrix_of(belief.state.orientation).T
    jacobian[_FORCE_BIASES] = to_imu @ rotation.skew_of(loop.mounting.gravity) @ jacobian[ATTITUDE]
    return jacobian


def _refusal(name: str) -> Finding:
    if name == "poses":
        message = (
            "the measured poses do not fit the legs, and are not used; check their frame, "
            "their clock, fuser.pose_stddev and fuser.leg_offset_stddev"
        )
        return Finding(Level.WARN, "poses_refused", message)
    message = (
        f"the readings of {name} do not fit the legs, and are not used; check the sensor, its "
        "clock, its function and its stddev, and fuser.leg_offset_stddev"
    )
    return Finding(Level.WARN, f"sensor_refused:{name}", message)
