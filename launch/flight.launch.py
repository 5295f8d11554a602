"""The flight nodes on a real vehicle. The agent and the mocap driver are started apart from this."""

from dekc_ros.nodes.launching import launch_description
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launch_description("flight")
