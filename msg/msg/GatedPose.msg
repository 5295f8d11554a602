# A pose that has passed the mocap gate, for the offboard node's state estimator.
float64 stamp          # when it was exposed, s on the nodes' clock
float64[3] position    # of the vehicle's centre, ENU, m
