"""The only place where the flight code converts between ENU/FLU and PX4's NED/FRD.

Each conversion is its own inverse.
"""

import math

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import Quaternion, Triple

_HALF = math.sqrt(0.5)


def swap_world(v: Vector) -> Triple:
    return (v[1], v[0], -v[2])


def swap_body(v: Vector) -> Triple:
    return (v[0], -v[1], -v[2])


def swap_attitude(q: Vector) -> Quaternion:
    w, x, y, z = q
    return (_HALF * (w + z), _HALF * (x + y), _HALF * (x - y), _HALF * (w - z))
