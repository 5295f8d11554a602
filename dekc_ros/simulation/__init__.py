"""The reference plant, the stand-in for PX4, faults, and flights without ROS."""
