"""Wind along x: a fan's gusts, which come and go at random, and a steady wind. Both are turbulent."""

import math
import random

from dekc_ros.common.types import Vector

_GUST, _LULL = (2.0, 5.0), (1.0, 3.0)  # s
_RISE = 0.4  # s
_MEAN, _INTENSITY = 0.85, (0.15, 0.15, 0.08)  # as shares of the peak
_STEADY_INTENSITY, _STEADY_EDDY = (0.1, 0.1, 0.05), 1.0  # as shares of the speed; the correlation time in s
_ROUGHNESS, _FREE_HEIGHT = 0.01, 1.0  # m: the floor's roughness length, and the boundary layer's top


class Wind:
    """Blows along x, and never faster than its peak. The turbulence is correlated over `eddy_time` seconds."""

    def __init__(self, peak: float, rng: random.Random, eddy_time: float = 0.3) -> None:
        self.velocity: Vector = (0.0, 0.0, 0.0)
        self._peak, self._rng, self._eddy_time = peak, rng, eddy_time
        self._blowing, self._remaining, self._strength = False, rng.uniform(*_LULL), 0.0
        self._eddies = [0.0, 0.0, 0.0]

    def advance(self, dt: float) -> None:
        if not self._peak:
            return
        self._remaining -= dt
        if self._remaining < 0:
            self._blowing = not self._blowing
            self._remaining = self._rng.uniform(*(_GUST if self._blowing else _LULL))
        self._strength += (self._blowing - self._strength) * dt / _RISE
        kept = math.exp(-dt / self._eddy_time)
        fresh = math.sqrt(1 - kept * kept)
        self._eddies = [
            kept * eddy + fresh * self._rng.gauss(0, size) for eddy, size in zip(self._eddies, _INTENSITY, strict=True)
        ]
        x, y, z = self._eddies
        scale = self._peak * self._strength / max(1.0, math.hypot(_MEAN + x, y, z))
        self.velocity = (scale * (_MEAN + x), scale * y, scale * z)


class SteadyWind:
    """Near the floor it follows the law of the wall: u(z) = U · ln(1 + z / z₀) / ln(1 + 1 m / z₀)."""

    def __init__(self, speed: float, rng: random.Random) -> None:
        self.speed, self._rng = speed, rng
        self._eddies = [rng.gauss(0, size) for size in _STEADY_INTENSITY]

    def advance(self, dt: float) -> None:
        if self.speed:
            kept = math.exp(-dt / _STEADY_EDDY)
            fresh = math.sqrt(1 - kept * kept)
            sizes = zip(self._eddies, _STEADY_INTENSITY, strict=True)
            self._eddies = [kept * eddy + fresh * self._rng.gauss(0, size) for eddy, size in sizes]

    def added_to(self, wind: Vector, position: Vector) -> Vector:
        """The air's velocity at this place."""
        height = min(max(position[2], 0.0), _FREE_HEIGHT)
        speed = self.speed * math.log1p(height / _ROUGHNESS) / math.log1p(_FREE_HEIGHT / _ROUGHNESS)
        x, y, z = self._eddies
        return wind[0] + speed * (1 + x), wind[1] + speed * y, wind[2] + speed * z
