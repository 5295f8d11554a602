"""An IMU on a frame that its rotors shake."""

import math
import random
from collections.abc import Iterator

import numpy as np

from dekc_ros.common.types import Vector
from dekc_ros.settings.simulated import SimulatorSettings
from dekc_ros.simulation.world.plant import STEP, Plant

# How PX4 averages the last five steps into the sample that it publishes: two trapezoidal rules in a row.
PUBLISHED = (1 / 12, 3 / 12, 4 / 12, 3 / 12, 1 / 12)
BIAS = 0.08  # m/s², the spread of what calibration leaves on each axis of the accelerometer
RANGE = 157.0  # m/s², or 16 g

_HOVER_TONE = 85.0  # Hz; public logs have 62 to 109
_ROTORS = (0.955, 1.015, 0.985, 1.045)  # their speeds at equal thrust, since no two propellers are alike
_SPUN_UP = 0.5  # share of the hover's speed from which the vibration has its full size
_AT_REST = 0.02, 0.001  # m/s² and rad/s: the sensor's own noise


class Imu:
    """Sampled at every step, in FLU. Half of the vibration's power is in a tone for each rotor, and half is white.

    `simulator.vibration` and `simulator.gyro_noise` are the RMS on each axis as PX4 publishes it, in a hover.
    """

    def __init__(self, plant: Plant, world: SimulatorSettings, rng: random.Random) -> None:
        self.bias = [rng.gauss(0, BIAS) for _ in range(3)]
        self._plant, self._sizes = plant, (world.vibration, world.gyro_noise)
        self._angles = [rng.uniform(0, math.tau) for _ in _ROTORS]
        self._white = _white_noise(rng.getrandbits(64))
        self._turn = math.tau * _HOVER_TONE * STEP
        passed = sum(weight * math.cos(self._turn * (k - 2)) for k, weight in enumerate(PUBLISHED))
        self._tonal = math.sqrt(0.5 / 2) / passed  # four unit sines have a power of 2
        self._broad = math.sqrt(0.5) / math.hypot(*PUBLISHED)

    def sample(self) -> tuple[Vector, Vector]:
        """The specific force in m/s², and the rates in rad/s."""
        plant, speeds = self._plant, self._plant.rotor_speeds
        self._angles = angles = [a + self._turn * s * r for a, s, r in zip(self._angles, speeds, _ROTORS, strict=True)]
        (s0, s1, s2, s3), (c0, c1, c2, c3) = map(math.sin, angles), map(math.cos, angles)
        share, (n0, n1, n2, n3, n4, n5) = min(1.0, sum(speeds) / (4 * _SPUN_UP)), next(self._white)
        (x, y, z), (bx, by, bz) = plant.force_at_imu, self.bias
        tonal = share * self._sizes[0] * self._tonal
        broad = max(share * self._sizes[0] * self._broad, _AT_REST[0])
        force = [
            x + bx + tonal * (c0 + c1 + c2 + c3) + broad * n0,
            y + by + tonal * (s0 - s1 + s2 - s3) + broad * n1,
            z + bz + tonal * (s0 + s1 - s2 - s3) + broad * n2,
        ]
        if math.hypot(*force) > RANGE:
            force = [max(-RANGE, min(RANGE, value)) for value in force]
        p, q, r = plant.rates
        tonal = share * self._sizes[1] * self._tonal
        broad = max(share * self._sizes[1] * self._broad, _AT_REST[1])
        return force, (
            p + tonal * (s0 + s1 + s2 + s3) + broad * n3,
            q + tonal * (c0 - c1 + c2 - c3) + broad * n4,
            r + tonal * (c0 + c1 - c2 - c3) + broad * n5,
        )


def _white_noise(seed: int) -> Iterator[list[float]]:
    """Six unit samples at a time, drawn in blocks for speed."""
    rng = np.random.default_rng(seed)
    while True:
        yield from rng.standard_normal((600, 6)).tolist()
