"""The machine as a URDF tree, and that tree's joint positions at a pose.

URDF cannot close a loop. Six virtual joints carry the platform, and each leg's strut hangs in a
universal joint that `joint_positions` aims at its platform joint.

RViz paints a whole link in its first material, so each link here has one colour.
"""

import math
import xml.etree.ElementTree as ET

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model import legs
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike

_CARRIERS = ("x", "y", "z", "yaw", "pitch", "roll")
_X, _Y, _Z = np.eye(3)
_ORIGIN = np.zeros(3)
_COLOURS = {
    "base": (0.25, 0.27, 0.3, 1),
    "platform": (0.15, 0.4, 0.75, 1),
    "cylinder": (0.36, 0.45, 0.58, 1),  # amber and red are kept for the health markers
    "rod": (0.82, 0.84, 0.87, 1),
    "joint": (0.1, 0.65, 0.6, 1),
    "imu": (0.85, 0.1, 0.1, 1),
}
_ROD = 0.55  # a rod's radius, as a multiple of a cylinder's
_USUAL_STROKE = (0.5, 1.7)  # of a linear leg's length at home, where it has no limits
_OVERLAP = 0.1  # of each stage of a telescopic leg, when the leg is fully extended
_MOST_STAGES = 6
_BALL = 1.4  # a joint's radius, as a multiple of a leg's


def joint_names(geometry: Geometry) -> list[str]:
    """Every moving joint that mimics no other, in the order of `joint_positions`."""
    parts = ("roll", "pitch", "crank" if geometry.leg_type == "crank" else "slider")
    of_legs = [f"{leg}_{part}" for leg in geometry.leg_names for part in parts]
    return [f"platform_{axis}" for axis in _CARRIERS] + of_legs


def joint_positions(geometry: Geometry, pose: Pose) -> Array:
    """The URDF's joint positions at a pose. A leg that cannot reach comes as near as it can."""
    joints = pose.transform(geometry.platform_joints)
    coordinates = legs.coordinates(geometry.legs, joints)
    struts = joints - legs.struts(geometry.legs, coordinates)[0]
    if geometry.leg_type == "crank":  # the universal joint turns with it
        back = rotation.from_rotation_vector(-coordinates[:, None] * geometry.legs.axes)
        struts = rotation.rotate(back, struts)
    x, y, z = struts.T
    aim = [np.arctan2(-y, z), np.arctan2(x, np.hypot(y, z)), coordinates]
    return np.concatenate([pose.position, pose.rpy[::-1], np.column_stack(aim).ravel()])


def leg_radius(geometry: Geometry) -> float:
    """The radius with which a cylinder or a crank is drawn."""
    return 0.035 * min(geometry.size, float(_home_struts(geometry).mean()))


def format_urdf(config: Config) -> str:
    return format_xml(build_urdf(config))


def format_xml(robot: ET.Element) -> str:
    ET.indent(robot)
    return f'<?xml version="1.0"?>\n{ET.tostring(robot, encoding="unicode")}\n'


def build_urdf(config: Config) -> ET.Element:
    geometry, radius = config.geometry, leg_radius(config.geometry)
    robot = ET.Element("robot", name="stewart_platform")
    robot.append(ET.Comment(" Written by `stewart urdf`. Change the config, not this file. "))
    for name, rgba in _COLOURS.items():
        ET.SubElement(ET.SubElement(robot, "material", name=name), "color", rgba=_text(rgba))
    base = ET.SubElement(robot, "link", name="base_link")

    parent = "base_link"
    for index, (name, axis) in enumerate(zip(_CARRIERS, (_X, _Y, _Z, _Z, _Y, _X), strict=True)):
        child = "platform" if name == "roll" else f"platform_{name}_link"
        travel = (
            (-_unreachable_travel(geometry), _unreachable_travel(geometry)) if index < 3 else None
        )
        link = _attach(robot, f"platform_{name}", parent, child, axis=axis, travel=travel)
        parent = child
    _draw_plate(link, geometry.platform_joints, radius, "platform")
    _add_balls(robot, "platform", geometry.platform_joints, radius)
    imus = [("imu", parent, config.imu)]
    if config.base.moving:
        imus.append(("base_imu", "base_link", config.base_imu))
    for name, plate, imu in imus:
        link = _attach(robot, f"{name}_mount", plate, f"{name}_link", imu.position, imu.rpy)
        _draw(link, "imu", _ORIGIN, _ORIGIN, "box", size=radius * np.array([4.0, 3.0, 2.5]))

    add_legs = {"linear": _add_cylinders, "crank": _add_cranks, "slider": _add_sliders}
    add_legs[geometry.leg_type](robot, base, geometry, radius)
    return robot


def _home_struts(geometry: Geometry) -> Array:
    return legs.struts(geometry.legs, leg_lengths(geometry, geometry.home_pose))[1]


def _unreachable_travel(geometry: Geometry) -> float:
    """A travel that no joint reaches. URDF requires a limit for each prismatic joint."""
    return 100 * (geometry.size + np.abs(geometry.home_pose.position).max())


def _add_cylinders(robot: ET.Element, base: ET.Element, geometry: Geometry, radius: float) -> None:
    _draw_plate(base, geometry.base_joints, radius, "base")
    _add_balls(robot, "base_link", geometry.base_joints, radius)
    shortest, longest = np.outer(_USUAL_STROKE, _home_struts(geometry))
    shortest = shortest if geometry.leg_min is None else geometry.leg_min
    longest = longest if geometry.leg_max is None else geometry.leg_max
    for k, leg in enumerate(geometry.leg_names):
        cross, cylinder = f"{leg}_cross", f"{leg}_cylinder"
        _attach(robot, f"{leg}_roll", "base_link", cross, geometry.base_joints[k], axis=_X)
        link = _attach(robot, f"{leg}_pitch", cross, cylinder, axis=_Y)
        stages, length = _telescope(shortest[k], longest[k])
        _draw_bar(link, "cylinder", _ORIGIN, length * _Z, radius)
        # The last stage is the rod. Its frame is at its tip, and it reaches back into the others.
        for stage in range(1, stages):
            share, is_rod = stage / (stages - 1), stage == stages - 1
            joint = f"{leg}_slider" if is_rod else f"{leg}_slider_{stage}"
            child = f"{leg}_rod" if is_rod else f"{leg}_stage_{stage}"
            travel, mimic = (
                (0.0, _unreachable_travel(geometry)),
                None if is_rod else (f"{leg}_slider", share),
            )
            link = _attach(robot, joint, cylinder, child, axis=_Z, travel=travel, mimic=mimic)
            ends = -share * length * _Z, (1 - share) * length * _Z
            _draw_bar(link, "rod", *ends, radius * (1 - share * (1 - _ROD)))


def _telescope(shortest: float, longest: float) -> tuple[int, float]:
    """The number and length of the stages that fit in `shortest`, and overlap at `longest`."""
    needed = math.ceil(longest / (shortest * (1 - _OVERLAP)))
    stages = min(max(needed, 2), _MOST_STAGES)
    return stages, longest / (stages * (1 - _OVERLAP))


def _add_cranks(robot: ET.Element, base: ET.Element, geometry: Geometry, radius: float) -> None:
    model = geometry.legs
    # Each motor is behind its crank, on the side of the machine's middle.
    outward = ((model.base_joints - geometry.centroids[0]) * model.axes).sum(axis=1, keepdims=True)
    behind = np.where(outward < 0, radius, -radius) * model.axes
    away = np.subtract(geometry.centroids[0], geometry.home_pose.transform([geometry.centroids[1]]))
    clearance = geometry.metres_per_unit.max() + 2 * radius
    drop = clearance * away[0] / max(np.linalg.norm(away), radius)
    _draw_plate(base, model.base_joints + 4 * behind, radius, "base", drop)
    for k, leg in enumerate(geometry.leg_names):
        hub, arm = model.base_joints[k], f"{leg}_arm"
        _draw_bar(base, "base", hub + behind[k], hub + 7 * behind[k], 2.5 * radius)
        link = _attach(robot, f"{leg}_crank", "base_link", arm, hub, axis=model.axes[k])
        _draw_bar(link, "cylinder", _ORIGIN, model.cranks[k], radius)
        _draw_bar(link, "cylinder", behind[k], -behind[k], _BALL * radius)
        _add_rod(robot, leg, arm, model.cranks[k], model.rod_length[k], radius)


def _add_sliders(robot: ET.Element, base: ET.Element, geometry: Geometry, radius: float) -> None:
    model, at_home = geometry.legs, leg_lengths(geometry, geometry.home_pose)
    ends = np.array(geometry.stroke)
    drawn = np.where(np.isfinite(ends), ends, at_home + np.outer((-0.5, 0.5), model.rod_length))
    rails, travel = (
        legs.struts(model, drawn)[0],
        (-_unreachable_travel(geometry), _unreachable_travel(geometry)),
    )
    # The plate is under the rails' ends that are farther from the platform.
    distances = np.linalg.norm(
        rails - geometry.home_pose.transform(geometry.platform_joints), axis=2
    )
    _draw_plate(base, rails[distances.argmax(axis=0), range(6)], radius, "base")
    for k, leg in enumerate(geometry.leg_names):
        joint, axis, carriage = model.base_joints[k], model.axes[k], f"{leg}_carriage"
        _draw_bar(base, "base", rails[0, k], rails[1, k], 0.8 * radius)
        link = _attach(
            robot, f"{leg}_slider", "base_link", carriage, joint, axis=axis, travel=travel
        )
        _draw_bar(link, "cylinder", -3 * radius * axis, 3 * radius * axis, 1.1 * radius)
        _add_rod(robot, leg, carriage, _ORIGIN, model.rod_length[k], radius)


def _add_rod(
    robot: ET.Element, leg: str, parent: str, joint: Array, length: float, radius: float
) -> None:
    """As with a linear leg, the rod's frame is at its tip."""
    cross, ball, rod = (f"{leg}_{part}" for part in ("cross", "ball", "rod"))
    _attach(robot, f"{leg}_roll", parent, cross, joint, axis=_X)
    link = _attach(robot, f"{leg}_pitch", cross, ball, axis=_Y)
    _draw(link, "joint", _ORIGIN, _ORIGIN, "sphere", radius=_BALL * radius)
    link = _attach(robot, f"{leg}_tip", ball, rod, length * _Z)
    _draw_bar(link, "rod", _ORIGIN, -length * _Z, _ROD * radius)


def _add_balls(robot: ET.Element, parent: str, joints: Array, radius: float) -> None:
    name = parent.removesuffix("_link")
    link = _attach(robot, f"{name}_balls_mount", parent, f"{name}_balls")
    for joint in joints:
        _draw(link, "joint", joint, _ORIGIN, "sphere", radius=_BALL * radius)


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
    mimic: tuple[str, float] | None = None,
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
    if mimic is not None:
        ET.SubElement(joint, "mimic", joint=mimic[0], multiplier=_text(mimic[1]), offset="0")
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


def _draw_plate(
    link: ET.Element, points: Array, radius: float, colour: str, shift: Array = _ORIGIN
) -> None:
    """A disc, `shift` from the plane that fits the points best, with a post to each point."""
    normal = np.linalg.svd(points - points.mean(axis=0))[2][2]
    normal = normal * np.sign(normal[np.argmax(np.abs(normal))])
    centre = points.mean(axis=0) + (shift @ normal) * normal
    heights = (points - centre) @ normal
    feet = points - np.outer(heights, normal)
    rim = np.linalg.norm(feet - centre, axis=1).max() + 2 * radius
    _draw_bar(link, colour, centre - normal * radius / 2, centre + normal * radius / 2, rim)
    for point, foot, height in zip(points, feet, heights, strict=True):
        if abs(height) > radius:
            _draw_bar(link, colour, foot, point, radius)
