"""The offboard node's logic: PX4's odometry in, a safe setpoint out, whatever the other processes do.

One odometry sample, from top to bottom:

    node             receives it, and joins the packages below
    state.predictor  checks it, estimates the state and the disturbance, and predicts to when the next command will act
    control.arbiter  adds the reference, and asks the NMPC or the backup controller, as the fallback chooses
    link.bridge      bounds the answer, and sends it to PX4 with the heartbeat
    telemetry        tells the log and the operator

Each package imports only from those below it:

    control    which controller flies; identification in flight
    commander  the state machine, the operator's requests, the checks, and the context of one flight
    load       turns the path into the vehicle's reference, to lead a slung load and damp its swing
    state      the vehicle's status, motion and disturbance; the land detector
    link       setpoints and vehicle commands to PX4; the link's delay, and the freshness of PX4's status
    reference  the path, and how the next one joins it
    failsafe   the table of faults; health monitors, flight limits, controller fallback and detuning
"""

from dekc_ros.flight.offboard.node import Offboard

__all__ = ["Offboard"]
