"""Prediction-error feedback: the recent error of the forecast, which the controller adds to the next one."""

import math
from collections import deque

from dekc_ros.common.types import UNKNOWN, Array, Vector

_LEAD = 0.1  # s; about the time that a multirotor takes to respond to a forecast
_SMOOTHING = 0.08  # s
_AXIS_GAINS = (1.0, 1.0, 0.6)  # Lower on z, where errors of the thrust model close a loop through the residual.
_NOISE_THRESHOLD = 6.0  # times the noise variance: the squared error of which half is fed back
_LARGEST = 4.0  # m/s², at which the error is clipped


class ErrorFeedback:
    """Filters the error between the measured disturbance d and the forecast d̂ made for it 0.1 s earlier.

        e ← e + (1 − exp(−Δt / 0.08 s)) (w clip(d − d̂, ±4) − e),    output = e³ / (e² + 6 σ²)

    This is per axis, in m/s², with w = (1, 1, 0.6) and the noise variance σ². Any forecast meets a gust late, and the
    best one expects it to decay. Feeding back the error removes the velocity that the vehicle gained meanwhile.
    """

    def __init__(self, dt: float, horizon: int) -> None:
        steps = min(horizon, max(1, round(_LEAD / dt)))
        self._expected: deque[Vector] = deque([UNKNOWN] * steps, maxlen=steps)
        self._gain = -math.expm1(-dt / _SMOOTHING)
        self._error = [0.0, 0.0, 0.0]

    def step(self, measured: Vector, forecast: Array, noise: Vector = (0.0, 0.0, 0.0)) -> Vector:
        """Take a cycle's measurement, or NaNs, and the forecast made from it. Return the filtered error.

        `noise` is the variance of white noise on each axis. An error that it could explain is mostly suppressed.
        """
        known = math.isfinite(sum(measured))
        for axis, (value, expected) in enumerate(zip(measured, self._expected[0], strict=True)):
            error = max(-_LARGEST, min(_LARGEST, value - expected)) if math.isfinite(value - expected) else 0.0
            self._error[axis] += self._gain * (_AXIS_GAINS[axis] * error - self._error[axis])
        self._expected.append(forecast[len(self._expected) - 1].tolist() if known else UNKNOWN)
        return [
            error**3 / (error**2 + _NOISE_THRESHOLD * var + 1e-12)
            for error, var in zip(self._error, noise, strict=True)
        ]
