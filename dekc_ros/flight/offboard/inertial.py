"""PX4's accelerometer, summed up for each control cycle."""

import math
from typing import NamedTuple

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import rotate
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_body

_LARGEST = 160.0  # m/s², the range of PX4's accelerometers
_VIBRATION_GAIN = 0.01  # a sample


class Inertial(NamedTuple):
    """As the fields of the same names in a State."""

    specific_force: Vector = UNKNOWN
    felt: Vector = UNKNOWN
    vibration: float = math.nan


class Accelerometer:
    def __init__(self) -> None:
        self._samples: list[Vector] = []
        self._last: Vector = UNKNOWN
        self._variance, self._count = 0.0, 0

    def on_sample(self, message: px4.SensorCombined, now: float) -> None:
        force = swap_body(message.accelerometer_m_s2)
        if not math.hypot(*force) < _LARGEST:
            return
        # Neighbouring samples differ by little but vibration, which is independent in each.
        if math.isfinite(step := math.dist(force, self._last)):
            self._count += 1
            self._variance += max(_VIBRATION_GAIN, 1 / self._count) * (step * step / 6 - self._variance)
        self._last = force
        self._samples = [*self._samples[-7:], force]

    def take(self, vehicle: Motion) -> Inertial:
        """End the cycle, whose last odometry is `vehicle`."""
        samples, self._samples = self._samples, []
        if not samples:
            return Inertial()
        x, y, z = (sum(axis) / len(samples) for axis in zip(*samples, strict=True))
        return Inertial((x, y, z), rotate(vehicle.attitude, (x, y, z - vehicle.thrust)), math.sqrt(self._variance))
