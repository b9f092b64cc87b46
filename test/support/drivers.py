"""What real drivers do to a list of samples."""

import numpy as np

S = 10**9


def sensed(log):
    return [sample for sample in log.samples() if sample[1] in ("legs", "imu")]


def shifted(samples, seconds, stream=None):
    return [(t + round(seconds * S) * (stream in (None, n)), n, row) for t, n, row in samples]


def scaled(samples, stream, factors):
    return [(t, name, row * factors if name == stream else row) for t, name, row in samples]


def apart(samples, skew_ns=0):
    """Each leg in a sample of its own, `skew_ns` after the one before."""
    split = []
    for stamp_ns, name, row in samples:
        rows = np.where(np.eye(6), row, np.nan) if name == "legs" else [row]
        split += [(stamp_ns + index * skew_ns, name, part) for index, part in enumerate(rows)]
    return split
