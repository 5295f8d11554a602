# The reference plant's IMU, as rough as a lab's, for any simulated vehicle.
version: 1
simulator:
  vibration: 2.0
  gyro_noise: 0.05
  integrate_vibration: true
