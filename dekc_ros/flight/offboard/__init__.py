"""The offboard node's logic: PX4's odometry in, a safe setpoint out, whatever the other processes do.

One odometry sample, from top to bottom:

    node        receives it, and joins the parts below
    sensing     checks it, measures the `residual`, and carries the vehicle forward into a State
    piloting    chooses who answers that State: the NMPC or the backup, as the `ladder` says
    autopilot   bounds the answer, and sends it to PX4 with the heartbeat
    reporting   tells the log and the operator

Beside that path, the `supervisor` decides what is flown (`guidance`) and when to give up (`preflight`, `envelope`,
`touchdown`), from all that `senses` knows.
"""

from dekc_ros.flight.offboard.node import Offboard

__all__ = ["Offboard"]
