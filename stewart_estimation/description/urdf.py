"""The machine as a URDF tree, and that tree's joint positions at a pose.

URDF cannot close a loop. Six virtual joints carry the platform, and each leg is a universal joint
and a slider that `joint_positions` aims at its platform joint.
"""

import xml.etree.ElementTree as ET

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array, ArrayLike

_CARRIERS = ("x", "y", "z", "yaw", "pitch", "roll")
_X, _Y, _Z = np.eye(3)
_ORIGIN = np.zeros(3)
_COLOURS = {
    "base": (0.25, 0.27, 0.3, 1),
    "platform": (0.15, 0.4, 0.75, 1),
    "cylinder": (0.9, 0.55, 0.1, 1),
    "rod": (0.82, 0.84, 0.87, 1),
    "imu": (0.85, 0.1, 0.1, 1),
}


def joint_names(geometry: Geometry) -> list[str]:
    """Every moving joint, in the order of `joint_positions`."""
    legs = [f"{leg}_{part}" for leg in geometry.leg_names for part in ("roll", "pitch", "slider")]
    return [f"platform_{axis}" for axis in _CARRIERS] + legs


def joint_positions(geometry: Geometry, pose: Pose) -> Array:
    """A slider's position is its leg's full length."""
    legs = pose.transform(geometry.platform_joints) - geometry.base_joints
    x, y, z = legs.T
    aim = [np.arctan2(-y, z), np.arctan2(x, np.hypot(y, z)), np.linalg.norm(legs, axis=1)]
    return np.concatenate([pose.position, pose.rpy[::-1], np.column_stack(aim).ravel()])


def format_urdf(config: Config) -> str:
    geometry = config.geometry
    robot = ET.Element("robot", name="stewart_platform")
    robot.append(ET.Comment(" Written by `stewart urdf`. Change the config, not this file. "))
    for name, rgba in _COLOURS.items():
        ET.SubElement(ET.SubElement(robot, "material", name=name), "color", rgba=_text(rgba))
    home_legs = geometry.home_pose.transform(geometry.platform_joints) - geometry.base_joints
    home_lengths = np.linalg.norm(home_legs, axis=1)
    radius = 0.035 * min(geometry.size, home_lengths.mean())

    _draw_plate(
        ET.SubElement(robot, "link", name="base_link"), geometry.base_joints, radius, "base"
    )
    parent, reach = "base_link", 100 * (geometry.size + np.abs(geometry.home_pose.position).max())
    for index, (name, axis) in enumerate(zip(_CARRIERS, (_X, _Y, _Z, _Z, _Y, _X), strict=True)):
        child = "platform" if name == "roll" else f"platform_{name}_link"
        travel = (-reach, reach) if index < 3 else None
        link = _attach(robot, f"platform_{name}", parent, child, axis=axis, travel=travel)
        parent = child
    _draw_plate(link, geometry.platform_joints, radius, "platform")
    imu = _attach(robot, "imu_mount", parent, "imu_link", config.imu.position, config.imu.rpy)
    _draw(imu, "imu", _ORIGIN, _ORIGIN, "box", size=radius * np.array([4.0, 3.0, 2.5]))

    for leg, joint, length in zip(
        geometry.leg_names, geometry.base_joints, home_lengths, strict=True
    ):
        cross, cylinder, rod = (f"{leg}_{part}" for part in ("cross", "cylinder", "rod"))
        _attach(robot, f"{leg}_roll", "base_link", cross, joint, axis=_X)
        link = _attach(robot, f"{leg}_pitch", cross, cylinder, axis=_Y)
        _draw_bar(link, "cylinder", _ORIGIN, 0.65 * length * _Z, radius)
        # The rod's frame is at its tip, and the rod reaches back into the cylinder.
        link = _attach(robot, f"{leg}_slider", cylinder, rod, axis=_Z, travel=(0.0, reach))
        _draw_bar(link, "rod", _ORIGIN, -0.65 * length * _Z, 0.55 * radius)
    ET.indent(robot)
    return f'<?xml version="1.0"?>\n{ET.tostring(robot, encoding="unicode")}\n'


def _text(values: ArrayLike) -> str:
    return " ".join(f"{value:.12g}" for value in np.round(np.ravel(values), 10) + 0.0)


def _attach(
    robot: ET.Element,
    name: str,
    parent: str,
    child: str,
    xyz: Array = _ORIGIN,
    rpy: Array = _ORIGIN,
    axis: Array | None = None,
    travel: tuple[float, float] | None = None,
) -> ET.Element:
    """Add a joint, and return its new child link."""
    kind = "fixed" if axis is None else "continuous" if travel is None else "prismatic"
    joint = ET.SubElement(robot, "joint", name=name, type=kind)
    ET.SubElement(joint, "parent", link=parent)
    ET.SubElement(joint, "child", link=child)
    ET.SubElement(joint, "origin", xyz=_text(xyz), rpy=_text(rpy))
    if axis is not None:
        ET.SubElement(joint, "axis", xyz=_text(axis))
    if travel is not None:
        lower, upper = (f"{limit:.3g}" for limit in travel)
        ET.SubElement(joint, "limit", lower=lower, upper=upper, effort="0", velocity="0")
    return ET.SubElement(robot, "link", name=child)


def _draw(
    link: ET.Element, colour: str, xyz: Array, rpy: ArrayLike, shape: str, **sizes: ArrayLike
) -> None:
    visual = ET.SubElement(link, "visual")
    ET.SubElement(visual, "origin", xyz=_text(xyz), rpy=_text(rpy))
    ET.SubElement(ET.SubElement(visual, "geometry"), shape, {k: _text(v) for k, v in sizes.items()})
    ET.SubElement(visual, "material", name=colour)


def _draw_bar(link: ET.Element, colour: str, start: Array, end: Array, radius: float) -> None:
    x, y, z = end - start
    rpy = (0.0, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    length = np.linalg.norm(end - start)
    _draw(link, colour, (start + end) / 2, rpy, "cylinder", radius=radius, length=length)


def _draw_plate(link: ET.Element, joints: Array, radius: float, colour: str) -> None:
    """A disc in the plane that fits the joints best, with a post to each joint off that plane."""
    centre = joints.mean(axis=0)
    normal = np.linalg.svd(joints - centre)[2][2]
    normal = normal * np.sign(normal[np.argmax(np.abs(normal))])
    heights = (joints - centre) @ normal
    feet = joints - np.outer(heights, normal)
    rim = np.linalg.norm(feet - centre, axis=1).max() + 2 * radius
    _draw_bar(link, colour, centre - normal * radius / 2, centre + normal * radius / 2, rim)
    for joint, foot, height in zip(joints, feet, heights, strict=True):
        _draw(link, "rod", joint, _ORIGIN, "sphere", radius=1.4 * radius)
        if abs(height) > radius:
            _draw_bar(link, colour, foot, joint, radius)
