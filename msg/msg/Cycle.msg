# One setpoint sent to PX4, and what it was based on. World ENU, body FLU, SI.
float64 stamp          # when the odometry was sampled, s on the nodes' clock
float64 sent           # when the setpoint was published
string phase
string source          # estimator, held (the filtered disturbance in place of a forecast) or backup
float64[3] position    # at the stamp, as are the next four
float64[3] velocity
float64[4] attitude    # w, x, y, z
float64[3] reference   # position
float64[3] residual    # m/s^2; NaN if unknown
float64 thrust         # per mass, m/s^2
float64 throttle       # 0 to 1
float64[3] rates       # commanded
bool saturated
float64 voltage        # NaN if unknown
float64 latency        # from the odometry's arrival to publication, s; NaN if no odometry caused it
float64 solve_time     # s; NaN for the backup controller
float64[3] measured_rates  # at the stamp
float64[3] specific_force  # the accelerometer's mean over the cycle, m/s^2; NaN without one
float64 odometry_age       # from the stamp to its arrival, s; NaN if no odometry caused the setpoint
float64 sampled_thrust     # per mass at the stamp, as the commands and the motors' lag make it, m/s^2
bool follows_load          # the reference is the load's position, not the vehicle's
float64 vibration          # the accelerometer's, RMS of a single sample on each axis, m/s^2; NaN without one
