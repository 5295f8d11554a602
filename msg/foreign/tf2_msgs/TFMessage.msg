# The wire layout of /tf, for installations that lack tf2_msgs.
geometry_msgs/TransformStamped[] transforms
