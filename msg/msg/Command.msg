# The controller's output for one state.
uint32 sequence
bool solved            # if false, thrust and rates must not be used
bool fallback          # as in the forecast
float64 thrust         # per mass, m/s^2
float64[3] rates       # FLU, rad/s
bool saturated         # an input is at its bound
float64[3] disturbance # forecast for the next few cycles, m/s^2, for the backup if the next command is late
float64 compute_time   # s
float64[3] disturbance_slope  # of the forecast, for the state estimator, m/s^3
