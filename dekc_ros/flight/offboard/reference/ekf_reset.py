"""Move the reference with an EKF2 reset, so that the vehicle does not lunge."""

import numpy as np

from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import turned, wrapped, yaw_of


def follow_reset(guidance: Guidance, before: Motion, after: Motion, mocap_offset: float | None, now: float) -> None:
    """`mocap_offset` is how far EKF2 was from mocap before the reset, or None with another source.

    Without mocap the frame itself has moved. Mocap's frame is the room, so there the reference glides back to where
    it was. And an estimate that jumps away from mocap is pulled back within moments, so that jump is not followed.
    """
    span = min(max(after.time - before.time, 0.0), 0.3)
    jump = np.subtract(after.position, before.position) - span * np.add(after.velocity, before.velocity) / 2
    turn = wrapped(yaw_of(after.attitude) - yaw_of(turned(before.attitude, before.rates, span)))
    if mocap_offset is None:
        guidance.shift(jump, turn)
    elif mocap_offset > np.linalg.norm(jump) / 2:
        guidance.displace(jump, turn, now)
