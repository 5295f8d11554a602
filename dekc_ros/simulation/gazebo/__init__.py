"""Real PX4 in Gazebo: the programs to start, the plugin that holds each step, and the mocap feed and truth."""
