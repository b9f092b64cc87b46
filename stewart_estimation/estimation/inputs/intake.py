"""Passes each stream through stages that repair its driver's faults, before it is sorted."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.inputs.bursts import BurstSpreader
from stewart_estimation.estimation.inputs.imu_merger import ImuMerger
from stewart_estimation.estimation.inputs.leg_continuity import LegContinuity
from stewart_estimation.estimation.inputs.spikes import Spikes
from stewart_estimation.estimation.inputs.stage import Row, Stage
from stewart_estimation.estimation.inputs.stale_readings import StaleReadings
from stewart_estimation.estimation.inputs.stamp_digits import too_few_digits
from stewart_estimation.model.log import IMU_STREAMS, STREAM_COLUMNS, Log, Series
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_USUAL_IMU_RATE = 100.0  # Hz, for the rough size of a sample's noise
_LEAST_NOISE = 2e-5  # of the machine's size
_OPENING_NS = NS_PER_S


class Intake:
    def __init__(self, config: Config, drop_leg_spikes: bool = False) -> None:
        """Set `drop_leg_spikes` for an estimator that has no innovation gate of its own."""
        # The estimator must skip the samples between these stamps, restart, and set this to None.
        self.interruption: tuple[int, int] | None = None
        self._first_ns, interrupt = 2**63, self._interrupt
        self.continuity = LegContinuity(config, interrupt)
        noise = (config.legs.stddev / config.legs.scale).tolist()
        geometry = config.geometry  # a spike must also be large enough to matter
        least = np.maximum(noise, _LEAST_NOISE * geometry.size / geometry.metres_per_unit)
        self.leg_spikes = Spikes("legs", geometry.leg_names, least.tolist(), 3)
        legs: list[Stage] = []
        if config.legs.source == "sensor":  # commands may leap and repeat
            stale = StaleReadings("legs", noise, 1, interrupt)
            legs += [BurstSpreader("legs", interrupt), self.continuity, stale]
            legs += [self.leg_spikes] * drop_leg_spikes
        self._stages = {"legs": legs}
        for name in IMU_STREAMS if config.base.moving else ["imu"]:
            noise = (getattr(config, name).noise_density * np.sqrt(_USUAL_IMU_RATE)).tolist()
            channels = [f"the {name}'s {channel}" for channel in STREAM_COLUMNS[name]]
            self._stages[name] = [
                BurstSpreader(name, interrupt),
                StaleReadings(name, noise, 3, interrupt),
                ImuMerger(name),
                Spikes(name, channels, noise, 1),
            ]
        self._stamps = {name: deque[int](maxlen=64) for name in self._stages}  # as received

    def add(self, stamp_ns: int, stream: str, values: Array) -> list[Row] | None:
        """The rows of this stream that are ready. None means this sample, unchanged."""
        if (stages := self._stages.get(stream)) is None:
            return None
        self._stamps[stream].append(stamp_ns)
        row = values.tolist()
        for stage in stages:
            if (rows := stage.add(stamp_ns, row)) is not None:
                for later in stages[stages.index(stage) + 1 :]:
                    rows = _through(later, rows)
                return rows
        return None

    def flush(self, stream: str) -> list[Row]:
        rows: list[Row] = []
        for stage in self._stages.get(stream, ()):
            rows = _through(stage, rows) + stage.flush()
        return rows

    def findings(self) -> list[Finding]:
        digits = [f for item in self._stamps.items() for f in too_few_digits(*item)]
        stages = [stage for stages in self._stages.values() for stage in stages]
        found = [finding for stage in stages for finding in stage.findings()]
        # Coarse stamps look like a clock that steps.
        return digits[:1] + [f for f in found if not (digits and f.code == "clock_stepped")]

    def tidy_pieces(self, pieces: Iterable[Log]) -> Iterator[Log]:
        """The same as `tidy`, for a recording that comes in parts."""
        for piece in pieces:
            yield self.tidy(piece, is_last=False)
        yield Log.of({name: _in_order(_series(self.flush(name))) for name in self._stages})

    def tidy(self, log: Log, is_last: bool = True) -> Log:
        """The log with its legs and IMUs as an estimator gets them, sorted by stamp."""
        changed = {}
        for stream, stages in self._stages.items():
            if (series := getattr(log, stream)) is None:
                continue
            self.interruption = None
            rows = list(zip(series.stamps_ns.tolist(), series.values.tolist(), strict=True))
            for stage in stages:
                rows = _through(stage, rows)
            series = _series(rows + self.flush(stream) if is_last else rows)
            if len(series):
                self._first_ns = min(self._first_ns, int(series.stamps_ns[0]))
            # A persistent fault is detected only after some wrong samples have passed. Drop those.
            if (cut := self.interruption) and cut[0] - self._first_ns < _OPENING_NS:
                series = series.select(series.stamps_ns > cut[0])
            changed[stream] = _in_order(series)
        return log.with_streams(changed)

    def _interrupt(self, end_ns: int, start_ns: int) -> None:
        self.interruption = end_ns, start_ns


def tidied(config: Config, log: Log) -> Log:
    """The log as an estimator sees it: whole IMU rows, bursts spread, and bad rows left out."""
    return Intake(config).tidy(log)


def _series(rows: list[Row]) -> Series:
    stamps_ns = np.array([row[0] for row in rows], np.int64)
    return Series(stamps_ns, np.reshape([row[1] for row in rows], (-1, 6)))


def _in_order(series: Series) -> Series:
    return series.select(np.argsort(series.stamps_ns, kind="stable"))


def _through(stage: Stage, rows: Iterable[Row]) -> list[Row]:
    passed = []
    for row in rows:
        ready = stage.add(*row)
        passed += [row] if ready is None else ready
    return passed
