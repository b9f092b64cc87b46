"""How well a moving base was estimated, and how well the platform was held still on it.

Every series starts with the columns x, y, z, qx, qy, qz, qw. Only heave, roll and pitch are
compared, because the heading and the horizontal position in `level` are relative.
"""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.model.log import Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, to_ns


def base_errors(estimate: Series, truth: Series, after: float) -> dict[str, float]:
    """The RMS errors of heave in m and of tilt in rad, without the first `after` seconds."""
    stamps_ns = truth.stamps_ns[truth.stamps_ns >= truth.stamps_ns[0] + to_ns(after)]
    return _rms_difference(_poses_at(estimate, stamps_ns), _poses_at(truth, stamps_ns))


def holding_errors(
    config: Config, base: Series, platform: Series, goals: Series, after: float
) -> dict[str, dict[str, float]]:
    """How far the platform was from its goal in `level`, and how far it would be with no hold.

    `base` is the true base_link in `level`, and `platform` the true platform in base_link.
    """
    stamps_ns = base.stamps_ns[base.stamps_ns >= base.stamps_ns[0] + to_ns(after)]
    base_poses, at_rest = _poses_at(base, stamps_ns), base_at_rest(config.gravity)
    commands = at_rest.inverse() @ _poses_at(goals, stamps_ns)
    not_held = about_pivot(config.geometry, commands, config.pivot)
    return {
        name: _rms_difference(base_poses @ poses, at_rest @ not_held)
        for name, poses in (("held", _poses_at(platform, stamps_ns)), ("not_held", not_held))
    }


def _poses_at(series: Series, stamps_ns: Array) -> Pose:
    rows = series.values[:, :7].copy()
    flips = np.sum(rows[1:, 3:] * rows[:-1, 3:], axis=1) < 0
    rows[1:, 3:] *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
    times, known = stamps_ns - stamps_ns[0], series.stamps_ns - stamps_ns[0]
    rows = np.column_stack([np.interp(times, known, column) for column in rows.T])
    return Pose(rows[:, :3], rows[:, 3:])


def _rms_difference(first: Pose, second: Pose) -> dict[str, float]:
    heave = first.position[:, 2] - second.position[:, 2]
    # A matrix's last row is the vertical along the body's axes, whatever the heading.
    tilt = np.linalg.norm(first.matrix[:, 2] - second.matrix[:, 2], axis=1)
    return {"heave": float(np.sqrt(np.mean(heave**2))), "tilt": float(np.sqrt(np.mean(tilt**2)))}
