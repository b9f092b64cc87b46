"""Poses from a camera or a tracker, as measurements of the leg offsets.

Legs and IMU are far more precise than the camera in all but those offsets. So a late pose is
compared with the estimate of its own time, and the filter needs no rewinding. The offsets become
states with the first pose. If the poses stop fitting, they are dropped, and so leave no trace.
"""

import bisect
import heapq
import math
from collections import deque
from itertools import repeat

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.faults import gate
from stewart_estimation.estimation.ukf.blocks.leg_offset import LegOffset
from stewart_estimation.estimation.ukf.horizon import HorizonFilter
from stewart_estimation.estimation.ukf.measurements import measure_errors
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_WITNESSES = 4  # poses that must then agree before any is used again
_REFUSALS = 10  # in a row, after which the offsets are dropped, and the user is told
_NOISIEST = 100.0  # times the stated variance
_ADAPTATION_SPEED = 0.05  # of the logarithm of that factor, for each pose
_MAX_GAP_NS = 100_000_000  # between a pose and the nearest estimate
_LATEST_NS = 500_000_000  # that a pose may come after fuser.pose_latency
_MAX_WAITING = 1000
_NO_OFFSETS = np.zeros(6)


class MeasuredPoses:
    def __init__(self, config: Config) -> None:
        self.due_ns: float = math.inf
        self._config, self._latency_ns = config, to_ns(config.fuser.pose_latency)
        self._history: deque[tuple[Estimate, Array]] = deque()  # with the offsets that it had
        self._waiting: list[tuple[int, tuple[float, ...]]] = []
        self._used = self._refused = self._refused_in_a_row = 0
        self.forget_filter()

    def forget_filter(self) -> None:
        self._block: LegOffset | None = None
        self._offsets, self._noise_factor = _NO_OFFSETS, 1.0
        self._witnesses: deque[Array] = deque(maxlen=_WITNESSES)

    def add(self, stamp_ns: int, row: Array) -> None:
        """A pose is used a fixed time after its stamp, so its arrival does not matter."""
        if len(self._waiting) == _MAX_WAITING:
            self._waiting = sorted(self._waiting)[: _MAX_WAITING // 2]
        heapq.heappush(self._waiting, (stamp_ns, tuple(row.tolist())))
        self.due_ns = self._waiting[0][0] + self._latency_ns

    @property
    def is_in_use(self) -> bool:
        return self._block is not None

    def remember(self, estimates: list[Estimate], horizon: HorizonFilter) -> None:
        """While poses are in use, call it for each estimate."""
        if self._block:
            self._offsets = self._block.mean(horizon.belief)
        history = self._history
        history.extend(zip(estimates, repeat(self._offsets)))
        oldest_ns = estimates[-1].stamp_ns - self._latency_ns - _LATEST_NS
        while history[0][0].stamp_ns < oldest_ns:
            history.popleft()

    def update(self, now_ns: int, horizon: HorizonFilter | None) -> None:
        """Use the poses that are due."""
        while self._waiting and self._waiting[0][0] + self._latency_ns <= now_ns:
            seen = self._offsets_seen(*heapq.heappop(self._waiting))
            used = self._use(horizon, *seen) if horizon and seen else 0
            self._used, self._refused = self._used + used, self._refused + 1 - used
            self._refused_in_a_row = 0 if used else self._refused_in_a_row + 1
            if horizon and self._block and self._refused_in_a_row >= _REFUSALS:
                horizon.exclude(self._block)
                self._admit(horizon, self._offsets)
                self.forget_filter()
        self.due_ns = self._waiting[0][0] + self._latency_ns if self._waiting else math.inf

    def status(self) -> Status:
        if not self._used + self._refused:
            return Status()
        status = Status(values={"poses used": self._used, "poses refused": self._refused})
        for name, error in zip(
            self._config.geometry.leg_names, self._offsets.tolist(), strict=True
        ):
            status.values[f"{name} offset"] = 0.0 - error
        if self._refused_in_a_row >= _REFUSALS:
            message = (
                "the measured poses do not fit the legs, and are not used; check their frame, "
                "their clock, fuser.pose_stddev and fuser.leg_offset_stddev"
            )
            status.findings.append(Finding(Level.WARN, "poses_refused", message))
        return status

    def _offsets_seen(self, stamp_ns: int, row: tuple[float, ...]) -> tuple[Array, Array] | None:
        """What this pose says that the readings are too long by, and the covariance of that."""
        history, config = self._history, self._config
        index = bisect.bisect_left(history, stamp_ns, key=lambda entry: entry[0].stamp_ns)
        nearby = [history[i] for i in (index - 1, index) if 0 <= i < len(history)]
        if not nearby:
            return None
        then, offsets = min(nearby, key=lambda entry: abs(entry[0].stamp_ns - stamp_ns))
        try:
            measured = config.vision.platform_pose(Pose(row[:3], row[3:7]))
        except StewartError:
            return None
        if abs(stamp_ns - then.stamp_ns) > _MAX_GAP_NS:
            return None
        ahead = (stamp_ns - then.stamp_ns) / NS_PER_S
        position = then.position + ahead * (then.velocity + ahead * then.acceleration / 2)
        turn = rotation.from_rotation_vector(ahead * then.angular_velocity)
        angle = rotation.difference(measured.orientation, rotation.multiply(then.orientation, turn))
        jacobian = leg_jacobian(config.geometry, then.pose)
        noise = (jacobian * config.fuser.pose_stddev**2) @ jacobian.T
        # The estimate is at least as good as the legs' readings are.
        noise += np.diag(config.legs.stddev**2)
        return offsets - jacobian @ np.append(measured.position - position, angle), noise

    def _use(self, horizon: HorizonFilter, seen: Array, noise: Array) -> int:
        """Gives how many poses that puts to use."""
        if self._block is None:
            return self._try_to_start(horizon, seen, noise)
        belief, noise = horizon.belief, self._noise_factor * noise
        residual = seen - self._block.mean(belief)
        nis = float(residual @ np.linalg.solve(self._block.covariance(belief) + noise, residual))
        if not nis < gate.GATE:
            return 0
        if self._config.fuser.adaptive:
            factor = self._noise_factor * math.exp(_ADAPTATION_SPEED * (nis / 6 - 1))
            self._noise_factor = min(max(factor, 1.0), _NOISIEST)
        horizon.measure(measure_errors(belief, self._block.errors, residual, noise))
        return 1

    def _try_to_start(self, horizon: HorizonFilter, seen: Array, noise: Array) -> int:
        if not self._used:
            self._witnesses.clear()
        self._witnesses.append(seen)
        count = len(self._witnesses)
        if count < _WITNESSES and self._used:
            return 0
        fuser, units = self._config.fuser, 1 / self._config.geometry.metres_per_unit
        mean, prior = np.mean(self._witnesses, axis=0), fuser.leg_offset_stddev * units
        scatter = np.cov(np.transpose(self._witnesses)) if count > 1 else 0 * noise
        factor = max(np.linalg.solve(noise, scatter).trace() / 6, 1.0)
        if not (factor < _NOISIEST and np.sum((mean / prior) ** 2) < gate.GATE):
            return 0
        self._block, self._noise_factor = LegOffset(prior, fuser.leg_offset_walk * units), factor
        horizon.include(self._block)
        horizon.measure(
            measure_errors(horizon.belief, self._block.errors, mean, factor * noise / count)
        )
        self._admit(horizon, np.abs(mean) + np.sqrt(factor * noise.diagonal()))
        return count

    def _admit(self, horizon: HorizonFilter, change: Array) -> None:
        """The readings now stand for another pose, and so for another share of gravity."""
        geometry = self._config.geometry
        shift = 10 * float(np.max(np.abs(change) * geometry.metres_per_unit))
        angle = shift / geometry.size
        gravity = float(np.linalg.norm(self._config.gravity))
        horizon.widen(
            np.repeat([shift, angle, angle * geometry.size / 10, gravity * angle, 0.0], 3)
        )
