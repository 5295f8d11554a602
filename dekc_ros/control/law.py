"""What a control law is given, and what it answers."""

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


class Setpoint(NamedTuple):
    thrust: float  # per mass, m/s²
    rates: Vector  # FLU, rad/s
    saturated: bool = False


class SolverFailure(RuntimeError):
    """The solver gave no usable answer. It has been reset, and may be asked again."""
