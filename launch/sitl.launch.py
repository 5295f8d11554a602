"""The flight nodes against real PX4 in Gazebo, on simulated time."""

from dekc_ros.nodes.launching import launch_description
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launch_description("sitl")
