"""A control law: its interface, its input and its output."""

import math
from typing import NamedTuple, Protocol

from dekc_ros.common.types import Array, Vector
from dekc_ros.models.response import Response
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import NmpcSettings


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


class ControlLaw(Protocol):
    """What the NMPC node asks of the law that it flies."""

    response: Response  # the lags that it is tuned for

    def command(self, now: Situation, forecast: Array, continued: bool = True) -> Setpoint:
        """The thrust and rates for this cycle, or a SolverFailure. `continued` is false after a pause."""

    def adapt(self, response: Response) -> None:
        """Tune for these lags."""

    def adopt(self, settings: Settings) -> None:
        """Take changed parameters."""

    def trim_inputs(self, now: Situation, configured: NmpcSettings) -> tuple[Vector, NmpcSettings]:
        """The angular acceleration that the rate trim is to damp, in rad/s², and the tuning that it is to use."""

    def predicted_states(self) -> Array | None:
        """The states that it last planned, if it plans."""


class SolverFailure(RuntimeError):
    """The solver gave no usable answer. It has been reset, and may be asked again."""
