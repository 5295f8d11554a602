# What only a simulator knows. No flight node subscribes to it.
float64 stamp
float64[3] position
float64[3] velocity
float64[3] load_position   # NaN without a load
float64 touchdown_speed    # the fastest arrival on the ground since lift-off; NaN before the first
bool crashed
bool finished              # has flown, and is at rest on the ground with its motors off
float64 swing              # the cable's angle from the vertical, rad; NaN without a load
