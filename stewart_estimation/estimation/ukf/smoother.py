"""The fixed-interval smoother: the fuser forwards, then Rauch-Tung-Striebel backwards.

Both passes go to a temporary file; memory holds one block and the gyroscope's samples.
"""

import array
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import rts
from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.denoise import SmoothGyroscope
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.estimation.ukf.horizon import HorizonFilter
from stewart_estimation.estimation.ukf.imu_samples import SAME_TIME
from stewart_estimation.estimation.ukf.leg_input import LegReading
from stewart_estimation.estimation.ukf.output import ImuNow
from stewart_estimation.estimation.ukf.process import ImuSpan, Transition
from stewart_estimation.estimation.ukf.publisher import Unseen
from stewart_estimation.estimation.ukf.spill import Spill
from stewart_estimation.estimation.ukf.state import RATE, Belief
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated

_BLOCK = 500  # steps


def smooth(config: Config, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
    """The fuser's estimates, each improved by all the data that came after it."""
    return UkfSmoother(config).run(log)


class _Stamp(NamedTuple):
    """What turns a belief into the estimate for one stamp."""

    stamp_ns: int
    time: float
    imu: ImuNow
    has_imu: bool
    unseen: Unseen | None
    innovation: Array  # (2, 6); NaN with no legs


class _Node(NamedTuple):
    link: rts.Link
    middle: float  # the time in mid step
    duration: float  # 0 where the gyroscope did not drive the step
    stamp: _Stamp | None  # of the link's start


class _Smoothed(NamedTuple):
    belief: Belief
    stamp: _Stamp


class _Stretch:
    """Records one filter, from its start to its loss or the log's end, and then goes back."""

    def __init__(self, horizon: HorizonFilter) -> None:
        self.horizon, horizon.observer = horizon, self
        self.stamp: _Stamp | None = None  # of the horizon's belief
        # The stamps that the horizon has yet to reach, and the fuser's own estimates for them.
        self.ahead: deque[tuple[float, int, Estimate | None]] = deque()
        self.gyroscope = array.array("d")  # time, x, y, z
        self._spill: Spill[_Node] = Spill()
        self._nodes: list[_Node] = []

    def stepping(self, belief: Belief, span: ImuSpan, model: ParameterModel) -> None:
        horizon = self.horizon
        link = accelerated(rts.link_of_step)(belief, span, model, horizon.stepper.mounting.gravity)
        self._add(
            link, horizon.time + span.duration / 2, 0.0 if horizon.coasting else span.duration
        )

    def transiting(self, belief: Belief, transition: Transition) -> None:
        self._add(rts.link_of(belief, transition), 0.0, 0.0)

    def smoothed(self) -> tuple[Spill[_Smoothed], Array]:
        """The blocks pop in time order. The gyroscope's corrections are rows of time, x, y, z."""
        self._spill.push(self._nodes)
        result: Spill[_Smoothed] = Spill()
        belief, corrections, smooth_back = self.horizon.belief, [], accelerated(rts.smooth_back)
        block = [_Smoothed(belief, self.stamp)] if self.stamp else []
        while self._spill:
            rows = []
            for link, middle, duration, stamp in reversed(self._spill.pop()):
                belief, turn = smooth_back(link, belief)
                if duration:
                    rows.append((middle, duration, *turn.tolist()))
                if stamp:
                    block.append(_Smoothed(belief, stamp))
            result.push(block[::-1])
            corrections.append(np.reshape(rows, (-1, 5)))
            block = []
        table = np.vstack([np.empty((0, 5)), *corrections])[::-1]
        return result, np.column_stack([table[:, 0], table[:, 2:] / table[:, 1:2]])

    def _add(self, link: rts.Link, middle: float, duration: float) -> None:
        self._nodes.append(_Node(link, middle, duration, self.stamp))
        self.stamp = None
        if len(self._nodes) == _BLOCK:
            self._spill.push(self._nodes)
            self._nodes = []


class UkfSmoother(UkfFuser):
    """Only `run` gives smoothed estimates."""

    def __init__(self, config: Config) -> None:
        self._stretches: deque[_Stretch] = deque()
        super().__init__(config)

    def _run_in_blocks(self, blocks: Iterable[list[Sample]]) -> Iterator[Estimate]:
        deque(super()._run_in_blocks(blocks), maxlen=0)
        while self._stretches:
            yield from self._estimates_of(self._stretches.popleft())

    def _take_imu(self, time: float, reading: Array) -> None:
        super()._take_imu(time, reading)
        if self._horizon and self._imu.newest == time:
            self._stretches[-1].gyroscope.extend([time, *reading[RATE].tolist()])

    def _advance(
        self, horizon: HorizonFilter, stamp_ns: int, legs: LegReading | None
    ) -> Estimate | None:
        if not horizon.observer:
            self._stretches.append(_Stretch(horizon))
        ahead, time = self._stretches[-1].ahead, self._time
        ahead.append((time, stamp_ns, None))
        estimate = super()._advance(horizon, stamp_ns, legs)
        if ahead:
            ahead[-1] = time, stamp_ns, estimate
        return estimate

    def _step(self, horizon: HorizonFilter, time: float, legs: LegReading | None) -> None:
        stretch = self._stretches[-1]
        while stretch.ahead and stretch.ahead[0][0] < time - SAME_TIME:  # it stops at every stamp
            self._step(horizon, stretch.ahead[0][0], None)
        super()._step(horizon, time, legs)
        if stretch.ahead and stretch.ahead[0][0] <= time + SAME_TIME:
            present = horizon.present()
            imu = self._publisher.imu_now(horizon, present)
            stretch.stamp = _Stamp(
                stretch.ahead.popleft()[1],
                time,
                imu._replace(on_imu=imu.on_imu.copy(), origin=imu.origin.copy()),
                not horizon.coasting,
                self._publisher.unseen(horizon, present, self._flaws),
                np.array(present.innovation or np.full((2, 6), np.nan)),
            )

    def _estimates_of(self, stretch: _Stretch) -> Iterator[Estimate]:
        smoothed, corrections = stretch.smoothed()
        gyroscope = SmoothGyroscope(stretch.gyroscope, corrections, stretch.horizon.imu.channels)
        mounting = self.config.imu.pose_in_platform.orientation
        while smoothed:
            beliefs, stamps = zip(*smoothed.pop(), strict=True)
            errors = [
                imu.on_imu[RATE].dot(belief.state.parameters - imu.origin)
                for belief, (_, _, imu, *_) in zip(beliefs, stamps, strict=True)
            ]
            readings = np.array([stamp.imu.reading for stamp in stamps])
            readings[:, RATE], slopes, shares = gyroscope.at(
                np.array([stamp.time for stamp in stamps]),
                readings[:, RATE],
                np.array(errors),
                np.array([stamp.has_imu for stamp in stamps]),
            )
            parabolas = np.zeros((len(stamps), 3, 3))
            parabolas[:, 1] = rotation.rotate(mounting, slopes)
            for belief, stamp, reading, parabola, share in zip(
                beliefs, stamps, readings, parabolas, shares, strict=True
            ):
                on_imu, origin, variances, vibration = stamp.imu[1:]
                imu = ImuNow(reading, on_imu, origin, share * variances, vibration)
                innovation = stamp.innovation if stamp.innovation.item(6) > 0 else None
                yield self._publisher.estimate(
                    stamp.stamp_ns, belief, imu, stamp.unseen, innovation, parabola, 0.0
                )
        # Beyond the horizon, nothing later can improve on the fuser's own.
        yield from (estimate for _, _, estimate in stretch.ahead if estimate)
