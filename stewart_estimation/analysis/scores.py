"""How far estimates are from a truth."""

import numpy as np
from scipy.interpolate import CubicSpline

from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import to_ns


def errors(estimates: Series, truth: Series) -> Series:
    """Rows of position, fixed-axis attitude and velocity error; NaN where the truth has none.

    Both series start with the columns x … qw, vx, vy, vz. They are compared at the stamps that they
    share, or, where those are few, against a spline through the truth.
    """
    truth = truth.select(np.isfinite(truth.values[:, :7]).all(axis=1))
    truth = truth.select(np.unique(truth.stamps_ns, return_index=True)[1])
    stamps, rows, truth_rows = np.intersect1d(
        estimates.stamps_ns, truth.stamps_ns, return_indices=True
    )
    if len(truth) < 2 or 2 * len(stamps) >= min(len(estimates), len(truth)):
        estimated, true = estimates.values[rows], truth.values[truth_rows]
    else:
        first, last = truth.stamps_ns[[0, -1]]
        inside = estimates.select((estimates.stamps_ns >= first) & (estimates.stamps_ns <= last))
        values = truth.values[:, :10].copy()
        flips = np.sum(values[1:, 3:7] * values[:-1, 3:7], axis=1) < 0
        values[1:, 3:7] *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
        true = CubicSpline(truth.seconds(first), np.nan_to_num(values))(inside.seconds(first))
        true[:, np.isnan(values).any(axis=0)] = np.nan
        stamps, estimated = inside.stamps_ns, inside.values
    attitude = rotation.difference(estimated[:, 3:7], true[:, 3:7])
    change = estimated[:, :10] - true[:, :10]
    return Series(stamps, np.hstack([change[:, :3], attitude, change[:, 7:]]))


def rms_errors(estimates: Series, truth: Series, after: float = 0.0) -> dict[str, float]:
    """RMS length of each error, leaving out the truth's first `after` seconds."""
    error = errors(estimates, truth)
    if len(error):
        error = error.select(error.stamps_ns >= truth.stamps_ns[0] + to_ns(after))
    if not len(error):
        raise LogError(f"the estimate and the truth share no time after the first {after:g} s")
    lengths = np.sqrt(np.mean(error.values**2, axis=0).reshape(3, 3).sum(axis=1))
    names = ("position", "attitude", "velocity")
    return {name: float(rms) for name, rms in zip(names, lengths, strict=True) if np.isfinite(rms)}


def error_in_fitted_frames(estimates: Series, truth: Series, after: float = 0.0) -> float:
    """The RMS position error that remains once the base's frame and the platform's origin are
    fitted to the truth. Legs and an IMU cannot see where those are.
    """
    error = errors(estimates, truth)
    error = error.select(error.stamps_ns >= truth.stamps_ns[0] + to_ns(after))
    rows = np.intersect1d(estimates.stamps_ns, error.stamps_ns, return_indices=True)[1]
    poses = Series(estimates.stamps_ns[rows], estimates.values[rows]).poses()
    shifts = np.broadcast_to(np.eye(3), poses.matrix.shape)
    frames = np.concatenate([shifts, rotation.skew(poses.position), poses.matrix], 2).reshape(-1, 9)
    position = error.values[:, :3].ravel()
    left = position - frames @ np.linalg.lstsq(frames, position, rcond=None)[0]
    return float(np.sqrt(3 * np.mean(left**2)))
