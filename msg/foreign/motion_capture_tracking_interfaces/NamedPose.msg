# Wire layout of motion_capture_tracking_interfaces.
string name
geometry_msgs/Pose pose
