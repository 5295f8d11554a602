"""Cancels the torque that a change of thrust makes on a vehicle whose mass is off centre, or whose motors differ."""

import math

from dekc_ros.common.types import Vector


class ImbalanceCompensation:
    """PX4's integrators trim that torque for the mean thrust T̄ only. On a slow vehicle the rest excites an oscillation.

        T̄′ = k_i (T − T̄),    sent = wanted − c (T − T̄)

    T is the commanded thrust in m/s², k_i PX4's integral gain over its proportional gain in 1/s, and c the identified
    coupling of roll and of pitch, in rad/s per m/s². Only commands are used, so this adds no feedback.
    """

    def __init__(self) -> None:
        self._mean = self._thrust = 0.0
        self._time = -math.inf

    def offsets(self, thrust: float, coupling: Vector, rate_integral: float, now: float) -> Vector:
        """What to subtract from the roll and pitch rates that are about to be sent with this thrust."""
        self._mean -= math.expm1(-rate_integral * min(now - self._time, 10.0)) * (self._thrust - self._mean)
        self._thrust, self._time = thrust, now
        return [part * (thrust - self._mean) for part in coupling]
