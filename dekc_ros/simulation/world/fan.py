"""The jet of a fixed fan."""

import math
import random

from dekc_ros.common.types import Vector

_WIDTH = 0.25  # m; the Gaussian's σ
_INTENSITY, _EDDY = 0.15, 0.2  # the turbulence, as a share of the speed, and its correlation time in s


class Fan:
    """Blows along +y through an x and a height. These and the speed may change at any time."""

    def __init__(self, jet: Vector, rng: random.Random) -> None:
        self.x, self.z, self.speed = jet
        self._rng = rng
        self._eddy = rng.gauss(0, _INTENSITY)

    def advance(self, dt: float) -> None:
        if self.speed:
            kept = math.exp(-dt / _EDDY)
            self._eddy = kept * self._eddy + math.sqrt(1 - kept * kept) * self._rng.gauss(0, _INTENSITY)

    def added_to(self, wind: Vector, position: Vector) -> Vector:
        """The air's velocity at this place."""
        off_axis = (position[0] - self.x) ** 2 + (position[2] - self.z) ** 2
        return wind[0], wind[1] + self.speed * (1 + self._eddy) * math.exp(-off_axis / (2 * _WIDTH**2)), wind[2]
