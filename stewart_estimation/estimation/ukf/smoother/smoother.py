"""The fixed-interval smoother: the fuser forwards, then Rauch-Tung-Striebel backwards.

Both passes go to a temporary file; memory holds one block and the gyroscope's samples.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.state import RATE, Belief, state_of
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.estimation.ukf.loop.memory import QUEUE, TIME, Loop
from stewart_estimation.estimation.ukf.loop.output import platform_estimate
from stewart_estimation.estimation.ukf.loop.track import Marks, Steps
from stewart_estimation.estimation.ukf.sensors.external import Sensor
from stewart_estimation.estimation.ukf.sensors.mounting import Mounting
from stewart_estimation.estimation.ukf.sensors.parameters import ABSENT
from stewart_estimation.estimation.ukf.smoother.denoise import SmoothGyroscope
from stewart_estimation.estimation.ukf.smoother.rts import Links, links_of, smooth_back
from stewart_estimation.estimation.ukf.smoother.spill import Spill
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.numerics.compiler import accelerated, kernel
from stewart_estimation.numerics.small_algebra import put

Columns = TypeVar("Columns", Steps, Marks, Links)


def smooth(
    config: Config, log: Log | Iterable[Sample], sensors: Sequence[Sensor] = ()
) -> Iterator[Estimate]:
    """The fuser's estimates, each improved by all the data that came after it.

    Args:
        config: the machine.
        log: a `Log`, or samples of (stamp in ns, stream or sensor name, values) in time order.
        sensors: further sensors of the pose, whose readings are among the samples.
    """
    return UkfSmoother(config, sensors=sensors).run(log)


class _Block(NamedTuple):
    links: Links
    marks: Marks
    tail: list[Estimate]  # the fuser's own, for the stamps that the horizon never reached
    bases: dict[int, Estimate | None]  # on a moving base: the fuser's own, by their stamps


class _Recording:
    """What one loop has recorded."""

    def __init__(self, loop: Loop) -> None:
        self.loop, self.origin_ns, self._blocks = loop, 0, Spill[_Block]()
        self.bases: dict[int, Estimate | None] = {}  # since the last block

    def put_away(self, tail: list[Estimate]) -> None:
        """Move the loop's track to the file."""
        used, steps, marks = self.loop.track
        links = accelerated(links_of)(_select(steps, slice(used.item())))
        self._blocks.push(_Block(links, _select(marks, slice(used.item())), tail, self.bases))
        used[0], self.bases = 0, {}

    def estimates(self) -> Iterator[Estimate]:
        smoothed, gyroscope = self._backward_pass()
        mounting, first_delay = self.loop.mounting, self.loop.model.first_delay
        bases: dict[int, Estimate | None] = {}
        while smoothed:
            states, covariances, (_, marks, tail, new_bases) = smoothed.pop()
            bases |= new_bases
            parameters, delays = (
                states[:, 10:],
                np.tile(self.loop.imu.stated_delays, (len(states), 1)),
            )
            if first_delay != ABSENT:
                delays += parameters[:, first_delay : first_delay + 6]
            marks.readings[:] -= np.einsum(
                "kij,kj->ki", marks.on_imu, parameters - marks.parameters
            )
            slopes = gyroscope.improve(marks, delays[:, RATE], parameters[:, RATE])
            turning = np.ascontiguousarray(rotation.rotate(mounting.imu_orientation, slopes))
            results = accelerated(_platform_estimates)(
                states, covariances, marks, mounting, turning
            )
            stamps_ns = self.origin_ns + np.rint(marks.times * NS_PER_S).astype(np.int64)
            innovations = (seen if seen.item(6) > 0 else None for seen in marks.innovations)
            for estimate in map(Estimate, stamps_ns.tolist(), *results, innovations):
                estimate._has_moving_base = self.loop.base.is_moving
                estimate.base = bases.pop(estimate.stamp_ns, None)
                yield estimate
            yield from tail

    def _backward_pass(
        self,
    ) -> tuple[Spill[tuple[Array, Array, _Block]], SmoothGyroscope]:
        """The smoothed blocks pop in time order."""
        smoothed = Spill[tuple[Array, Array, _Block]]()
        state, covariance = self.loop.state.copy(), self.loop.covariance.copy()
        rows = [np.empty((0, 7))]  # time, the gyroscope's sample, and the correction of its turn
        while self._blocks:
            block = self._blocks.pop()
            links, marks = block.links, block.marks
            states, covariances, turns = accelerated(smooth_back)(links, state, covariance)
            rows.append(np.column_stack([marks.times, marks.samples[:, RATE], turns]))
            marked = np.isfinite(marks.times)
            block = block._replace(links=_select(links, slice(0)), marks=_select(marks, marked))
            smoothed.push((states[marked], covariances[marked], block))
        return smoothed, SmoothGyroscope(np.vstack(rows[::-1]), self.loop.imu.buffer)


class UkfSmoother(UkfFuser):
    """Only `run` gives smoothed estimates."""

    _RECORDED_STEPS = 500

    def __init__(
        self, config: Config, start: Pose | None = None, sensors: Sequence[Sensor] = ()
    ) -> None:
        self._recordings: deque[_Recording] = deque()
        self._recent: deque[Estimate] = deque(maxlen=QUEUE)
        super().__init__(config, start, sensors)

    def _run_in_blocks(self, blocks: Iterable[list[Sample]]) -> Iterator[Estimate]:
        deque(super()._run_in_blocks(blocks), maxlen=0)
        self._end_stretch()
        while self._recordings:
            yield from self._recordings.popleft().estimates()

    def _restart(self) -> None:
        self._end_stretch()
        super()._restart()
        self._recordings.append(_Recording(self._loop))

    def _stop(self, reason: Finding | None) -> None:
        self._end_stretch()
        super()._stop(reason)

    def _give(self, stamps: list[int], results: Array) -> None:
        super()._give(stamps, results)
        self._recent.extend(given := self._ready[-len(stamps) :])
        if self.config.base.moving:
            self._recordings[-1].bases |= {e.stamp_ns: e.base for e in given}

    def _make_room(self) -> None:
        if self._loop.track.used.item() > self._RECORDED_STEPS - 20:
            self._recordings[-1].put_away([])

    def _end_stretch(self) -> None:
        """Beyond the horizon, nothing later can improve on the fuser's own estimates."""
        if not self._recent or self._origin_ns is None:
            return
        recording, progress = self._recordings[-1], self._loop.progress[0]
        times = self._loop.track.marks.times
        times[times > (self._recent[-1].stamp_ns - self._origin_ns) / NS_PER_S] = np.nan  # lost
        passed = self._loop.queue[(progress.passed - 1) % QUEUE, TIME] if progress.passed else -1.0
        passed_ns = self._origin_ns + round(passed * NS_PER_S)
        recording.origin_ns = self._origin_ns
        recording.put_away([e for e in self._recent if e.stamp_ns > passed_ns])
        self._recent.clear()


def _select(columns: Columns, rows: Any) -> Columns:
    return type(columns)(*(column[rows] for column in columns))


@kernel
def _platform_estimates(
    states: Array, covariances: Array, marks: Marks, mounting: Mounting, turning: Array
) -> tuple[Array, Array]:
    values, results = np.empty((len(states), 25)), np.empty((len(states), 18, 18))
    for k in range(len(states)):
        value, covariance = platform_estimate(
            Belief(state_of(states[k]), covariances[k]),
            mounting,
            marks.readings[k],
            (turning[k, 0], turning[k, 1], turning[k, 2]),
            marks.ringing[k],
            marks.on_imu[k],
            marks.rate_variances[k],
            marks.unmodelled[k],
        )
        put(values[k], value)
        put(results[k], covariance)
    return values, results
