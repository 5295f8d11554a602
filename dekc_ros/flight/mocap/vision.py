"""PX4's vision message, from a pose that has passed the gate."""

import math

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.flight.mocap.gate import to_vehicle_axes
from dekc_ros.messages.fixes import Fix
from dekc_ros.messages.records import Pose
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_attitude, swap_body, swap_world
from dekc_ros.settings.groups import MocapSettings


def vision_message(pose: Pose, fix: Fix, settings: MocapSettings, stamp: int, resets: int) -> px4.VehicleOdometry:
    """`pose` is the vehicle's, and `fix` is what the source sent. What is unknown goes as NaN, for PX4's defaults."""
    message = px4.VehicleOdometry(
        timestamp=0,
        timestamp_sample=stamp,
        position=swap_world(pose.position),
        q=swap_attitude(pose.attitude),
        position_variance=_largest(fix.position_variance),
        reset_counter=resets % 256,
    )
    if math.isfinite(sum(fix.velocity)) and any(fix.velocity):  # many sources leave their twist at zero
        u, v, w = to_vehicle_axes(fix.velocity, settings)
        p, q, r = to_vehicle_axes(fix.rates, settings) if math.isfinite(sum(fix.rates)) else (0.0, 0.0, 0.0)
        x, y, z = settings.mount_offset
        message.velocity = swap_body((u - (q * z - r * y), v - (r * x - p * z), w - (p * y - q * x)))
        message.velocity_frame, message.velocity_variance = px4.FRAME_BODY, _largest(fix.velocity_variance)
    return message


def _largest(variances: Vector) -> Vector:
    """The same for every axis, which holds however the axes are turned. A source without any sends 0 or -1."""
    return (max(variances),) * 3 if all(0 < value < math.inf for value in variances) else UNKNOWN
