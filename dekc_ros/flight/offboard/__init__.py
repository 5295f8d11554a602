"""The offboard node's logic: PX4's odometry in, a safe setpoint out, whatever the other processes do.

One odometry sample, from top to bottom:

    node        receives it, and joins the parts below
    sensing     checks it, measures the `residual`, the accelerometer (`inertial`) and the `hook`'s torque,
                and carries the vehicle forward into a State
    piloting    adds the reference, and chooses who answers: the NMPC or the backup, as the `ladder` says
    autopilot   bounds the answer, and sends it to PX4 with the heartbeat
    reporting   tells the log and the operator

Beside that path, from all that `senses` knows:

    supervisor  takes requests; its `machine` moves between the phases, and gives `orders` only on `freshness`
    navigation  sets the path (`guidance`), which `load/` turns into the vehicle's reference
    adapting    measures the `link` and, with the `probe`, the vehicle, and tunes the loops to them
    guarding    softens them, lands or hands over when its `signs` say that they no longer fit,
                and calls on the `rescue` when EKF2 has parted from mocap
"""

from dekc_ros.flight.offboard.node import Offboard

__all__ = ["Offboard"]
