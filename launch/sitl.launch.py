"""The flight nodes against real PX4 in Gazebo, on simulated time."""

from launch import LaunchDescription

from dekc_ros.launching.actions import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("sitl")
