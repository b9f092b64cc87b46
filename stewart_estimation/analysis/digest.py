"""What a report needs of any number of estimates, in constant memory."""

from collections.abc import Sequence

import numpy as np

from stewart_estimation.analysis.replay import Replay
from stewart_estimation.analysis.scores import errors
from stewart_estimation.model.estimate import Estimate, tabulate
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

_BINS = 1200  # about one for each pixel
_SETTLING = 2.0  # s that the scores leave out, or a quarter of a shorter log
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
    def __init__(self, replay: Replay) -> None:
        self.replay = replay
        span = replay.start_ns, replay.end_ns
        self.pose, self.velocity, self.biases = (Envelope(*span, 6) for _ in range(3))
        self.innovations = Envelope(*span, 12)  # and then their standard deviations
        self.errors = Envelope(*span, 3)  # the lengths of those of position, attitude and velocity
        self.settling = min(_SETTLING, (span[1] - span[0]) / NS_PER_S / 4)
        self.first_pose: Pose | None = None
        self.innovation_counts = np.zeros((2, 6), int)  # all, and those inside 2σ
        self._error_sums = np.zeros((2, 3))  # counts and squares

    def add(self, estimates: Sequence[Estimate]) -> None:
        table = tabulate(estimates)
        stamps, values = table.stamps_ns, table.values
        self.first_pose = self.first_pose or estimates[0].pose
        self.pose.add(stamps, np.hstack([values[:, :3], rotation.to_rpy(values[:, 3:7])]))
        self.velocity.add(stamps, values[:, 7:13])
        if estimates[0].imu_bias is not None and "imu" in self.replay.recording.streams:
            self.biases.add(stamps, values[:, 19:25])
        self._add_innovations([e for e in estimates if e.innovation is not None])
        if truth := self.replay.recording.streams.get("truth"):
            near = truth.between(stamps[0] - _TRUTH_MARGIN_NS, stamps[-1] + _TRUTH_MARGIN_NS)
            self._add_errors(errors(table, near))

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
        """Empty without a truth."""
        sums = zip(("position", "attitude", "velocity"), *self._error_sums, strict=True)
        return {name: float(np.sqrt(squares / count)) for name, count, squares in sums if count}
