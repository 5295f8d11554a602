"""Move the reference with an EKF2 reset, so that the vehicle does not lunge."""

import numpy as np

from dekc_ros.flight.offboard.guidance import Guidance
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import turned, wrapped, yaw_of


def follow_reset(guidance: Guidance, before: Motion, after: Motion, absolute: bool, now: float) -> None:
    """Mocap's frame is the room, which is `absolute`, so there the reference glides back. Other frames have moved."""
    span = min(max(after.time - before.time, 0.0), 0.3)
    jump = np.subtract(after.position, before.position) - span * np.add(after.velocity, before.velocity) / 2
    turn = wrapped(yaw_of(after.attitude) - yaw_of(turned(before.attitude, before.rates, span)))
    if absolute:
        guidance.displace(jump, turn, now)
    else:
        guidance.shift(jump, turn)
