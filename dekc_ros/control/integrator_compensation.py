"""Integrator compensation: subtracts from the rate commands what PX4's integrators will add to them."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.models.response import Response, rate_loop_step


class IntegratorCompensation:
    """While a rate lags its command, PX4's integrator winds up, and a slow vehicle then turns a fifth too far.

        τ τ_m ω̈ + τ ω̇ + ω = u,    İ = k_i (u − ω − I),    sent = u − I

    u is the wanted rate, ω the modelled rate and I the integrator, in rad/s. τ and τ_m are the rate and motor lags in
    seconds, and k_i is `rate_integral`, in 1/s. Roll and pitch then respond like the proportional loops in the
    controllers' model. Only commands are used, so this adds no feedback, and the integrators still reject torques.
    """

    def __init__(self) -> None:
        self._axes = [(0.0, 0.0, 0.0)] * 2  # the planned rate, its slope, and the integrator, rad/s
        self._wanted: Vector = (0.0, 0.0)
        self._time = -math.inf

    def integrals(self, wanted: Vector, response: Response, now: float) -> Vector:
        """What to subtract from these roll and pitch rates, which are about to be sent."""
        span, axes = min(now - self._time, 1.0), []
        for (rate, slope, integral), command, lag in zip(self._axes, self._wanted, response.rate_lags, strict=False):
            a, b, c, d, e, f = rate_loop_step(lag * response.motor_lag, lag, span)
            error = rate - command
            wound = response.rate_integral * (e * error + f * slope)
            integral = integral * math.exp(-response.rate_integral * span) - wound
            axes.append((command + a * error + b * slope, c * error + d * slope, integral))
        self._axes, self._wanted, self._time = axes, wanted, now
        return axes[0][2], axes[1][2]
