"""Stamps that are out of order: single wrong ones, and clocks that were set back."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stewart_estimation.numerics.arrays import NS_PER_S, Array

FAR_NS = NS_PER_S  # a stamp this far out of line is not just a late sample
NEIGHBOURS = 3  # on each side of a row; so many wrong stamps in a row are still outvoted
_FAR_STEPS = 10  # for streams so slow that a second is not far
_CALM_ROWS = 20  # on each side of a step of the clock


def middle(stamps: Array) -> int:
    return int(np.sort(stamps)[len(stamps) // 2])


def outliers(stamps: Array, span_ns: int, patience_ns: int) -> Array:
    """A mask of the stamps that are far from the median of their neighbours.

    In a sorted run that median is the stamp itself, so a gap makes no outlier. The rows at either
    end lack that proof. If they are in order, they must be further off than `patience_ns` and than
    `span_ns`, which is from the stream's start to its end.
    """
    medians = np.sort(sliding_window_view(stamps, 2 * NEIGHBOURS + 1))[:, NEIGHBOURS]
    offsets = stamps - np.pad(medians, NEIGHBOURS, "edge")
    steps = np.abs(np.diff(stamps))
    far_ns = max(FAR_NS, _FAR_STEPS * float(np.median(steps[steps > 0])) if steps.any() else 0)
    outward = np.zeros(len(stamps))
    outward[:NEIGHBOURS], outward[-NEIGHBOURS:] = -1, 1
    in_order = np.sign(offsets) * outward * (1 if span_ns >= 0 else -1) > 0
    return np.abs(offsets) > np.where(in_order, max(far_ns, abs(span_ns), patience_ns), far_ns)


def replays(stamps: Array) -> list[tuple[int, int]]:
    """The first and last row of each run that goes over a span again, as after a clock's step.

    Late samples differ: they fill a gap that they left, or leave one behind them.
    """
    steps = np.diff(stamps)
    backs, runs = np.flatnonzero(steps < 0), []
    if not len(backs) or not (steps > 0).any():
        return []
    longest_ns = 2.5 * np.median(steps[steps > 0])
    calm = np.diff(backs, prepend=-_CALM_ROWS, append=len(stamps) + _CALM_ROWS) >= _CALM_ROWS
    for back in backs[calm[:-1] & calm[1:]].tolist():
        passed = np.flatnonzero(stamps[back + 1 :] > stamps[back])
        count = int(passed[0]) if len(passed) else len(stamps) - back - 1
        around = np.delete(steps[max(back - count, 0) : back + count + 1], min(back, count))
        if -steps[back] < FAR_NS and count > 1 and ((around >= 0) & (around < longest_ns)).all():
            runs.append((back + 1, back + count))
    return runs
