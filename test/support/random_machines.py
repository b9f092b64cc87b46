"""Seeded machines of every kind, from 5 cm to 5 m in size, each at a random pose."""

import numpy as np
from scipy.spatial.transform import Rotation

from stewart_estimation import Pose, leg_lengths
from stewart_estimation.config.sections.geometry import GeometryConfig
from stewart_estimation.kinematics.assemblies import all_poses
from stewart_estimation.numerics import rotation

KINDS = ("symmetric", "nearly symmetric", "6-3", "planar", "general", "crank", "slider")


def random_machine(kind, seed):
    """With linear legs, half of the poses are in a usual working range, and half anywhere."""
    if kind in ("crank", "slider"):
        return random_rod_machine(kind, seed)
    random = np.random.default_rng([KINDS.index(kind), seed])
    size = 0.05 * 100 ** random.uniform()
    if kind in ("planar", "general"):
        joints = size * random.uniform(-1, 1, (2, 6, 3)) * (1, 1, kind == "general")
    else:
        radius = size * random.uniform(0.4, 1.0)
        circles = GeometryConfig(
            base_radius=size,
            base_spacing=size * random.uniform(0.05, 0.6),
            platform_radius=radius,
            platform_spacing=0.0 if kind == "6-3" else radius * random.uniform(0.05, 0.6),
        )
        joints = np.array([circles.base_joints, circles.platform_joints])
    if kind == "nearly symmetric":
        joints += 1e-5 * random.uniform(-1, 1, (2, 6, 3)) * (1, 1, seed % 4 < 2)
    position = size * (random.uniform(-0.4, 0.4, 3) + (0, 0, random.uniform(0.8, 2.5)))
    usual = rotation.from_rpy(random.uniform(-0.5, 0.5, 3))
    pose = Pose(position, random.normal(size=4) if seed % 2 else usual)
    return GeometryConfig(base_joints=joints[0], platform_joints=joints[1]), pose


def faults(geometry, truth):
    """What is wrong with the list of all poses for the legs of `truth`."""
    coordinates = leg_lengths(geometry, truth)
    found = all_poses(geometry, coordinates)
    poses = truth, *found.poses
    joints = np.array([pose.transform(geometry.platform_joints) for pose in poses])
    apart = np.abs(joints[:, None] - joints).max(axis=(2, 3)) / geometry.size + np.eye(len(joints))
    if geometry.leg_type == "linear":
        errors = np.linalg.norm(joints - geometry.base_joints, axis=-1) / coordinates - 1
    else:
        errors = [rod_errors(geometry, pose, coordinates) / geometry.rod_length for pose in poses]
    checks = {
        "true pose missing": apart[0].min() > 1e-7,
        "false pose": np.abs(errors).max() > 1e-9,
        "doubled pose": (apart[1:, 1:] < 1e-6).any(),
        "odd count": len(found.poses) % 2 == 1,  # complex solutions come in pairs
        "not vouched for": not found.complete,
    }
    return [fault for fault, present in checks.items() if present]


def random_rod_machine(leg_type, seed):
    """Cranks or sliders that point anywhere, and a pose that they reach.

    Each rod is made to fit at home, and each leg has the branch that it happens to have there.
    """
    random = np.random.default_rng([len(leg_type), seed])
    size = 0.05 * 100 ** random.uniform()
    circles = {"base_radius": 1.0, "base_spacing": 0.4, "platform_radius": 0.7}
    plates = GeometryConfig(**circles, platform_spacing=0.2)
    bumps = random.uniform(-0.1, 0.1, (2, 6, 3))
    lower_joints, platform_joints = size * (bumps + [plates.base_joints, plates.platform_joints])
    home = np.append(size * np.array([0, 0, random.uniform(1, 2)]), random.uniform(-0.1, 0.1, 3))
    rods = Pose.from_xyz_rpy(home).transform(platform_joints) - lower_joints
    rod_length = np.linalg.norm(rods, axis=1)
    pushes = rods / rod_length[:, None] + random.uniform(-0.5, 0.5, (6, 3))
    pushes *= random.choice([-1, 1], (6, 1))
    if leg_type == "crank":
        cranks = np.cross(pushes, random.normal(size=(6, 3)))
        cranks *= size * random.uniform(0.2, 0.4, (6, 1)) / np.linalg.norm(cranks, axis=1)[:, None]
        keys = {"base_joints": lower_joints - cranks, "axes": np.cross(cranks, pushes)}
        keys["cranks"] = cranks
    else:
        keys = {"base_joints": lower_joints, "axes": pushes}
    geometry = GeometryConfig(
        leg_type=leg_type, platform_joints=platform_joints, rod_length=rod_length, home=home, **keys
    )
    return geometry, Pose.from_xyz_rpy(
        home + random.uniform(-0.04, 0.04, 6) * np.repeat([size, 1], 3)
    )


def rod_errors(geometry, pose, coordinates):
    """How far each rod is from its length, by SciPy's rotations and not by the leg model."""
    axes = geometry.axes / np.linalg.norm(geometry.axes, axis=1)[:, None]
    moves = axes * np.asarray(coordinates)[:, None]
    if geometry.leg_type == "crank":
        moves = Rotation.from_rotvec(moves).apply(np.array(geometry.cranks))
    rods = pose.transform(geometry.platform_joints) - geometry.base_joints - moves
    return np.linalg.norm(rods, axis=1) - geometry.rod_length
