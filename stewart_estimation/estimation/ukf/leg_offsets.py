"""The leg offsets, from poses that a camera or a tracker measured.

Legs and IMU together cannot see an offset, and they are far more precise than the camera in all
else. So a filter of six states compares each late pose with the estimate of that time, and the main
filter needs no rewinding.
"""

import bisect
import heapq
from collections import deque

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_GATE = 40.0  # chi-square of six
_REFUSALS = 10  # in a row, after which the offsets are open again, and the user is told
_MAX_GAP_NS = 100_000_000  # between a pose and the nearest estimate
_LATEST_NS = 500_000_000  # that a pose may come after fuser.pose_latency
_MAX_WAITING = 1000


class LegOffsets:
    def __init__(self, config: Config) -> None:
        self.offsets = np.zeros(6)  # to add to the legs' lengths
        self.covariance: Array | None = None  # until the first pose
        self.due_ns: float = np.inf
        # Each estimate's stamp and values, and the offsets that it was made with.
        self._history: deque[tuple[int, Array, Array]] = deque()
        self._kept_ns = to_ns(config.fuser.pose_latency) + _LATEST_NS
        self._geometry, self._config = config.geometry, config.fuser
        self._waiting: list[tuple[int, tuple[float, ...]]] = []
        self._last_ns = self._used = self._refused = self._refused_in_a_row = 0
        self._noise_factor, self._leg_noise = 1.0, np.diag(config.legs.stddev**2)

    def remember(self, stamp_ns: int, values: Array) -> None:
        history = self._history
        history.append((stamp_ns, values, self.offsets))
        while history[0][0] < stamp_ns - self._kept_ns:
            history.popleft()

    def add(self, stamp_ns: int, row: Array) -> None:
        """A pose is used a fixed time after its stamp, so its arrival does not matter."""
        if len(self._waiting) == _MAX_WAITING:
            self._waiting = sorted(self._waiting)[: _MAX_WAITING // 2]
        heapq.heappush(self._waiting, (stamp_ns, tuple(row.tolist())))
        self.due_ns = self._waiting[0][0] + to_ns(self._config.pose_latency)

    def update(self, now_ns: int) -> Array:
        """Use the poses that are due, and give the change of the offsets."""
        before, latency_ns = self.offsets, to_ns(self._config.pose_latency)
        while self._waiting and self._waiting[0][0] + latency_ns <= now_ns:
            accepted = self._use(*heapq.heappop(self._waiting))
            self._used, self._refused = self._used + accepted, self._refused + (not accepted)
            self._refused_in_a_row = 0 if accepted else self._refused_in_a_row + 1
        self.due_ns = self._waiting[0][0] + latency_ns if self._waiting else np.inf
        return self.offsets - before

    def status(self) -> Status:
        if not self._used + self._refused:
            return Status()
        status = Status(values={"poses used": self._used, "poses refused": self._refused})
        for name, offset in zip(self._geometry.leg_names, self.offsets.tolist(), strict=True):
            status.values[f"{name} offset"] = offset
        if self._refused_in_a_row >= _REFUSALS:
            message = (
                "the measured poses do not fit the legs, and are not used; check their frame, "
                "their clock, fuser.pose_stddev and fuser.leg_offset_stddev"
            )
            status.findings.append(Finding(Level.WARN, "poses_refused", message))
        return status

    def _use(self, stamp_ns: int, row: tuple[float, ...]) -> bool:
        index = bisect.bisect_left(self._history, stamp_ns, key=lambda entry: entry[0])
        nearby = [self._history[i] for i in (index - 1, index) if 0 <= i < len(self._history)]
        if not nearby:
            return False
        then_ns, values, offsets_then = min(nearby, key=lambda entry: abs(entry[0] - stamp_ns))
        estimate = Estimate(then_ns, values, np.empty(0))
        if abs(stamp_ns - estimate.stamp_ns) > _MAX_GAP_NS:
            return False
        try:
            measured = Pose(row[:3], row[3:7])
        except StewartError:
            return False
        ahead = (stamp_ns - estimate.stamp_ns) / NS_PER_S
        position = estimate.position + ahead * (
            estimate.velocity + ahead * estimate.acceleration / 2
        )
        turn = rotation.from_rotation_vector(ahead * estimate.angular_velocity)
        attitude = rotation.multiply(estimate.orientation, turn)
        error = np.append(
            measured.position - position, rotation.difference(measured.orientation, attitude)
        )
        jacobian = leg_jacobian(self._geometry, estimate.pose)
        seen = offsets_then + jacobian @ error
        pose_noise = self._noise_factor * np.diag(self._config.pose_stddev**2)
        # The estimate is at least as good as the legs' readings are.
        noise = jacobian @ pose_noise @ jacobian.T + self._leg_noise
        return self._correct(stamp_ns, seen, noise)

    def _correct(self, stamp_ns: int, seen: Array, noise: Array) -> bool:
        prior = self._config.leg_offset_stddev**2 * np.eye(6)
        offsets, covariance = self.offsets, prior
        if self._refused_in_a_row >= _REFUSALS:
            offsets = np.zeros(6)
        elif self.covariance is not None:
            elapsed = abs(stamp_ns - self._last_ns) / NS_PER_S
            covariance = self.covariance + self._config.leg_offset_walk**2 * elapsed * np.eye(6)
        innovation, spread = seen - offsets, covariance + noise
        chi_square = float(innovation @ np.linalg.solve(spread, innovation))
        if self.covariance is not None and self._config.adaptive:
            evidence = min(chi_square, _GATE) / 6 - 1
            self._noise_factor = min(max(self._noise_factor * np.exp(0.05 * evidence), 1.0), 1e4)
        if not chi_square < _GATE:
            return False
        gain = np.linalg.solve(spread, covariance).T
        self.offsets = offsets + gain @ innovation
        self.covariance = covariance - gain @ spread @ gain.T
        self._last_ns = stamp_ns
        return True
