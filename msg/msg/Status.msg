# The supervisor's state, at 10 Hz and on every change.
float64 stamp
string phase           # as in dekc_ros.messages.phases, such as preflight, takeoff, hold, track or landing
string source          # estimator, held (the filtered disturbance in place of a forecast) or backup
bool armed
bool ready             # a take-off request would be accepted
string[] problems      # failed checks, each with its remedy
string outcome         # of the last flight: empty, landed, refused, handed_over or stopped
string reason          # why it did not go as asked
bool completed         # the last trajectory was flown to its end
float64 progress       # through the trajectory, 0 to 1
float64 track_begin    # when the last trajectory began and is due to end; NaN before the first
float64 track_end
string cause           # code of the fault that ended the last flight, or empty; docs/safety.md lists the codes
string[] faults        # codes of all that the flight raised, warnings included, in the order of their first coming
float64[3] destination # where the reference comes to rest; NaN outside a flight
float64[20] demands    # what accepted references ask: the least, then the most, of each of check.QUANTITIES
