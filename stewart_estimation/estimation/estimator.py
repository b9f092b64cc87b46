"""What every estimator has in common: samples in, in any order, and estimates out."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from stewart_estimation.estimation.sequencer import Epoch, Sequencer
from stewart_estimation.model.arrays import Array, ArrayLike, to_ns
from stewart_estimation.model.config import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Status


class Estimator(ABC):
    """Each `add_` method returns the estimates that the sample completed, oldest first.

    Stamps are whole nanoseconds. An estimator ignores the streams that it has no use for.
    """

    _STREAMS: tuple[str, ...] = ("legs",)  # put in order, and waited for

    def __init__(self, config: Config) -> None:
        self.config = config
        self.reset()

    def add_legs(self, stamp_ns: int, readings: ArrayLike) -> list[Estimate]:
        """Six lengths minus `geometry.leg_offset`, in m. NaN marks a missing reading."""
        return self._add(_stamp(stamp_ns), "legs", _vector(readings, 6, "leg readings"))

    def add_imu(
        self, stamp_ns: int, acceleration: ArrayLike, angular_velocity: ArrayLike
    ) -> list[Estimate]:
        """Specific force in m/s² and rate in rad/s, in imu_link."""
        parts = _vector(acceleration, 3, "acceleration"), _vector(angular_velocity, 3, "rate")
        return self._add(_stamp(stamp_ns), "imu", np.concatenate(parts))

    def add_command(self, stamp_ns: int, pose: Pose) -> list[Estimate]:
        """The pose that the machine was told to take."""
        return self._add(_stamp(stamp_ns), "command", np.append(pose.position, pose.orientation))

    def add_pose(self, stamp_ns: int, pose: Pose) -> list[Estimate]:
        """The pose as a camera or a tracker measured it."""
        return self._add(_stamp(stamp_ns), "pose", np.append(pose.position, pose.orientation))

    def flush(self) -> list[Estimate]:
        """The estimates that still wait for another sensor. Call it when the data ends."""
        return self._estimates(self._sequencer.flush())

    def run(self, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
        """Every estimate of a recording."""
        for stamp_ns, stream, values in log.samples() if isinstance(log, Log) else log:
            yield from self._add(stamp_ns, stream, values)
        yield from self.flush()

    def reset(self) -> None:
        """Forget everything, and start again from the next leg sample."""
        self._sequencer = Sequencer(self._STREAMS, to_ns(self.config.inputs.max_wait))
        self._restart()

    def status(self) -> Status:
        """What is wrong now, and the figures that `/diagnostics` shows."""
        dropped = self._sequencer.dropped
        counts = Status(values={f"{name} dropped": dropped[name] for name in self._STREAMS})
        return self._status() + counts

    def _add(self, stamp_ns: int, stream: str, values: Array) -> list[Estimate]:
        if stream not in self._STREAMS:
            self._take_unordered(stamp_ns, stream, values)
            return []
        return self._estimates(self._sequencer.add(stamp_ns, stream, values))

    def _estimates(self, epochs: list[Epoch]) -> list[Estimate]:
        estimates = []
        for stamp_ns, samples in epochs:
            if (estimate := self._process(stamp_ns, samples)) is not None:
                estimates.append(estimate)
        return estimates

    def _take_unordered(self, stamp_ns: int, stream: str, values: Array) -> None:  # noqa: B027
        """Take a sample of a stream that no estimate waits for."""

    @abstractmethod
    def _restart(self) -> None:
        """Set up the state that knows of no sample."""

    @abstractmethod
    def _process(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        """Take the samples of one stamp; stamps rise strictly. Bad data goes to `_status`."""

    @abstractmethod
    def _status(self) -> Status:
        """The method's own findings and figures."""


def _stamp(stamp_ns: int) -> int:
    try:
        return operator.index(stamp_ns)
    except TypeError:
        raise StewartError(
            f"a stamp is a whole number of nanoseconds, not {stamp_ns!r}; use round(seconds * 1e9)"
        ) from None


def _vector(values: ArrayLike, size: int, name: str) -> Array:
    vector = np.array(values, dtype=float)
    if vector.shape != (size,):
        raise StewartError(f"the {name} must be {size} numbers, not of shape {vector.shape}")
    return vector
