"""The rules are those of ros2_control's parser, hardware_interface/src/component_parser.cpp."""

import xml.etree.ElementTree as ET

import pytest
import yaml

from stewart_estimation import load_config
from stewart_estimation.hardware.control_urdf import format_control_urdf
from stewart_estimation.system.resources import resource_path
from support.command_line import stewart
from support.devices import worked_config

MOCK = resource_path("config/hardware_ros2_control_mock.yaml")


@pytest.mark.parametrize("names", [None, [f"leg_{n}_slider" for n in range(1, 7)]])
def test_each_joint_is_in_the_tree_with_its_limits_in_the_devices_units(names):
    changes = {"hardware.leg_scale": -1e-3, "hardware.leg_zero": 400.0}
    changes |= {f"hardware.ros2_control.{k}": names for k in ("joint_names", "controller_joints")}
    robot = ET.fromstring(format_control_urdf(worked_config("ros2_control").updated(changes)))
    joints = robot.findall("ros2_control/joint")
    assert [j.get("name") for j in joints] == (names or [f"leg_{n}" for n in range(1, 7)])
    for joint in joints:
        (in_tree,) = robot.findall(f"joint[@name='{joint.get('name')}']")
        (limit,) = in_tree.findall("limit")
        assert in_tree.get("type") == "prismatic" and in_tree.find("mimic") is None
        assert (limit.get("lower"), limit.get("upper")) == ("100", "400")
        assert float(limit.get("velocity")) >= 250
        assert [float(p.text) for p in joint.iter("param")] == pytest.approx([100, 400, 250])
    imu = {s.get("name"): float(s[0].text) for s in robot.find("ros2_control/sensor")}
    assert len(imu) == 10 and imu["linear_acceleration.z"] == pytest.approx(9.80665)


def test_the_mock_example_agrees_with_its_controllers():
    urdf = stewart("urdf", "--ros2-control", "--config", MOCK, "--json").json["urdf"]
    block = ET.fromstring(urdf).find("ros2_control")
    assert block.findtext("hardware/plugin") == "mock_components/GenericSystem"
    controllers = yaml.safe_load(resource_path("config/ros2_control/controllers.yaml").read_text())
    name = load_config(MOCK).hardware.ros2_control.commands.partition("/")[0]
    assert name in controllers["controller_manager"]["ros__parameters"]
    joints = [joint.get("name") for joint in block.findall("joint")]
    assert controllers[name]["ros__parameters"]["joints"] == joints
    assert "max_leg_speed" in stewart("urdf", "--ros2-control").refusal
