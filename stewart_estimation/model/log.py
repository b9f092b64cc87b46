"""A recording in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import repeat
from typing import Any

import numpy as np

from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import NS_PER_S, Array

POSE_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")
STREAM_COLUMNS = {
    "legs": ("leg_1", "leg_2", "leg_3", "leg_4", "leg_5", "leg_6"),
    "imu": ("ax", "ay", "az", "gx", "gy", "gz"),
    "command": POSE_COLUMNS,
    "pose": POSE_COLUMNS,
    "truth": (*POSE_COLUMNS, "vx", "vy", "vz"),
}

# Stamp in ns, stream name, and one row of that stream's columns.
Sample = tuple[int, str, Array]


@dataclass(frozen=True, eq=False)
class Series:
    """One stream: a row of `values` for each stamp. NaN marks a missing value."""

    stamps_ns: Array
    values: Array

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def seconds(self, since_ns: int = 0) -> Array:
        return (self.stamps_ns - since_ns) / NS_PER_S

    def select(self, rows: Any) -> "Series":
        return Series(self.stamps_ns[rows], self.values[rows])

    def poses(self) -> Pose:
        """For a stream whose columns start with a pose."""
        return Pose(self.values[:, :3], self.values[:, 3:7])

    @staticmethod
    def join(parts: Sequence["Series"]) -> "Series":
        return Series(
            np.concatenate([part.stamps_ns for part in parts]),
            np.concatenate([part.values for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Log:
    """The streams of a recording, with the columns of `STREAM_COLUMNS`; None where absent."""

    legs: Series | None = None
    imu: Series | None = None
    command: Series | None = None
    pose: Series | None = None
    truth: Series | None = None

    def streams(self) -> dict[str, Series]:
        present = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: series for name, series in present.items() if series is not None}

    def samples(self) -> Iterator[Sample]:
        """What an estimator may see, so never the truth, merged by stamp."""
        inputs = {name: series for name, series in self.streams().items() if name != "truth"}
        if not inputs:
            return iter(())
        rows = [zip(s.stamps_ns.tolist(), repeat(name), s.values) for name, s in inputs.items()]
        # By the latest stamp so far, so that each stream keeps its order if its clock steps back.
        keys = [np.maximum.accumulate(series.stamps_ns) for series in inputs.values()]
        owners = np.repeat(range(len(keys)), list(map(len, keys)))
        turns = owners[np.argsort(np.concatenate(keys), kind="stable")]
        return map(next, map(rows.__getitem__, turns.tolist()))
