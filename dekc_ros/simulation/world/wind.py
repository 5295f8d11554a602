"""A fan's wind: gusts that come and go at random, with turbulence inside them."""

import math
import random

from dekc_ros.common.types import Vector

_GUST, _LULL = (2.0, 5.0), (1.0, 3.0)  # s
_RISE = 0.4  # s
_MEAN, _INTENSITY = 0.85, (0.15, 0.15, 0.08)  # as shares of the peak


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
