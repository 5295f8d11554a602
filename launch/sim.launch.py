"""The flight nodes against the embedded simulator."""

from launch import LaunchDescription

from dekc_ros.launching.actions import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("sim")
