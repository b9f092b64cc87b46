"""A worked example: ros2_control with mock hardware, and hardware.launch.py on top of it."""

from launch import LaunchDescription
from launch.actions import GroupAction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from stewart_estimation import load_config
from stewart_estimation.hardware.control_urdf import format_control_urdf
from stewart_estimation.nodes.launch import describe
from stewart_estimation.system.resources import resource_path

CONFIG = "config/hardware_ros2_control_mock.yaml"


def generate_launch_description() -> LaunchDescription:
    config = load_config(resource_path(CONFIG))
    urdf = format_control_urdf(config)  # what `stewart urdf --ros2-control` writes
    controllers = str(resource_path("config/ros2_control/controllers.yaml"))
    controller = config.hardware.ros2_control.commands.partition("/")[0]
    ros2_control = [
        # This one only hands the URDF to controller_manager. TF comes from the estimate.
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": ParameterValue(urdf, value_type=str)}],
            remappings=[("/tf", "drives/tf"), ("/tf_static", "drives/tf_static")],
        ),
        Node(
            package="controller_manager",
            executable="ros2_control_node",
            parameters=[controllers],
            output="screen",
        ),
        Node(
            package="controller_manager",
            executable="spawner",
            arguments=["joint_state_broadcaster", controller, "--param-file", controllers],
        ),
    ]
    return LaunchDescription([GroupAction(ros2_control), *describe("hardware", CONFIG).entities])
