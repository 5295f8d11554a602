"""The accelerometer, and the error in the tilt that EKF2 draws from it."""

import math
import random

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import Quaternion, normalised
from dekc_ros.px4 import records as px4
from dekc_ros.simulation.px4.frames import other_body
from dekc_ros.simulation.world.imu import BIAS, RANGE
from dekc_ros.simulation.world.plant import Plant

_WANDER = ((0.7, 20.0, 40.0), (0.3, 8.0, 15.0))  # each wave's share of the peak, and the range of its period in s


class Accelerometer:
    """With white noise that nothing in PX4 feels. `simulator.integrate_vibration` puts a real one in its place."""

    def __init__(self, plant: Plant, vibration: float, rng: random.Random) -> None:
        self._plant, self._vibration, self._rng = plant, vibration, rng
        self.shake: Vector = (0.0, 0.0, 0.0)  # the vibration in the last sample
        self.bias = [rng.gauss(0, BIAS) for _ in range(3)]

    def sample(self, stamp: int) -> px4.SensorCombined:
        gauss, vibration = self._rng.gauss, self._vibration
        self.shake = gauss(0, vibration), gauss(0, vibration), gauss(0, vibration)
        measured = [sum(parts) for parts in zip(self._plant.specific_force, self.bias, self.shake, strict=True)]
        if math.hypot(*measured) > RANGE:
            measured = [max(-RANGE, min(RANGE, value)) for value in measured]
        return px4.SensorCombined(timestamp=stamp, accelerometer_m_s2=other_body(measured))


class TiltError:
    """Roll and pitch each wander within the peak, which is in degrees."""

    def __init__(self, peak: float, rng: random.Random) -> None:
        self._waves = [
            [
                (share * math.radians(peak), math.tau / rng.uniform(*periods), rng.uniform(0, math.tau))
                for share, *periods in _WANDER
            ]
            for _ in range(2)
        ]

    def at(self, time: float) -> Quaternion:
        """The turn from the true body frame to the estimated one."""
        roll, pitch = (sum(size * math.sin(rate * time + phase) for size, rate, phase in axis) for axis in self._waves)
        return normalised((1.0, roll / 2, pitch / 2, 0.0))
