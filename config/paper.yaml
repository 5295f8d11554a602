# The paper's quadrotor, which is also the default and the embedded simulator's reference vehicle.
version: 1
vehicle:
  mass: 0.65
  max_thrust: 22.0
  thrust_curve: 1.0
  idle_thrust: 0.0
  motor_lag: 0.03
