"""The stand-in's own ENU/FLU to NED/FRD conversions.

They are composed from rotations, and not shared with the flight code, so that a mistake there cannot cancel here.
"""

import math

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import Quaternion, Triple, multiply

_WORLD = (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0)  # half a turn about north-east
_BODY = (0.0, 1.0, 0.0, 0.0)  # half a turn about forward


def other_world(v: Vector) -> Triple:
    first, second, vertical = v
    return second, first, -vertical


def other_body(v: Vector) -> Triple:
    forward, sideways, vertical = v
    return forward, -sideways, -vertical


def other_attitude(q: Vector) -> Quaternion:
    return multiply(multiply(_WORLD, q), _BODY)
