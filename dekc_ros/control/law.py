"""What a control law is given, and what it answers."""

import math
from typing import NamedTuple, Protocol

from dekc_ros.common.types import Array, Vector


class Situation(Protocol):
    """The vehicle when the command takes effect, `lead` after it was measured, had there been no disturbance."""

    lead: float
    position: Vector
    velocity: Vector
    attitude: Vector
    rates: Vector
    thrust: float

    @property
    def window(self) -> Array:
        """Reference rows of position, velocity, acceleration and yaw, a cycle apart."""


def known_spin_up(now: Situation) -> Vector:
    """The angular acceleration in roll and pitch, or none for a situation that does not tell."""
    return _known_pair(getattr(now, "spin_up", ()))


def known_offsets(now: Situation) -> Vector:
    """The same for what unexplained torques add to the rate commands."""
    return _known_pair(getattr(now, "rate_offsets", ()))


def _known_pair(pair: Vector) -> Vector:
    return pair if len(pair) and math.isfinite(pair[0] + pair[1]) else (0.0, 0.0)


class Setpoint(NamedTuple):
    thrust: float  # per mass, m/s²
    rates: Vector  # FLU, rad/s
    saturated: bool = False


class SolverFailure(RuntimeError):
    """The solver gave no usable answer. It has been reset, and may be asked again."""
