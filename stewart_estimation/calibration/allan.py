"""The Allan deviation of one channel, and the white noise and random walk that explain it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class AllanFit:
    """The model is density² / τ + walk² τ / 3 (IEEE 952, annex C)."""

    taus: Array
    deviation: Array
    density: float
    density_stddev: float
    walk: float  # 0 unless it stands out from the white noise
    walk_stddev: float
    walk_limit: float  # the largest random walk that the data allows
    is_white: bool  # whether the model fits at short averaging times

    def model(self, taus: Array) -> Array:
        return np.sqrt(self.density**2 / taus + self.walk**2 * taus / 3)


def allan_variance(values: Array, sizes: Array) -> Array:
    """The overlapping estimate, for clusters of these numbers of samples."""
    sums = np.concatenate([[0.0], np.cumsum(values - values.mean())])
    changes = ((sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) / m for m in sizes)
    return np.array([np.mean(change**2) / 2 for change in changes])


def fit_allan(values: Array, rate: float, settled: float = 0.25) -> AllanFit:
    """For evenly spaced values, not all equal. A low-pass filter may show up to `settled` (s)."""
    sizes = 2 ** np.arange(int(np.log2(len(values) / 4)) + 1)
    taus, variance = sizes / rate, allan_variance(values, sizes)
    variance = np.maximum(variance, 1e-12 * variance.max())
    precision = np.sqrt((len(values) / sizes - 1) / 2)  # a variance over its own standard error
    # Skip the first points, which a low-pass filter lowers. The later ones matter to the fuser.
    for first in range(max(1, min(int(np.sum(taus <= settled)), len(taus) - 2))):
        squares, stddev = _fit(taus[first:], variance[first:], precision[first:])
        misfit = variance / (squares[0] / taus + squares[1] * taus / 3) - 1
        misfit[:first] = np.maximum(misfit[:first], 0.0)
        misfit[max(first + 3, int(np.sum(taus <= 1.0))) :] = 0.0  # flicker noise may show there
        if (np.abs(misfit) < 0.03 + 3 / precision)[first:].all():
            break
    seen = squares[1] > 1.5 * stddev[1]
    density = np.sqrt(max(squares[0], stddev[0]))
    walk = np.sqrt(squares[1])
    return AllanFit(
        taus=taus,
        deviation=np.sqrt(variance),
        density=float(density),
        density_stddev=float(stddev[0] / (2 * density)),
        walk=float(walk) if seen else 0.0,
        walk_stddev=float(stddev[1] / (2 * walk)) if seen else 0.0,
        walk_limit=float(np.sqrt(squares[1] + 4 * stddev[1])),
        is_white=bool((np.abs(misfit) < 0.5 + 4 / precision).all()),
    )


def _fit(taus: Array, variance: Array, precision: Array) -> tuple[Array, Array]:
    """Density² and walk², and their standard deviations."""
    terms = np.column_stack([1 / taus, taus / 3])
    model = variance
    for _ in range(8):
        # The scatter of a variance is in proportion to its true value, not to the measured one.
        design = terms * (precision / model)[:, None]
        scale = np.linalg.norm(design, axis=0)
        squares = nnls(design / scale, variance * precision / model)[0] / scale
        model = np.sqrt(model * (terms @ squares))
    # Neighbouring octaves share their data.
    octaves = np.arange(len(taus))
    correlation = 0.5 ** np.abs(octaves - octaves[:, None])
    influence = np.linalg.pinv(design / scale) / scale[:, None]
    stddev = np.sqrt(np.diag(influence @ correlation @ influence.T))
    return squares, stddev
