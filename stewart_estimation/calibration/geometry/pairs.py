"""Leg readings beside the measured poses of the same instants."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array

_LONGEST_GAP = 0.26  # s; leg readings further apart are rows of a table, not a motion
_MOST_PAIRS = 2000


@dataclass(frozen=True, eq=False)
class Pairs:
    """A row for each pose. `rates` are those of the readings, and zero for still poses."""

    stamps_ns: Array
    poses: Pose
    readings: Array
    rates: Array

    def __len__(self) -> int:
        return len(self.stamps_ns)


def pair_up(legs: Series, measured: Series, delay: float | Array = 0.0) -> Pairs:
    """For poses whose stamps are `delay` seconds later than the legs', or than each leg's.

    Poses with no readings near are left out.
    """
    usable = np.isfinite(measured.values[:, :7]).all(axis=1)
    usable &= np.linalg.norm(measured.values[:, 3:7], axis=1) > 0.5
    measured = _in_order(measured.select(usable))
    readings, rates = np.full((len(measured), 6), np.nan), np.zeros((len(measured), 6))
    for leg, late in enumerate(np.broadcast_to(delay, 6)):
        column = Series(legs.stamps_ns, legs.values[:, leg])
        column = _in_order(column.select(np.isfinite(column.values)))
        if len(column) > 1 and len(measured) > 1:
            origin_ns = column.stamps_ns[0]
            readings[:, leg], rates[:, leg] = _read_at(
                measured.seconds(origin_ns) - late, column.seconds(origin_ns), column.values
            )
    rows = np.flatnonzero(np.isfinite(readings).all(axis=1))
    if len(rows) > _MOST_PAIRS:
        rows = rows[np.linspace(0, len(rows) - 1, _MOST_PAIRS).astype(int)]
    kept = measured.select(rows)
    return Pairs(kept.stamps_ns, kept.poses(), readings[rows], rates[rows])


def _in_order(series: Series) -> Series:
    return series.select(np.unique(series.stamps_ns, return_index=True)[1])


def _read_at(wanted: Array, times: Array, values: Array) -> tuple[Array, Array]:
    """One leg's readings and rates; NaN where it has none."""
    readings, rates = np.full(len(wanted), np.nan), np.zeros(len(wanted))
    gaps = np.diff(times)
    after = np.searchsorted(times, wanted).clip(1, len(gaps))
    # In a table, a pose and a reading belong together if each is clearly nearest to the other.
    nearest = np.where(wanted - times[after - 1] < times[after] - wanted, after - 1, after)
    apart = np.abs(wanted - times[nearest])
    room = np.maximum(np.append(gaps, 0.0), np.append(0.0, gaps))
    by_distance = np.argsort(apart, kind="stable")
    closest = by_distance[np.unique(nearest[by_distance], return_index=True)[1]]
    tabled = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) > _LONGEST_GAP
    rows = closest[tabled[nearest[closest]] & (apart[closest] < 0.45 * room[nearest[closest]])]
    readings[rows] = values[nearest[rows]]
    streamed = (wanted >= times[0]) & (wanted <= times[-1]) & (gaps[after - 1] <= _LONGEST_GAP)
    if streamed.any():
        spline = CubicSpline(times, values)
        readings[streamed], rates[streamed] = spline(wanted[streamed]), spline(wanted[streamed], 1)
    return readings, rates
