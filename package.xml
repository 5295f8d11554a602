<?xml version="1.0"?>
<package format="3">
  <name>dekc_ros</name>
  <version>0.1.0</version>
  <description>An online Koopman disturbance forecast for NMPC on PX4 quadrotors.</description>
  <maintainer email="maintainers@example.com">The dekc_ros maintainers</maintainer>
  <license>LicenseRef-Unspecified</license>

  <buildtool_depend>python3-setuptools</buildtool_depend>

  <exec_depend>dekc_msgs</exec_depend>
  <exec_depend>px4_msgs</exec_depend>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- The solver and the estimator's kernel are compiled at first use. acados, mcap, pyulog and MuJoCo come
       from pip: see docs/operating.md. -->
  <exec_depend>build-essential</exec_depend>
  <exec_depend>python3-click</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
