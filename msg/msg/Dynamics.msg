# The vehicle's identified delay, lags and thrust curve. At 2 Hz.
float64 stamp
bool identified        # measured in the air; until then these are first guesses
float64 link           # round trip to PX4 and back as measured on the ground, s; NaN if unknown
float64 link_spread    # by how much that varies, s
float64 round_trip     # from a setpoint's publication to the arrival of odometry that could show it, s
float64 motor_lag      # s
float64[3] rate_lags   # of PX4's roll, pitch and yaw rate loops, s
float64 softness       # detuning factor on the loops' slowdown: 1, or more while the lags are uncertain
float64 rate_integral  # the roll and pitch rate loops' integral gain over their proportional gain, 1/s
float64 thrust_curve   # the quadratic share of the throttle curve; vehicle.thrust_curve until it is measured
