"""A real hexapod: the bridge, both estimators, robot_state_publisher and RViz."""

from launch import LaunchDescription

from stewart_estimation.nodes.launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("hardware")
