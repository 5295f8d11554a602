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
