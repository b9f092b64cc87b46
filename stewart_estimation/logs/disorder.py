"""Finds stamps that are out of order: single wrong stamps, and clocks that were set back."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stewart_estimation.numerics.arrays import NS_PER_S, Array

FAR_NS = NS_PER_S  # a stamp this far out of line is not just a late sample
NEIGHBOURS = 3  # on each side of a row; up to this many wrong stamps in a row are found
_FAR_STEPS = 10  # sample periods; replaces FAR_NS for a very slow stream
_CALM_ROWS = 20  # rows that must be in order on each side of a step of the clock


def median_stamp(stamps: Array) -> int:
    return int(np.sort(stamps)[len(stamps) // 2])


def outliers(stamps: Array, span_ns: int, allowed_pause_ns: int) -> Array:
    """A mask of the stamps that are far from the median of their neighbours.

    In sorted rows, that median is the stamp itself, so a gap does not make an outlier. The first
    and last rows have neighbours on one side only. If such a row is in order, it is an outlier only
    if it is further off than both `allowed_pause_ns` and `span_ns`, the length of the whole stream.
    """
    medians = np.sort(sliding_window_view(stamps, 2 * NEIGHBOURS + 1))[:, NEIGHBOURS]
    offsets = stamps - np.pad(medians, NEIGHBOURS, "edge")
    steps = np.abs(np.diff(stamps))
    far_ns = max(FAR_NS, _FAR_STEPS * float(np.median(steps[steps > 0])) if steps.any() else 0)
    outward = np.zeros(len(stamps))
    outward[:NEIGHBOURS], outward[-NEIGHBOURS:] = -1, 1
    in_order = np.sign(offsets) * outward * (1 if span_ns >= 0 else -1) > 0
    return np.abs(offsets) > np.where(in_order, max(far_ns, abs(span_ns), allowed_pause_ns), far_ns)


def repeated_spans(stamps: Array) -> list[tuple[int, int]]:
    """The first and last row of each run that repeats a span of time after the clock stepped back.

    Samples that only arrived late are not such a run: there is a gap where they belong.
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
