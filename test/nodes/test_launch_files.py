"""The launch files as a parent includes them, up to the processes that they would start."""

from itertools import pairwise

import pytest
import yaml

from stewart_estimation import StewartError
from stewart_estimation.system.resources import resource_path


@pytest.fixture
def include():
    """A function that gives each node's namespace, parameters and remappings, by executable."""
    pytest.importorskip("launch_ros", reason="launch tests need launch_ros, which has no wheel")
    from launch import LaunchContext
    from launch.actions import IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource
    from launch.utilities import perform_substitutions
    from launch_ros.actions import Node

    def visit(entity, context, nodes):
        if not isinstance(entity, Node):
            for child in entity.visit(context) or []:
                visit(child, context, nodes)
            return
        entity._perform_substitutions(context)
        context.extend_locals({"ros_specific_arguments": {"ns": "", "name": ""}})
        words = [perform_substitutions(context, word) for word in entity.cmd]
        parameters = {}
        for flag, word in pairwise(words):
            if flag == "-p":
                parameters.update(yaml.safe_load(word.replace(":=", ": ")))
            elif flag == "--params-file":
                with open(word, encoding="utf-8") as file:
                    (block,) = yaml.full_load(file).values()
                parameters.update(block["ros__parameters"])
        nodes[entity.node_executable] = {
            "name": entity.node_name,
            "parameters": parameters,
            "topics": dict(entity.expanded_remapping_rules or []),
            "words": words,
        }

    def run(file, *before, **arguments):
        source = PythonLaunchDescriptionSource(str(resource_path(f"launch/{file}.launch.py")))
        given = [(name, str(value)) for name, value in arguments.items()]
        run.context, nodes = LaunchContext(), {}
        for action in [*before, IncludeLaunchDescription(source, launch_arguments=given)]:
            visit(action, run.context, nodes)
        return nodes

    return run


def shipped(name):
    return resource_path(f"config/{name}.yaml")


def started(nodes, executable):
    return nodes.get(executable) or pytest.skip(f"{executable} is not installed")


def test_simulated_time_reaches_every_node_by_argument_or_from_the_parent(include):
    from launch_ros.actions import SetParameter

    for nodes in (
        include("sim", use_sim_time="true"),
        include("sim", SetParameter("use_sim_time", True)),
    ):
        assert all(node["parameters"]["use_sim_time"] is True for node in nodes.values())
    assert not any(node["parameters"].get("use_sim_time") for node in include("sim").values())


@pytest.mark.parametrize(("own", "whole"), [("", "cell"), ("a", "cell/a"), ("cell", "cell")])
def test_a_pushed_namespace_keeps_the_frames_apart_too(include, own, whole):
    from launch_ros.actions import PushRosNamespace

    nodes = include("sim", PushRosNamespace("cell"), namespace=own, rviz="false")
    for node in nodes.values():
        assert node["name"].rpartition("/")[0] == f"/{whole}"
        assert node["parameters"]["frame_prefix"] == f"{whole}/"


def test_no_default_leaks_into_the_parent(include):
    include("sim")
    assert not {"config", "use_sim_time", "namespace"} & set(include.context.launch_configurations)


def test_beside_ros2_control_its_topic_and_its_name_stay_free(include):
    nodes = include("hardware", config=shipped("hardware_ros2_control"))
    publisher = started(nodes, "robot_state_publisher")
    assert publisher["name"].endswith("/model_state_publisher")
    assert publisher["topics"] == {
        "robot_description": "model/robot_description",
        "joint_states": "model/joint_states",
    }


def test_the_model_follows_the_estimate_that_is_shown(include):
    assert include("sim", config=shipped("zeng"))["model_publisher"]["topics"]["pose"] == "fk/pose"
    assert not include("sim", config=shipped("zeng"), show="ukf_fuser")["model_publisher"]["topics"]


def test_the_users_layout_starts_as_ours_and_is_then_left_alone(include, tmp_path):
    path = tmp_path / "my.rviz"
    assert str(path) in started(include("sim", rviz_config=path), "rviz2")["words"]
    assert "model/markers" in path.read_text()
    path.write_text("saved")
    include("sim", rviz_config=path)
    assert path.read_text() == "saved"


@pytest.mark.parametrize(
    ("file", "arguments", "cure"),
    [
        ("hardware", {"config": shipped("srs")}, r"hardware\.backend"),
        ("vision", {"config": shipped("srs")}, r"vision\."),
        ("sim", {"profile": "mp9"}, "mp1"),
        ("sim", {"show": "ebdk"}, "forward_kinematics"),
        ("sim", {"use_sim_time": "yes"}, "neither true nor false"),
        ("sim", {"rviz_config": "/no/such/folder/my.rviz"}, "folder that exists"),
    ],
)
def test_a_wrong_argument_starts_no_node(include, file, arguments, cure):
    with pytest.raises(StewartError, match=cure):
        include(file, **arguments)


def test_the_calibrator_starts_when_it_is_asked_for(include):
    assert "calibrator" not in include("sim")
    assert "calibrator" in include("sim", calibrator="true")
    assert "calibrator" in include("hardware", config=shipped("hardware_udp"), calibrator="true")
