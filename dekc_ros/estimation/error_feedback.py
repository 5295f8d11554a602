"""Make up for what a forecast has missed."""

import math
from collections import deque

from dekc_ros.common.types import UNKNOWN, Array, Vector

_LEAD = 0.1  # s; about the time that a multirotor takes to answer a forecast
_SMOOTHING = 0.04  # s
_SHARES = (1.0, 1.0, 0.6)  # Errors of the thrust's model feed the vertical back into itself.
_DOUBT = 6.0  # times the noise's variance: a squared miss of which half is made up for
_LARGEST = 4.0  # m/s² of a miss that are made up for


class ErrorFeedback:
    """By how much the disturbance has lately exceeded the forecast that the vehicle was answering.

    A gust is met too late by any forecast, and the best one expects it to die down. The speed that it gave the
    vehicle meanwhile has to be taken back, so the controller is asked to lean against a share of the miss as well.
    """

    def __init__(self, dt: float, horizon: int) -> None:
        steps = min(horizon, max(1, round(_LEAD / dt)))
        self._expected: deque[Vector] = deque([UNKNOWN] * steps, maxlen=steps)
        self._gain = -math.expm1(-dt / _SMOOTHING)
        self._miss = [0.0, 0.0, 0.0]

    def step(self, measured: Vector, forecast: Array, noise: Vector = (0.0, 0.0, 0.0)) -> Vector:
        """Take a cycle's measurement, or NaNs, and the forecast made from it. Return the miss.

        `noise` is the variance of white noise on each axis. A miss that it could explain is mostly left alone.
        """
        known = math.isfinite(sum(measured))
        for axis, (seen, expected) in enumerate(zip(measured, self._expected[0], strict=True)):
            miss = max(-_LARGEST, min(_LARGEST, seen - expected)) if math.isfinite(seen - expected) else 0.0
            self._miss[axis] += self._gain * (_SHARES[axis] * miss - self._miss[axis])
        self._expected.append(forecast[len(self._expected) - 1].tolist() if known else UNKNOWN)
        return [miss**3 / (miss**2 + _DOUBT * each + 1e-12) for miss, each in zip(self._miss, noise, strict=True)]
