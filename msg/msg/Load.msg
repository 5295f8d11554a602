# The slung load, as estimated from one Cycle. World ENU, SI.
float64 stamp         # of the Cycle
bool known            # the load hangs, and the fields below hold. Otherwise those that are not known are NaN.
string condition      # none, lifted (weight detected, swing not yet seen), hanging, slack, dropped or set_down
float64[3] position
float64[3] velocity
float64[3] offset     # from the vehicle's centre to the load
float64 swing         # the cable's angle from the vertical, rad
float64 mass          # kg
float64 cable         # from the hook to the load, m
float64 hook          # the hook's distance below the vehicle's centre, m
float64 reach         # how far the vehicle had climbed when the load left the ground, m
float64 drag          # the load's deceleration per squared airspeed, 1/m
float64[3] wind       # estimated from the vehicle's drag, m/s
float64 doubt         # standard deviation of cable + hook, m
float64 compute_time  # s
