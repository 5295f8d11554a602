# Wire layout of motion_capture_tracking_interfaces.
std_msgs/Header header
NamedPose[] poses
