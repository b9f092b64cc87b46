"""A simulated hexapod with errors in its geometry, and two cameras that close the pose loop."""

from launch import LaunchDescription

from stewart_estimation.nodes.launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("vision", default_config="config/zuo.yaml")
