# The mocap gate's status, at 10 Hz and on every change.
float64 stamp
bool ok
string problem
float64 rate           # accepted poses, Hz
float64[3] position    # of the last accepted pose, ENU
float64[4] attitude    # w, x, y, z
float64 mount_yaw      # the yaw of mocap.mount_rotation in force, rad
float64 twist          # yaw misalignment of the rigid body beyond that, rad; NaN until it has tilted enough to tell
float32 drift          # horizontal velocity error of EKF2 against the poses, net of delay, m/s; 0 while positions agree
