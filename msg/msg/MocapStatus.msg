# The mocap gate's verdict, at 10 Hz and on every change; at 40 Hz once EKF2 has parted from it.
float64 stamp
bool ok
string problem
float64 rate           # accepted poses, Hz
float64[3] position    # of the last accepted pose, ENU
float64[4] attitude    # w, x, y, z
float64 mount_yaw      # the yaw of mocap.mount_rotation in force, rad
float64 twist          # by how much the rigid body is turned beyond that, rad; NaN until it has tilted enough to tell
float32 drift          # between its horizontal velocity and EKF2's, beyond any lateness, m/s; 0 while positions agree
