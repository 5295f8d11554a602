<?xml version="1.0"?>
<package format="3">
  <name>dekc_ros</name>
  <version>0.1.0</version>
  <description>An online Koopman disturbance forecast for NMPC on PX4 quadrotors.</description>
  <maintainer email="maintainers@example.com">The dekc_ros maintainers</maintainer>
  <license>LicenseRef-Unspecified</license>

  <buildtool_depend>python3-setuptools</buildtool_depend>

  <!-- These two are built in the workspace, and rosdep passes over them with its option to ignore sources. -->
  <exec_depend>dekc_msgs</exec_depend>
  <exec_depend>px4_msgs</exec_depend>

  <exec_depend>builtin_interfaces</exec_depend>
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

  <!-- rosdep has no key for the C compiler, which builds the solver and the kernels at first use. It and pip's
       acados, mcap, pyulog, rosbags and MuJoCo are in the steps of docs/operating.md. -->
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
