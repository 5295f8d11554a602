"""Checks the vehicle's state against the flight limits."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import tilt_of
from dekc_ros.settings.groups import Limits


def outside_volume(position: Vector, limits: Limits) -> str:
    """Where the point leaves the flight volume, or "" if it is inside."""
    for axis, value, low, high in zip("xyz", position, limits.volume_min, limits.volume_max, strict=True):
        if not low <= value <= high:
            return f"outside the flight volume, at {axis} = {value:.2f} m"
    return ""


def breach(vehicle: Motion, reference: Vector, limits: Limits) -> str:
    """The limit that the vehicle breaks, or ""."""
    if where := outside_volume(vehicle.position, limits):
        return f"the vehicle is {where}"
    if (tilt := tilt_of(vehicle.attitude)) > limits.max_tilt_rad:
        return f"a tilt of {math.degrees(tilt):.0f}° is over limits.max_tilt"
    if (speed := math.hypot(*vehicle.velocity)) > limits.max_speed:
        return f"a speed of {speed:.1f} m/s is over limits.max_speed"
    if (error := math.dist(vehicle.position, reference)) > limits.max_tracking_error:
        return f"an error of {error:.2f} m is over limits.max_tracking_error"
    return ""
