"""The machine's URDF with the `<ros2_control>` block that controller_manager reads.

The six joints count as the device does, with `hardware.leg_scale` and `hardware.leg_zero`.
"""

import xml.etree.ElementTree as ET

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.description.urdf import build_urdf, format_xml
from stewart_estimation.hardware.units import DeviceUnits
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

MOCK_PLUGIN = "mock_components/GenericSystem"
# Times the speed limit; the bridge obeys it on average, but one step can be longer.
_SPEED_MARGIN = 3.0
_EFFORT = "1e6"  # URDF wants a number, and the config has none


def format_control_urdf(config: Config, plugin: str = MOCK_PLUGIN) -> str:
    geometry, hardware = config.geometry, config.hardware
    if geometry.leg_min is None or geometry.leg_max is None or hardware.max_leg_speed is None:
        raise ConfigError(
            "ros2_control's joints need limits; set geometry.leg_min, geometry.leg_max and "
            "hardware.max_leg_speed"
        )
    robot, units = build_urdf(config), DeviceUnits(hardware)
    ends = np.sort(units.legs_to_device(geometry.readings_of(np.array(geometry.stroke))), axis=0)
    home = units.legs_to_device(home_readings(geometry))
    speeds = _SPEED_MARGIN * hardware.max_leg_speed / np.abs(hardware.leg_scale)
    block = ET.Element("ros2_control", name="stewart_platform", type="system")
    ET.SubElement(ET.SubElement(block, "hardware"), "plugin").text = plugin
    for leg, name in enumerate(hardware.ros2_control.joints(geometry.leg_names)[0]):
        lower, upper, speed = (f"{number:.9g}" for number in (*ends[:, leg], speeds[leg]))
        joint = _urdf_joint(robot, name)
        joint.set("type", "revolute" if geometry.unit == "rad" else "prismatic")
        ET.SubElement(joint, "limit", lower=lower, upper=upper, effort=_EFFORT, velocity=speed)
        entry = ET.SubElement(block, "joint", name=name)
        command = ET.SubElement(entry, "command_interface", name="position")
        ET.SubElement(command, "param", name="min").text = lower
        ET.SubElement(command, "param", name="max").text = upper
        _add_state(entry, "position", home[leg])
    imus = {
        "imu": geometry.home_pose @ config.imu.pose_in_platform,
        "base_imu": config.base_imu.pose_in_platform,
    }
    for name, imu_in_base in imus.items():
        if getattr(hardware.ros2_control, name):
            _add_imu(block, name, imu_in_base.orientation, config)
    robot.append(block)
    return format_xml(robot)


def _urdf_joint(robot: ET.Element, name: str) -> ET.Element:
    """The URDF's joint of this name, without its limit. ros2_control needs each joint in the tree.

    The drawn joints hold whole leg coordinates and not the device's numbers, so a drive usually
    gets a new joint.
    """
    for joint in robot.findall("joint"):
        if joint.get("name") == name:
            for limit in joint.findall("limit"):
                joint.remove(limit)
            return joint
    joint = ET.SubElement(robot, "joint", name=name)
    ET.SubElement(joint, "parent", link="base_link")
    ET.SubElement(joint, "child", link=f"{name}_drive")
    ET.SubElement(joint, "axis", xyz="0 0 1")
    ET.SubElement(robot, "link", name=f"{name}_drive")
    return joint


def _add_imu(block: ET.Element, name: str, attitude: Array, config: Config) -> None:
    """Add the ten interfaces of imu_sensor_broadcaster, with the values of a machine at home."""
    force = rotation.rotate(rotation.inverse(attitude), -config.gravity)
    numbers = DeviceUnits(config.hardware).imu_to_device(np.append(force, np.zeros(3)), name)
    sensor = ET.SubElement(block, "sensor", name=name)
    for quantity, values in (
        ("orientation", attitude),
        ("angular_velocity", numbers[3:]),
        ("linear_acceleration", numbers[:3]),
    ):
        for axis, value in zip("xyzw", values, strict=False):
            _add_state(sensor, f"{quantity}.{axis}", value)


def _add_state(parent: ET.Element, name: str, initial: float) -> None:
    state = ET.SubElement(parent, "state_interface", name=name)
    ET.SubElement(state, "param", name="initial_value").text = f"{initial + 0.0:.9g}"
