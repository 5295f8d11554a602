"""The input and output of a control law."""

import math
from typing import NamedTuple, Protocol

from dekc_ros.common.types import Array, Vector


class Situation(Protocol):
    """The predicted state when the command takes effect, `lead` seconds after the measurement, without disturbance."""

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
    """The angular acceleration in roll and pitch, in rad/s², or zeros where the state has none."""
    return _known_pair(getattr(now, "spin_up", ()))


def known_offsets(now: Situation) -> Vector:
    """What unmodelled torques add to the roll and pitch rate commands, in rad/s, or zeros where the state has none."""
    return _known_pair(getattr(now, "rate_offsets", ()))


def _known_pair(pair: Vector) -> Vector:
    return pair if len(pair) and math.isfinite(pair[0] + pair[1]) else (0.0, 0.0)


class Setpoint(NamedTuple):
    thrust: float  # per mass, m/s²
    rates: Vector  # FLU, rad/s
    saturated: bool = False


class SolverFailure(RuntimeError):
    """The solver gave no usable answer. It has been reset, and may be asked again."""
