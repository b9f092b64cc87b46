"""A simulated hexapod with both estimators, robot_state_publisher and RViz."""

from launch import LaunchDescription

from stewart_estimation.nodes.launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("sim", default_config="config/srs.yaml")
