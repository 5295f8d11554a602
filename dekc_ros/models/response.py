"""A vehicle's response to its commands: a delay, a motor lag, and proportional rate loops that act through it."""

import cmath
from dataclasses import dataclass

from dekc_ros.common.types import Vector
from dekc_ros.settings.groups import VehicleSettings


@dataclass(frozen=True, slots=True)
class Response:
    """Times are in seconds. Each field is explained in msg/msg/Dynamics.msg."""

    round_trip: float
    motor_lag: float
    rate_lags: Vector
    softness: float = 1.0  # the detuning factor: 1, or more to lower the loops' bandwidth
    rate_integral: float = 0.0

    @classmethod
    def configured(cls, vehicle: VehicleSettings) -> "Response":
        lags = (vehicle.rate_lag, vehicle.rate_lag, vehicle.yaw_rate_lag)
        return cls(
            vehicle.command_delay + vehicle.odometry_delay, vehicle.motor_lag, lags, rate_integral=vehicle.rate_integral
        )

    @property
    def tilt_lag(self) -> float:
        """The larger of the roll and pitch rate lags."""
        return max(self.rate_lags[0], self.rate_lags[1])


def rate_loop_step(inertia: float, lag: float, span: float) -> tuple[float, float, float, float, float, float]:
    """Solve inertia·ë + lag·ė + e = 0 over `span`, where e is a rate less its command.

    A rate loop's `inertia` is its lag times the motors'. Returned in pairs are the factors on e and ė that give e,
    ė and the integral of e.
    """
    decay = lag / (2 * inertia)
    root = cmath.sqrt(decay * decay - 1 / inertia) or 1e-6
    slow, fast = cmath.exp((root - decay) * span), cmath.exp((-root - decay) * span)
    even, odd = (slow + fast).real / 2, ((slow - fast) / root).real / 2
    a, b, c, d = even + decay * odd, odd, -odd / inertia, even - decay * odd
    return a, b, c, d, lag * (1 - a) - inertia * c, inertia * (1 - d) - lag * b
