"""The flight nodes on a real vehicle. The mocap driver is started apart from this."""

from launch import LaunchDescription

from dekc_ros.launching.actions import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("flight")
