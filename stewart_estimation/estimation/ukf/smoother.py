"""The fixed-interval smoother: the fuser forwards, then Rauch-Tung-Striebel backwards.

The forward pass goes to a temporary file; memory holds one block and the gyroscope's samples.
"""

import array
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from stewart_estimation.estimation.ukf import state, strapdown
from stewart_estimation.estimation.ukf.denoise import SmoothGyroscope
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.estimation.ukf.track import Track
from stewart_estimation.model import rotation
from stewart_estimation.model.arrays import Array
from stewart_estimation.model.config import Config
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.model.status import Finding

_BLOCK = 500  # steps


def smooth(
    config: Config,
    log: Log | Iterable[Sample],
    on_finding: Callable[[int, Finding, bool], None] | None = None,
) -> Iterator[Estimate]:
    """The fuser's estimates, each improved by all the data that came after it."""
    return UkfSmoother(config, on_finding).run(log)


@dataclass(slots=True)
class _Node:
    """The filter after one step. `gain` and `residual` lead back from it to the node before."""

    time: float
    stamp_ns: int | None  # None between the input stamps
    mean: Array
    covariance: Array
    predicted: Array
    gain: Array
    residual: Array
    imu: Array
    delays: Array
    gyroscope_variances: Array
    coasting_biases: tuple[Array, Array] | None
    innovation: Array | None
    leg_doubt: Array | None
    pose_doubt: float


class _Spill:
    """Blocks of nodes in a temporary file."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self._file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 - closed with this object

    def write(self, nodes: list[_Node]) -> None:
        self.places.append(self._file.seek(0, 2))
        pickle.dump(nodes, self._file)

    def pop(self) -> list[_Node]:
        self._file.seek(place := self.places.pop())
        nodes: list[_Node] = pickle.load(self._file)
        self._file.truncate(place)
        return nodes


class _Stretch:
    """What one track, from its start to its loss or the log's end, leaves for the backward pass."""

    def __init__(self, track: Track) -> None:
        self.track, self.spill = track, _Spill()
        self.nodes: list[_Node] = []
        self.last: _Node | None = None
        self.stamps: deque[tuple[float, int]] = deque()
        self.gyroscope = array.array("d")  # time, x, y, z


class UkfSmoother(UkfFuser):
    """Only `run` gives smoothed estimates."""

    def __init__(self, config: Config, on_finding: Any = None) -> None:
        self._stretches: deque[_Stretch] = deque()
        super().__init__(config)
        self.on_finding = on_finding

    def run(self, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
        deque(super().run(log), maxlen=0)
        if self._track and self._track.waiting:  # the IMU ended before the legs did
            self._track.coast()
            self._track.advance(self._time)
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
            track.main.keeps_steps = True
        self._stretches[-1].stamps.append((time, stamp_ns))
        if lengths is None:  # the lasting filter must stop at every stamp
            track.waiting.append((time, None))
        return super()._advance(track, stamp_ns, time, lengths)

    def _after_step(self, lengths: Array | None) -> None:
        super()._after_step(lengths)
        stretch = self._stretches[-1]
        main, step, last = stretch.track.main, stretch.track.main.last_step, stretch.last
        assert step is not None
        gravity = self._mounting.gravity
        predicted, transition, noise = strapdown.linearise(
            step.mean, step.imu, step.interval, gravity, step.noise[:12]
        )
        gain = residual = np.zeros((state.SIZE, state.SIZE))
        if last is not None:
            kept = np.ones(state.SIZE)
            if last.coasting_biases is not None and main.has_imu:  # the biases were replaced
                kept[state.BIASES] = 0.0
            # Whatever widened the covariance between two steps counts as process noise.
            widening = step.covariance - last.covariance * np.outer(kept, kept)
            noise = noise + transition @ widening @ transition.T
            transition = transition * kept
            prior = transition @ last.covariance @ transition.T + noise
            scale = np.sqrt(prior.diagonal())[:, None]
            scaled = np.linalg.solve(prior / scale / scale.T, transition @ last.covariance / scale)
            gain = (scaled / scale).T
            rest = np.eye(state.SIZE) - gain @ transition
            residual = rest @ last.covariance @ rest.T + gain @ noise @ gain.T
        is_stamp = stretch.stamps and stretch.stamps[0][0] == main.time
        stretch.last = _Node(
            main.time,
            stretch.stamps.popleft()[1] if is_stamp else None,
            main.mean,
            main.covariance,
            predicted,
            gain,
            residual,
            step.imu[2].copy(),
            stretch.track.delays[3:],
            self._gyroscope_density * main.gyroscope_factor() / self._samples.period,
            None if main.has_imu else main.biases(),
            None if main.evidence is None else main.evidence[:2],
            self._leg_doubt(main),
            main.doubt,
        )
        stretch.nodes.append(stretch.last)
        if len(stretch.nodes) == _BLOCK:
            stretch.spill.write(stretch.nodes)
            stretch.nodes = []

    def _estimates_of(self, stretch: _Stretch) -> Iterator[Estimate]:
        stretch.spill.write(stretch.nodes)
        smoothed, gyroscope = _backwards(stretch.spill), SmoothGyroscope(stretch.gyroscope)
        while smoothed.places:
            nodes = smoothed.pop()
            rates, changes, shares = gyroscope.at(
                np.array([node.time for node in nodes]),
                np.array([node.delays for node in nodes]),
                np.array([node.imu[3:] for node in nodes]),
                np.array([node.mean[13:] for node in nodes]),
                np.array([node.coasting_biases is None for node in nodes]),
            )
            mounting = self.config.imu.pose_in_platform.orientation
            for node, rate, change, share in zip(
                nodes, rates, rotation.rotate(mounting, changes), shares, strict=True
            ):
                if node.stamp_ns is None:
                    continue
                spin = np.zeros(9)
                spin[1::3], node.imu[3:] = change, rate
                values, covariance = self._platform_estimate(
                    node.mean,
                    node.covariance,
                    node.imu,
                    node.gyroscope_variances * share,
                    self._mounting.output_constants,
                    spin,
                    0.0,
                )
                estimate = Estimate(node.stamp_ns, values, covariance, node.innovation)
                self._complete(estimate, node.coasting_biases, node.leg_doubt, node.pose_doubt)
                yield estimate


def _backwards(forward: _Spill) -> _Spill:
    """Smooth every node. The result's blocks pop in time order."""
    smoothed, nothing = _Spill(), np.empty(0)
    later: tuple[Array, Array] | None = None
    while forward.places:
        nodes = forward.pop()
        for node in reversed(nodes):
            if later is not None:
                node.mean, node.covariance = state.retract(node.mean, later[0]), later[1]
            gain = node.gain
            change = gain @ state.difference(node.mean, node.predicted)
            later = change, node.residual + gain @ node.covariance @ gain.T
            node.gain = node.residual = node.predicted = nothing
        if nodes:
            smoothed.write(nodes)
    return smoothed
