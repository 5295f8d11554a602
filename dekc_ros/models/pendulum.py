"""A point load on a taut cable, under a vehicle whose motion is given."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from dekc_ros.common.types import Vector
from dekc_ros.settings.groups import GRAVITY


class Extremes(NamedTuple):
    swing: float  # of the cable from the vertical, rad
    tilt: float  # that the vehicle needs, rad
    thrust: float  # per mass of the bare vehicle


def swing_extremes(
    accelerations: Iterable[Vector],
    dt: float,
    length: float,
    mass_ratio: float,
    direction: Vector = (0.0, 0.0, -1.0),
    turning: Vector = (0.0, 0.0, 0.0),
    damping: float = 0.0,
) -> Extremes:
    """The largest swing, tilt and thrust under the vehicle's accelerations, which are `dt` apart.

    `direction` is the cable's at first, and `turning` its derivative. The swing dies away at `damping`, in 1/s.
    """
    (x, y, z), (u, v, w) = direction, turning
    highest, level, most, kept = z, 1.0, 0.0, 1 - 2 * damping * dt
    for ax, ay, az in accelerations:
        az += GRAVITY
        along = ax * x + ay * y + az * z
        tension = length * (u * u + v * v + w * w) - along
        cable_force = mass_ratio * max(tension, 0.0)
        fx, fy, fz = ax - cable_force * x, ay - cable_force * y, az - cable_force * z
        thrust = math.hypot(fx, fy, fz) + 1e-9
        level, most = min(level, fz / thrust), max(most, thrust)
        u = kept * u - (ax + tension * x) * dt / length
        v = kept * v - (ay + tension * y) * dt / length
        w = kept * w - (az + tension * z) * dt / length
        x, y, z = x + u * dt, y + v * dt, z + w * dt
        size = math.hypot(x, y, z)
        x, y, z = x / size, y / size, z / size
        # The velocity is half a step old, and so is kept across the cable as it was then.
        outward = u * x + v * y + w * z - (u * u + v * v + w * w) * dt / 2
        u, v, w = u - outward * x, v - outward * y, w - outward * z
        highest = max(highest, z)
    return Extremes(math.acos(min(max(-highest, -1.0), 1.0)), math.acos(max(level, -1.0)), most)
