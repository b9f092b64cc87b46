"""How well the cameras and the pose loop did on the simulated machine."""

from typing import Any

import numpy as np

from stewart_estimation.analysis.scores import rms_errors
from stewart_estimation.model.config import Config
from stewart_estimation.model.log import Series
from stewart_estimation.simulation.open_loop import open_loop_motion


def loop_scores(
    config: Config, goals: Series, measured: Series, truth: Series, after: float
) -> dict[str, Any]:
    """RMS errors: the cameras' from the truth, and the truth's from the goals.

    `open_loop` is from the same goals, replayed through the same machine with no correction.
    """
    wanted = _without_velocity(goals)
    return {
        "vision": rms_errors(_without_velocity(measured), truth),
        "open_loop": rms_errors(open_loop_motion(config, goals), wanted, after),
        "closed_loop": rms_errors(truth, wanted, after),
    }


def _without_velocity(poses: Series) -> Series:
    return Series(poses.stamps_ns, np.hstack([poses.values, np.full((len(poses), 3), np.nan)]))
