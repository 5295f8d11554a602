# The mocap gate's verdict, at 10 Hz and on every change.
float64 stamp
bool ok
string problem
float64 rate           # accepted poses, Hz
float64[3] position    # of the last accepted pose, ENU
float64[4] attitude    # w, x, y, z
