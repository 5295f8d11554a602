# One control cycle's input, from the offboard node. World ENU, body FLU, SI.
uint32 sequence
float64 stamp          # when the odometry was sampled, s on the nodes' clock
float64 lead           # from the stamp until this cycle's command takes effect, s

# The vehicle at stamp + lead, carried forward on the nominal model with no disturbance.
float64[3] position
float64[3] velocity
float64[4] attitude    # w, x, y, z; body to world
float64[3] rates
float64 thrust         # per mass, after the motor lag, m/s^2

float64[3] residual    # unexplained acceleration over the cycle that ended at the stamp; NaN if unknown
float64[3] held        # the filtered disturbance: the residual after a low-pass filter, m/s^2
bool learn             # airborne, with a residual that can be trusted

# horizon + 1 rows, a cycle apart from stamp + lead: position (3), velocity (3), acceleration (3), yaw.
float32[] reference

# The vehicle at the stamp itself.
float64[3] sampled_position
float64[3] sampled_velocity
float64[4] sampled_attitude
float64 sampled_thrust     # per mass, after the motor lag

# The accelerometer over the cycle that ended at the stamp. NaN without one.
float64[3] specific_force  # its mean, in the body frame, m/s^2
float64[3] felt            # the IMU residual: unexplained acceleration as it measures it, world frame, with its bias
float64 vibration          # RMS of a single sample on each axis, m/s^2

# What the loops are tuned for, as in Dynamics.
float64 round_trip
float64 motor_lag
float64[3] rate_lags
float64 softness           # the detuning factor

# Of roll and pitch, at stamp + lead.
float64[2] spin_up         # angular acceleration, rad/s^2
float64[2] rate_offsets    # what unexplained torques add to the rate commands, rad/s
