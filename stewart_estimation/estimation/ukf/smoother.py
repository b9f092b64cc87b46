"""The fixed-interval smoother: the fuser forwards, then Rauch-Tung-Striebel backwards.

Both passes go to a temporary file; memory holds one block and the gyroscope's samples.
"""

import array
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import rts
from stewart_estimation.estimation.ukf.backward import Beliefs, platform_estimates, smooth_links
from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.cascade import Cascade
from stewart_estimation.estimation.ukf.denoise import SmoothGyroscope
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.estimation.ukf.horizon import NO_INNOVATION, HorizonFilter
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.leg_input import LegInput
from stewart_estimation.estimation.ukf.output import Unseen
from stewart_estimation.estimation.ukf.process import ImuSpan, Transition
from stewart_estimation.estimation.ukf.spill import Spill
from stewart_estimation.estimation.ukf.state import RATE, Belief
from stewart_estimation.estimation.ukf.track import (
    Links,
    Marks,
    Track,
    add_link,
    is_full,
    mark,
    new_track,
)
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array
from stewart_estimation.numerics.compiler import accelerated

_BLOCK = 500  # steps

Columns = TypeVar("Columns", Links, Marks, Beliefs)


def smooth(config: Config, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
    """The fuser's estimates, each improved by all the data that came after it."""
    return UkfSmoother(config).run(log)


def _select(columns: Columns, rows: Any) -> Columns:
    return type(columns)(*(column[rows] for column in columns))


class _Stretch(Cascade):
    """Records one filter, from its start to its loss or the log's end, and then goes back."""

    def __init__(
        self, config: Config, horizon: HorizonFilter, imu: ImuBuffer, legs: LegInput, origin_ns: int
    ) -> None:
        super().__init__(config, horizon, imu, legs)
        horizon.observer, self._origin_ns = self, origin_ns
        # The stamps that the horizon has yet to reach, and the fuser's own estimates for them.
        self._ahead: deque[tuple[float, Estimate]] = deque()
        self.gyroscope = array.array("d")  # time, x, y, z
        self._block = new_track(0, 9, 9)
        self._spill: Spill[tuple[Links, Marks]] = Spill()
        self._link_of_step = accelerated(rts.link_of_step)

    def stepping(self, belief: Belief, span: ImuSpan, model: ParameterModel) -> None:
        horizon = self.horizon
        link = self._link_of_step(belief, span, model, horizon.stepper.mounting.gravity)
        duration = 0.0 if horizon.coasting else span.duration
        add_link(
            self._with_room(*link.gain.shape), link, horizon.time + span.duration / 2, duration
        )

    def transiting(self, belief: Belief, transition: Transition) -> None:
        link = rts.link_of(belief, transition)
        add_link(self._with_room(*link.gain.shape), link, 0.0, 0.0)

    def smoothed_estimates(self) -> Iterator[Estimate]:
        smoothed, corrections = self._smoothed()
        gyroscope = SmoothGyroscope(self.gyroscope, corrections, self.horizon.imu.channels)
        mounting = self.horizon.stepper.mounting
        while smoothed:
            beliefs, marks = smoothed.pop()
            offsets = beliefs.states[:, 10:] - marks.origins
            errors = np.einsum("kij,kj->ki", marks.on_imu[:, RATE], offsets)
            marks.readings[:, RATE], slopes, shares = gyroscope.at(
                marks.times, marks.readings[:, RATE], errors, marks.has_imu > 0
            )
            marks.rate_variances[:] *= shares
            turning = np.ascontiguousarray(rotation.rotate(mounting.imu_orientation, slopes))
            values, covariances = accelerated(platform_estimates)(beliefs, marks, mounting, turning)
            stamps_ns = self._origin_ns + np.rint(marks.times * NS_PER_S).astype(np.int64)
            innovations = (seen if seen.item(6) > 0 else None for seen in marks.innovations)
            yield from map(Estimate, stamps_ns.tolist(), values, covariances, innovations)
        # Beyond the horizon, nothing later can improve on the fuser's own.
        yield from (estimate for _, estimate in self._ahead)

    def _track(self) -> Track:
        size = len(self.horizon.belief.covariance)
        return self._with_room(size, size)

    def _unmarked(self, newest: list[float]) -> list[float]:
        every = [time for time, _ in self._ahead] + newest
        return [time for time in every if time > self._last_mark]

    def _mark(self, stamp: float) -> None:
        super()._mark(stamp)
        horizon, present = self.horizon, self.horizon.present()
        nothing = Unseen(np.zeros((6, len(present.belief.covariance))), np.zeros((9, 9)))
        mark(
            self._block,
            stamp,
            self._publisher.imu_now(horizon, present),
            not horizon.coasting,
            self._publisher.unseen(horizon, present, self.flaws) or nothing,
            present.innovation or NO_INNOVATION,
        )

    def _finish(self, times: list[float], estimates: list[Estimate]) -> None:
        self._ahead.extend(zip(times, estimates, strict=True))
        while self._ahead and self._ahead[0][0] <= self._last_mark:
            self._ahead.popleft()
        super()._finish(times, estimates)

    def _with_room(self, start_size: int, end_size: int) -> Track:
        """For a link between errors of these sizes."""
        is_alike = self._block.links.gains.shape[1:] == (start_size, end_size)
        if is_full(self._block) or not is_alike:
            self._put_away()
        if not is_alike:
            self._block = new_track(_BLOCK if start_size == end_size else 1, start_size, end_size)
        return self._block

    def _put_away(self) -> None:
        links, marks, used = self._block
        if rows := used.item():
            self._spill.push((_select(links, slice(rows)), _select(marks, slice(rows))))
        used[0] = 0

    def _smoothed(self) -> tuple[Spill[tuple[Beliefs, Marks]], Array]:
        """The blocks pop in time order. The gyroscope's corrections are rows of time, x, y, z."""
        self._put_away()
        result: Spill[tuple[Beliefs, Marks]] = Spill()
        belief, corrections = self.horizon.belief, [np.empty((0, 4))]
        while self._spill:
            links, marks = self._spill.pop()
            belief, beliefs, turns = accelerated(smooth_links)(links, belief)
            if (marked := np.isfinite(marks.times)).any():
                result.push((_select(beliefs, marked), _select(marks, marked)))
            driven = links.durations > 0
            rates = turns[driven] / links.durations[driven, None]
            corrections.append(np.column_stack([links.middles[driven], rates]))
        return result, np.vstack(corrections[::-1])


class UkfSmoother(UkfFuser):
    """Only `run` gives smoothed estimates."""

    def __init__(self, config: Config) -> None:
        self._stretches: deque[_Stretch] = deque()
        super().__init__(config)

    def _run_in_blocks(self, blocks: Iterable[list[Sample]]) -> Iterator[Estimate]:
        deque(super()._run_in_blocks(blocks), maxlen=0)
        while self._stretches:
            yield from self._stretches.popleft().smoothed_estimates()

    def _take_imu(self, time: float, reading: Array) -> None:
        super()._take_imu(time, reading)
        if self._horizon and self._imu.newest == time:
            self._stretches[-1].gyroscope.extend([time, *reading[RATE].tolist()])

    def _new_cascade(self, horizon: HorizonFilter) -> Cascade:
        assert self._origin_ns is not None
        stretch = _Stretch(self.config, horizon, self._imu, self._legs, self._origin_ns)
        self._stretches.append(stretch)
        return stretch
