"""Summarises any number of estimates for a report, in constant memory."""

from collections.abc import Sequence

import numpy as np

from stewart_estimation.analysis.replay import Replay
from stewart_estimation.analysis.scores import errors
from stewart_estimation.analysis.spectrum import Spectrum
from stewart_estimation.model.estimate import Estimate, estimate_columns, tabulate
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_BINS = 1200  # about one for each pixel
_SETTLING = 2.0  # s that the scores leave out, or a quarter of a shorter log
_FIRST_SAMPLES = 0.2  # s in which a derivative of the legs has not settled
_TRUTH_MARGIN_NS = to_ns(0.5)


class Envelope:
    """Each column's least and greatest value in each bin of time, so that no spike is lost."""

    def __init__(self, start_ns: int, end_ns: int, width: int) -> None:
        self._start_ns, self._bin_ns = start_ns, (end_ns - start_ns) // _BINS + 1
        self._low, self._high = np.full((2, _BINS, width), np.nan)

    def add(self, stamps_ns: Array, values: Array) -> None:
        if len(stamps_ns):
            bins = np.clip((stamps_ns - self._start_ns) // self._bin_ns, 0, _BINS - 1)
            bins, starts = np.unique(bins, return_index=True)
            self._low[bins] = np.fmin(self._low[bins], np.fmin.reduceat(values, starts))
            self._high[bins] = np.fmax(self._high[bins], np.fmax.reduceat(values, starts))

    def __bool__(self) -> bool:
        return bool(np.isfinite(self._low).any())

    def column(self, index: int) -> tuple[Array, Array, Array]:
        """Seconds, lows and highs, with NaN across a gap so that no line bridges it."""
        bins = np.flatnonzero(np.isfinite(self._low[:, index]))
        if len(bins) > 2:
            steps = np.diff(bins)
            bins = np.union1d(bins, bins[:-1][steps > 4 * np.median(steps)] + 1)
        return (
            (bins + 0.5) * self._bin_ns / NS_PER_S,
            self._low[bins, index],
            self._high[bins, index],
        )


class Digest:
    """The curves and scores of one replay. `add` takes its estimates, block after block."""

    def __init__(self, replay: Replay) -> None:
        self.replay = replay
        span = replay.start_ns, replay.end_ns
        duration = (span[1] - span[0]) / NS_PER_S
        self.pose, self.velocity, self.acceleration, self.biases = (
            Envelope(*span, 6) for _ in range(4)
        )
        self.innovations = Envelope(*span, 12)  # six innovations, then their standard deviations
        self.errors = Envelope(*span, 3)  # the lengths of the position, attitude and velocity error
        self.base = Envelope(*span, 3)  # a moving base's heave, roll and pitch
        self.settling = min(_SETTLING, duration / 4)
        streams = replay.recording.streams
        sensor = "imu" if replay.method == "ukf" and "imu" in streams else "legs"
        self.spectrum = Spectrum(streams[sensor].rate or 1.0, duration, 6)  # of the acceleration
        self._velocity_stddev = Envelope(*span, 1)
        self.first_pose: Pose | None = None
        self.innovation_counts = np.zeros((2, 6), int)  # for each leg: all, and inside 2σ
        self._error_sums = np.zeros((2, 3))  # counts and squares

    def add(self, estimates: Sequence[Estimate]) -> None:
        table = tabulate(estimates)
        stamps, values = table.stamps_ns, table.values
        self.first_pose = self.first_pose or estimates[0].pose
        self.pose.add(stamps, np.hstack([values[:, :3], rotation.to_rpy(values[:, 3:7])]))
        self.velocity.add(stamps, values[:, 7:13])
        self.acceleration.add(stamps, values[:, 13:19])
        columns = estimate_columns(values.shape[1])
        if columns[-1] == "base_z":
            tilt = rotation.to_rpy(values[:, -5:-1])[:, :2]
            self.base.add(stamps, np.hstack([values[:, -1:], tilt]))
        stddev = values[:, columns.index("vz_sd"), None]
        self._velocity_stddev.add(stamps, stddev)
        seconds = table.seconds(self.replay.start_ns)
        settled = seconds >= self.settling
        self.spectrum.add(seconds[settled], values[settled, 13:19])
        if estimates[0].imu_bias is not None and "imu" in self.replay.recording.streams:
            self.biases.add(stamps, values[:, 19:25])
        self._add_innovations([e for e in estimates if e.innovation is not None])
        if truth := self.replay.recording.streams.get("truth"):
            near = truth.between(stamps[0] - _TRUTH_MARGIN_NS, stamps[-1] + _TRUTH_MARGIN_NS)
            self._add_errors(errors(table, near))

    def start_up_time(self) -> float:
        """How long the first estimates were far less certain than the later ones, in s."""
        times, _, stddev = self._velocity_stddev.column(0)
        is_uncertain = (times < self.settling) & (stddev > 3 * np.nanmedian(stddev))
        return min(2 * times[is_uncertain].max(initial=0.0) + _FIRST_SAMPLES, self.settling)

    def _add_innovations(self, estimates: Sequence[Estimate]) -> None:
        if estimates:
            rows = np.array([(e.innovation, e.innovation_stddev) for e in estimates])
            self.innovations.add(np.array([e.stamp_ns for e in estimates]), rows.reshape(-1, 12))
            inside = np.abs(rows[:, 0]) <= 2 * rows[:, 1]
            self.innovation_counts += [np.isfinite(rows[:, 0]).sum(axis=0), inside.sum(axis=0)]

    def _add_errors(self, error: Series) -> None:
        squares = (error.values**2).reshape(-1, 3, 3).sum(axis=2)
        self.errors.add(error.stamps_ns, np.sqrt(squares))
        settled = squares[error.stamps_ns >= self.replay.start_ns + to_ns(self.settling)]
        self._error_sums += [np.isfinite(settled).sum(axis=0), np.nansum(settled, axis=0)]

    def rms_errors(self) -> dict[str, float]:
        """The RMS length of each error, in SI units. Empty if the log has no truth."""
        sums = zip(("position", "attitude", "velocity"), *self._error_sums, strict=True)
        return {name: float(np.sqrt(squares / count)) for name, count, squares in sums if count}
