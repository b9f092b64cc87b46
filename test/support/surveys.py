"""Machines off their drawings, and tables of their measured poses."""

from dataclasses import replace

import numpy as np

from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.log import Log, Series
from stewart_estimation.numerics import rotation
from support.machines import pose_near_home


def off_its_drawing(config, seed=0):
    """By 1 mm on the SRS, and in proportion on others."""
    errors = np.random.default_rng(seed).normal(size=(6, 7)) * 1e-3 * config.geometry.size / 1.6
    drawing = config.geometry
    return replace(
        drawing,
        base_joints=drawing.base_joints + errors[:, :3],
        platform_joints=drawing.platform_joints + errors[:, 3:6],
        leg_offset=drawing.leg_offset + errors[:, 6],
    )


def some_poses(geometry, count, seed, axes=1.0):
    shares = axes * np.random.default_rng(seed).uniform(-0.8, 0.8, (count, 6))
    return [pose_near_home(geometry, row) for row in shares]


def table(built, count=100, seed=1, axes=1.0):
    """Still poses, measured to 30 µm and 20 µrad, each stamped a second after its readings."""
    poses, random = some_poses(built, count, seed, axes), np.random.default_rng(seed + 100)
    noise = random.normal(size=(count, 12)) * np.repeat([3e-5, 2e-5, 1e-5, 1e-5], 3)
    noise[:, np.r_[:3, 6:12]] *= built.size / 1.6
    readings = [leg_lengths(built, pose) - built.leg_offset for pose in poses] + noise[:, 6:]
    turns = rotation.from_rotation_vector(noise[:, 3:6])
    attitudes = rotation.multiply(turns, [pose.orientation for pose in poses])
    measured = np.hstack([[pose.position for pose in poses] + noise[:, :3], attitudes])
    stamps = 10**10 * np.arange(count)
    return Log(legs=Series(stamps, readings), pose=Series(stamps + 10**9, measured))


def miss(geometry, built):
    """RMS position error when `geometry` commands the built machine to new poses."""
    misses = []
    for pose in some_poses(built, 30, seed=99):
        commands = leg_lengths(geometry, pose) - geometry.leg_offset
        misses.append(solve_pose(built, commands + built.leg_offset, pose).position - pose.position)
    return np.linalg.norm(misses) / np.sqrt(len(misses))


def cut(drawing, calibrated, built):
    return 1 - miss(calibrated, built) / miss(drawing, built)
