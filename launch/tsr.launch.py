"""The tethered space robot."""

from launch import LaunchDescription

from dekc_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("tsr")
