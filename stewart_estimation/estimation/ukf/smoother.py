"""The fixed-interval smoother: the fuser forwards, then Rauch-Tung-Striebel backwards.

The forward pass goes to a temporary file; memory holds one block and the gyroscope's samples.
"""

import array
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.denoise import SmoothGyroscope
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.estimation.ukf.rts import Link, Node, Spill, smooth_backwards
from stewart_estimation.estimation.ukf.track import Track
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_BLOCK = 500  # steps


def smooth(config: Config, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
    """The fuser's estimates, each improved by all the data that came after it."""
    return UkfSmoother(config).run(log)


class _Extras(NamedTuple):
    """What turns a node into an estimate."""

    stamp_ns: int | None  # None between the input stamps
    imu: Array
    gyroscope_delays: Array
    noise_bandwidth: float
    coasting_biases: tuple[Array, Array] | None
    innovation: Array | None
    leg_doubt: Array | None
    pose_doubt: float


class _Stretch:
    """What one track, from its start to its loss or the log's end, leaves for the backward pass."""

    def __init__(self, track: Track) -> None:
        self.track, self.spill = track, Spill()
        self.nodes: list[Node] = []
        self.last: Node | None = None
        # The stamps that the lasting filter has yet to reach, and the fuser's estimates for them.
        self.stamps: deque[tuple[float, int]] = deque()
        self.bridged: deque[Estimate] = deque()
        self.gyroscope = array.array("d")  # time, x, y, z


class UkfSmoother(UkfFuser):
    """Only `run` gives smoothed estimates."""

    def __init__(self, config: Config) -> None:
        self._stretches: deque[_Stretch] = deque()
        super().__init__(config)

    def run(self, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
        deque(super().run(log), maxlen=0)
        while self._stretches:
            yield from self._estimates_of(self._stretches.popleft())

    def _take_imu(self, time: float, imu: Array) -> None:
        super()._take_imu(time, imu)
        if self._track and self._samples.newest == time:
            self._stretches[-1].gyroscope.extend([time, *imu[3:].tolist()])

    def _advance(
        self, track: Track, stamp_ns: int, time: float, lengths: Array | None
    ) -> Estimate | None:
        if not self._stretches or self._stretches[-1].track is not track:
            self._stretches.append(_Stretch(track))
            track.main.keeps_steps = track.stops_at_every_stamp = True
        stretch = self._stretches[-1]
        stretch.stamps.append((time, stamp_ns))
        if estimate := super()._advance(track, stamp_ns, time, lengths):
            stretch.bridged.append(estimate)
            while len(stretch.bridged) > len(stretch.stamps):
                stretch.bridged.popleft()
        return estimate

    def _after_step(self, lengths: Array | None) -> None:
        super()._after_step(lengths)
        stretch = self._stretches[-1]
        main, last, link = stretch.track.main, stretch.last, None
        assert main.last_step is not None
        if last is not None:
            resumed = main.has_imu and last.extras.coasting_biases is not None
            link = Link.of(main.last_step, last.covariance, self._mounting.gravity, resumed)
            if not main.has_imu:  # then the correction is not the gyroscope's
                link.rate_gain[:] = 0.0
        is_stamp = stretch.stamps and stretch.stamps[0][0] == main.time
        extras = _Extras(
            stretch.stamps.popleft()[1] if is_stamp else None,
            main.last_step.imu[2].copy(),
            stretch.track.delays[3:],
            main.gyroscope_factor() / self._samples.period,
            None if main.has_imu else main.biases(),
            None if main.evidence is None else main.evidence[:2],
            self._leg_doubt(main),
            main.doubt,
        )
        stretch.last = Node(main.time, main.mean, main.covariance, link, extras)
        stretch.nodes.append(stretch.last)
        if len(stretch.nodes) == _BLOCK:
            stretch.spill.push(stretch.nodes)
            stretch.nodes = []

    def _estimates_of(self, stretch: _Stretch) -> Iterator[Estimate]:
        stretch.spill.push(stretch.nodes)
        smoothed, corrections = smooth_backwards(stretch.spill)
        gyroscope = SmoothGyroscope(stretch.gyroscope, corrections, stretch.track.delays[3:])
        mounting = self.config.imu.pose_in_platform.orientation
        while smoothed:
            nodes = smoothed.pop()
            rates, changes, shares = gyroscope.at(
                np.array([node.time for node in nodes]),
                np.array([node.extras.gyroscope_delays for node in nodes]),
                np.array([node.extras.imu[3:] for node in nodes]),
                np.array([node.mean[13:] for node in nodes]),
                np.array([node.extras.coasting_biases is None for node in nodes]),
            )
            changes = rotation.rotate(mounting, changes)
            for node, rate, change, share in zip(nodes, rates, changes, shares, strict=True):
                if node.extras.stamp_ns is not None:
                    yield self._estimate_of(node, rate, change, share)
        if stretch.stamps:  # where the legs outlast the IMU, nothing later can improve on these
            yield from (e for e in stretch.bridged if e.stamp_ns >= stretch.stamps[0][1])

    def _estimate_of(self, node: Node, rate: Array, change: Array, share: Array) -> Estimate:
        extras, spin = node.extras, np.zeros(9)
        spin[1::3] = change
        values, covariance = self._platform_estimate(
            node.mean,
            node.covariance,
            np.append(extras.imu[:3], rate)[None],
            extras.noise_bandwidth * float(share.max()),
            self._mounting.output_constants,
            spin,
            0.0,
        )
        estimate = Estimate(extras.stamp_ns, values, covariance, extras.innovation)
        self._complete(estimate, extras.coasting_biases, extras.leg_doubt, extras.pose_doubt)
        return estimate
