"""Checks the vehicle's state against the flight limits."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import tilt_of
from dekc_ros.settings.groups import Limits


def outside_volume(position: Vector, limits: Limits) -> str:
    """Where the point leaves the flight volume, or "" if it is inside."""
    for axis, value, low, high in zip("xyz", position, limits.volume_min, limits.volume_max, strict=True):
        if not low <= value <= high:
            return f"outside the flight volume, at {axis} = {value:.2f} m"
    return ""


def wall_distance(position: Vector, limits: Limits) -> float:
    """To the nearest side of the flight volume, in m. It is negative outside."""
    (x, y, _), low, high = position, limits.volume_min, limits.volume_max
    return min(x - low[0], high[0] - x, y - low[1], high[1] - y)


def limit_fault(vehicle: Motion, reference: Vector, limits: Limits) -> Fault | None:
    if where := outside_volume(vehicle.position, limits):
        return Code.OUTSIDE_VOLUME(body="vehicle", where=where)
    if (tilt := tilt_of(vehicle.attitude)) > limits.max_tilt_rad:
        return Code.TILT_LIMIT(tilt=math.degrees(tilt))
    if (speed := math.hypot(*vehicle.velocity)) > limits.max_speed:
        return Code.SPEED_LIMIT(speed=speed)
    if (error := math.dist(vehicle.position, reference)) > limits.max_tracking_error:
        return Code.TRACKING_LIMIT(error=error)
    return None
