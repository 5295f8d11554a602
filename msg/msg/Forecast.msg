# The disturbance over the horizon, with the state that it was made from.
State state
string estimator
bool fallback          # sent by the offboard node, because the estimator node is not answering
float64 trust          # forecast skill against a low-pass filter, 0 to 1
float64 compute_time   # s

# horizon rows of world acceleration (3), m/s^2. Row i is the mean over cycle i after the state's stamp.
float32[] disturbance

# Prediction-error feedback, m/s^2. The controller adds it to every row; it is no part of the prediction.
float64[3] make_up

# The load that it was made with, so that a log replays exactly: the estimate's age (s), the offset (3) and velocity (3)
# from the vehicle, the cable, the mass ratio and the drag as in Load. NaN if no load is known.
float64[10] pendulum
