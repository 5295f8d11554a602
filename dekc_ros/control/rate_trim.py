"""Makes PX4's roll and pitch rate loops behave more like the first-order lag that the NMPC plans with.

Slow errors are cancelled. A cable hooked below the centre of mass turns the vehicle as the load swings, faster
than PX4's integrator follows; the force residual cannot see that, and left alone it feeds the swing. Ringing is
damped as well: slow motors give the rate loop a resonance just where the NMPC's gain crosses one.
"""

import math

from dekc_ros.common.types import Vector
from dekc_ros.settings.groups import NmpcSettings, VehicleSettings

_LARGEST = 1.5  # rad/s
_FADE = 0.9  # a cycle


class RateTrim:
    """A disturbance observer on the rate command, and feedback of angular acceleration."""

    def __init__(self, vehicle: VehicleSettings, dt: float) -> None:
        self._dt, self._motor_lag = dt, vehicle.motor_lag
        self._response = -math.expm1(-dt / vehicle.rate_lag)  # share of a step that is followed in one cycle
        self._offsets, self._expected = [0.0, 0.0], [0.0, 0.0]
        self._last: Vector = ()

    def apply(self, wanted: Vector, measured: Vector, tuning: NmpcSettings, obeyed: bool) -> Vector:
        """Return the command that yields the rates `wanted`, in rad/s.

        `obeyed` says that the previous cycle's command is known to have been flown. Otherwise the trim fades.
        """
        commands, learning = list(wanted), obeyed and self._last
        for axis in (0, 1):
            offset, rate = self._offsets[axis], measured[axis]
            if learning and tuning.rate_trim:
                offset += tuning.rate_trim * self._dt * (rate - self._expected[axis]) / self._response
            else:
                offset *= _FADE
            self._offsets[axis] = offset = min(_LARGEST, max(-_LARGEST, offset))
            acceleration = (rate - self._last[axis]) / self._dt if learning else 0.0
            damping = tuning.rate_damping * self._motor_lag * acceleration
            commands[axis] = min(tuning.max_rate, max(-tuning.max_rate, wanted[axis] - offset - damping))
            self._expected[axis] = rate + self._response * (commands[axis] + offset + damping - rate)
        self._last = measured
        return commands
