"""What every estimator has in common: it takes samples, sorts them, and gives estimates."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import diagnose
from stewart_estimation.estimation.diagnosis.input_screen import InputScreen
from stewart_estimation.estimation.inputs.intake import Intake
from stewart_estimation.estimation.inputs.leg_gatherer import LegGatherer
from stewart_estimation.estimation.inputs.sequencer import Epoch
from stewart_estimation.estimation.inputs.stage import Row
from stewart_estimation.estimation.inputs.timeline import Timeline
from stewart_estimation.model.arguments import as_array, require
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.log import Log, Sample
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Status
from stewart_estimation.numerics.arrays import Array, ArrayLike, to_ns

_BLOCK = 200  # samples
_ABSENT = np.full(3, np.nan)


class Estimator(ABC):
    """Each `add_` method returns the estimates that the sample completed, oldest first.

    Stamps are whole nanoseconds. An estimator ignores the streams that it has no use for. If it
    uses only legs, and they report at different times, they are interpolated to one stamp.
    """

    _STREAMS: tuple[str, ...] = ("legs",)  # the streams that are sorted and waited for
    _HAS_GATE = True  # whether the method itself rejects a leg's spikes

    def __init__(self, config: Config) -> None:
        require("config", config, Config)
        self.config = config
        self.reset()

    def add_legs(self, stamp_ns: int, readings: ArrayLike) -> list[Estimate]:
        """Six coordinates minus `geometry.leg_offset`, in m or rad. NaN marks a missing one."""
        return self._add(_stamp(stamp_ns), "legs", _vector(readings, 6, "leg readings"))

    def add_imu(
        self, stamp_ns: int, acceleration: ArrayLike | None, angular_velocity: ArrayLike | None
    ) -> list[Estimate]:
        """Specific force in m/s² and rate in rad/s, in imu_link.

        If the two sensors report separately, give each sample with None for the other.
        """
        return self._add(_stamp(stamp_ns), "imu", _imu_row(acceleration, angular_velocity))

    def add_base_imu(
        self, stamp_ns: int, acceleration: ArrayLike | None, angular_velocity: ArrayLike | None
    ) -> list[Estimate]:
        """As `add_imu`, for the second IMU on a moving base. It is used only with `base.moving`."""
        return self._add(_stamp(stamp_ns), "base_imu", _imu_row(acceleration, angular_velocity))

    def add_command(self, stamp_ns: int, pose: Pose) -> list[Estimate]:
        """The pose that the machine was told to take."""
        return self._add(_stamp(stamp_ns), "command", _pose_row(pose))

    def add_pose(self, stamp_ns: int, pose: Pose) -> list[Estimate]:
        """The pose as a camera or a tracker measured it."""
        return self._add(_stamp(stamp_ns), "pose", _pose_row(pose))

    def flush(self) -> list[Estimate]:
        """The estimates that still wait for another sensor. Call it when the data ends."""
        held = [e for name in self._STREAMS for e in self._ordered(name, self._intake.flush(name))]
        estimates = self._estimates(held + self._timeline.flush())
        self._screen.finish()
        return estimates

    def run(self, log: Log | Iterable[Sample]) -> Iterator[Estimate]:
        """Every estimate of a recording.

        A `Log` is processed in blocks, so `status` may describe a later time than the estimate
        just returned. The more often you call `status`, the smaller the blocks are.
        """
        require("log", log, Log, Iterable)
        if isinstance(log, Log):
            return self._run_in_blocks(self._growing_blocks(log.samples()))
        return self._run_in_blocks([_sample(sample)] for sample in log)

    def reset(self) -> None:
        """Forget everything, and start again from the next leg sample."""
        self._intake = Intake(self.config, drop_leg_spikes=not self._HAS_GATE)
        wait_ns, source = to_ns(self.config.inputs.max_wait), self.config.legs.source
        self._timeline = Timeline(self._STREAMS, wait_ns, legs_hold=source == "command")
        self._begin_history()

    def status(self) -> Status:
        """What is wrong now, and the figures that `/diagnostics` shows."""
        self._samples_since_status = 0
        # Readings that have lost their zero can look like any mistake of set-up.
        screen = Status() if self._intake.continuity.has_lost_zero else self._screen.status()
        # A wrong unit of the IMU shows even before the first legs.
        if len(imu := self._timeline.waiting("imu")):
            screen.findings += diagnose(self.config, imu.select(slice(0)), imu).findings
        return screen + Status(self._intake.findings()) + self._timeline.status() + self._status()

    def imu_at(self, stamp_ns: int) -> Array | None:
        """The IMU's six values, as the estimator got them, for the stamp of a recent estimate."""
        return self._screen.sample_at(stamp_ns, "imu")

    @property
    def withheld(self) -> frozenset[str]:
        """The streams that are diagnosed wrong and left out; `status` says why."""
        lost = {"legs"} if self._intake.continuity.has_lost_zero else set()
        return frozenset(self._screen.withheld | lost)

    def _growing_blocks(self, samples: Iterator[Sample]) -> Iterator[list[Sample]]:
        self._samples_since_status = 0
        while block := list(islice(samples, min(1 + self._samples_since_status // 2, _BLOCK))):
            self._samples_since_status += len(block)
            yield block

    def _replay(self, pieces: Iterable[Log], on_block: Callable[[int], None]) -> Iterator[Estimate]:
        """For a recording in parts. `on_block` is given the stamp that has been reached."""

        def blocks() -> Iterator[list[Sample]]:
            for piece in pieces:
                samples = piece.samples()
                while block := list(islice(samples, _BLOCK)):
                    yield block
                    on_block(block[-1][0])

        return self._run_in_blocks(blocks())

    def _run_in_blocks(self, blocks: Iterable[list[Sample]]) -> Iterator[Estimate]:
        """The estimates do not depend on the size of the blocks."""
        for block in blocks:
            epochs: list[Epoch] = []
            for stamp_ns, stream, values in block:
                if stream not in self._STREAMS:
                    self._take_unordered(stamp_ns, stream, values)
                elif (rows := self._intake.add(stamp_ns, stream, values)) is None:
                    epochs += self._timeline.add(stamp_ns, stream, values)
                else:
                    epochs += self._ordered(stream, rows)
                    if self._intake.interruption:  # handle it before the next can replace it
                        yield from self._estimates(epochs)
                        epochs = []
            yield from self._estimates(epochs)
        yield from self.flush()

    def _begin_history(self) -> None:
        self._screen = InputScreen(self.config, self._STREAMS, self._restart, self._status)
        self._gatherer = LegGatherer(to_ns(max(self.config.inputs.max_wait, 0.1)))
        self._restart()

    def _add(self, stamp_ns: int, stream: str, values: Array) -> list[Estimate]:
        if stream not in self._STREAMS:
            self._take_unordered(stamp_ns, stream, values)
            return []
        if (rows := self._intake.add(stamp_ns, stream, values)) is None:
            epochs = self._timeline.add(stamp_ns, stream, values)
        else:
            epochs = self._ordered(stream, rows)
        return self._estimates(epochs) if epochs else []

    def _ordered(self, stream: str, rows: list[Row]) -> list[Epoch]:
        add = self._timeline.add
        return [epoch for stamp_ns, row in rows for epoch in add(stamp_ns, stream, np.array(row))]

    def _estimates(self, epochs: list[Epoch]) -> list[Estimate]:
        estimates: list[Estimate] = []
        usual: list[Epoch] = []  # need no screening, so the method gets them in one call
        for epoch in epochs:
            if (
                epoch[0] < self._screen.due_ns
                and epoch[1]
                and not (self._intake.interruption or self._timeline.has_split_legs)
            ):
                usual.append(epoch)
                continue
            if usual:
                self._screen.recent += usual
                estimates, usual = estimates + self._process_all(usual), []
            if self._handle_break(*epoch) and (estimate := self._process_screened(*epoch)):
                estimates.append(estimate)
        self._screen.recent += usual
        return estimates + self._process_all(usual) if usual else estimates

    def _handle_break(self, stamp_ns: int, samples: dict[str, Array]) -> bool:
        """Restart after a break in the inputs. Returns whether these samples are to be used."""
        intake = self._intake
        if not samples:  # time jumped back
            intake.interruption = None
            self._begin_history()
            return False
        if intake.interruption and stamp_ns > intake.interruption[0]:
            if stamp_ns < intake.interruption[1]:
                return False
            intake.interruption = None
            self._screen.forget_samples()
            self._gatherer.clear()
            self._restart()
        return True

    def _process_all(self, epochs: list[Epoch]) -> list[Estimate]:
        return [estimate for epoch in epochs if (estimate := self._process(*epoch))]

    def _process_screened(self, stamp_ns: int, samples: dict[str, Array]) -> Estimate | None:
        screen, gatherer, judged = self._screen, self._gatherer, samples
        if "legs" in samples and not math.isfinite(sum(samples["legs"].tolist())):
            common_ns = gatherer.add(stamp_ns, samples["legs"])
            if self._STREAMS != ("legs",):
                if common_ns is not None:
                    judged = {**samples, "legs": gatherer.at(stamp_ns)}
            elif common_ns is not None:
                stamp_ns, samples = common_ns, {"legs": gatherer.at(common_ns)}
                judged = samples
            elif not gatherer.is_stuck(stamp_ns):
                return None
        elif "legs" in samples:
            gatherer.clear()
        screen.recent.append((stamp_ns, judged))
        if stamp_ns < screen.due_ns:
            return self._process(stamp_ns, samples)
        admitted = screen.admit(stamp_ns, judged)
        usable = samples if admitted is judged else {name: samples[name] for name in admitted}
        estimate = self._process(stamp_ns, usable) if usable else None
        return estimate if screen.review(stamp_ns) else None

    def _take_unordered(self, stamp_ns: int, stream: str, values: Array) -> None:  # noqa: B027
        """Take a sample of a stream that no estimate waits for."""

    @abstractmethod
    def _restart(self) -> None:
        """Set up the initial state, as before the first sample."""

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


def _imu_row(acceleration: ArrayLike | None, angular_velocity: ArrayLike | None) -> Array:
    force = _ABSENT if acceleration is None else _vector(acceleration, 3, "acceleration")
    rate = _ABSENT if angular_velocity is None else _vector(angular_velocity, 3, "rate")
    return np.concatenate((force, rate))


def _sample(sample: Sample) -> Sample:
    if not (isinstance(sample, (tuple, list)) and len(sample) == 3 and isinstance(sample[1], str)):
        raise StewartError(
            f"log must be a Log, or samples of (stamp_ns, stream, values); it holds {sample!r:.60}"
        )
    return sample


def _pose_row(pose: Pose) -> Array:
    require("pose", pose, Pose)
    if len(row := np.append(pose.position, pose.orientation)) != 7:
        raise StewartError("pose must be one pose, not an array of poses; give poses[i]")
    return row


def _vector(values: ArrayLike, size: int, name: str) -> Array:
    vector = as_array(f"the {name}", values)
    if vector.shape != (size,):
        raise StewartError(f"the {name} must be {size} numbers, not of shape {vector.shape}")
    return vector
