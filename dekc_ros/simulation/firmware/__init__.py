"""Real PX4 on the embedded plant: a SITL build that is stepped in lockstep, and needs no Gazebo."""
