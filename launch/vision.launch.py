"""A simulated hexapod off its drawing, with two cameras that close the loop round it."""

from launch import LaunchDescription

from stewart_estimation.nodes.launch import describe


def generate_launch_description() -> LaunchDescription:
    return describe("vision", default_config="config/zuo.yaml")
