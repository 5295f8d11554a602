"""The flight log: MCAP with ROS 2 schemas."""
