"""What `rosdep install` is asked for."""

import re
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
IN_THE_WORKSPACE = {"dekc_msgs", "px4_msgs"}
# Each has a rule in ros/rosdistro for Ubuntu 22.04 with Humble and 24.04 with Jazzy. Before adding a key, try
# `rosdep resolve --os ubuntu:jammy --rosdistro humble KEY`, and the same with noble and jazzy.
RESOLVED = {
    *("ament_cmake", "launch", "launch_ros", "rclpy", "ros2launch", "builtin_interfaces", "rcl_interfaces", "std_srvs"),
    *("rosidl_default_generators", "rosidl_default_runtime"),
    *(f"{name}_msgs" for name in ("diagnostic", "geometry", "nav", "rosgraph", "std", "tf2", "trajectory")),
    *("sensor_msgs", "visualization_msgs"),
    *(f"python3-{name}" for name in ("click", "matplotlib", "numpy", "scipy", "setuptools", "tqdm", "yaml")),
    *("python3-hypothesis", "python3-pytest"),
}


def keys(folder):
    return {entry.text for entry in ElementTree.parse(folder / "package.xml").getroot() if "depend" in str(entry.tag)}


def test_rosdep_knows_every_key():
    assert (keys(ROOT) | keys(ROOT / "msg")) - IN_THE_WORKSPACE <= RESOLVED


def test_every_ros_package_that_is_imported_is_declared():
    code = "\n".join(path.read_text() for path in (ROOT / "dekc_ros").rglob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) (\w+_(?:msgs|srvs|interfaces|ros)|rclpy|launch)\b", code, re.M))
    assert "rclpy" in imported and imported - {"dekc_ros"} <= keys(ROOT)
