# PX4's x500 in Gazebo. Its thrust is 3.419e-5 * (150 + 850 u)^2 N, so it hovers at a throttle of 0.73.
version: 1
vehicle:
  mass: 2.064
  max_thrust: 34.19
  thrust_curve: 0.7391
  idle_thrust: 0.0225
  motor_lag: 0.02
  rate_lag: 0.04
  yaw_rate_lag: 0.1
  command_delay: 0.008
  odometry_delay: 0.0  # on simulated time
mocap:
  latency: 0.004  # the Gazebo feed is two physics steps late, but PX4's IMU is one step late too
