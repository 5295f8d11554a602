"""A known load's pull over the horizon, from its physics. pull.c does the arithmetic."""

import ctypes
import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Array, Vector

_FADE_IN, _FADE_OUT = 0.5, 0.25  # s
_FRESH = 1.75  # cycles
_LONGEST_UNSEEN = 6.0  # s for which a load that still hangs is swung on without an estimate
_FOLLOWING = (2.5,) * 6 + (0.5,) * 3  # 1/s at which the estimate's motion and parameters are followed
_SHORTEST = 0.05  # m of cable


@functools.cache
def _compiled() -> Callable[..., None]:
    ahead = load_library(Path(__file__).with_suffix(".c"), ["-fno-math-errno"]).pull_ahead
    array, number = ctypes.c_void_p, ctypes.c_double
    ahead.argtypes, ahead.restype = [array, array, ctypes.c_int64, number, number, array], None
    return ahead


class Pull:
    """Swings a pendulum along the reference. Its weight is left out: a steady force is soon learned.

    It follows the load's estimate only slowly, since that takes part of any sudden push for a swing.
    """

    def __init__(self, dt: float) -> None:
        self._dt, self._ahead = dt, _compiled()
        self._pendulum = np.zeros(9)
        self._gains = dt * np.array(_FOLLOWING)
        self._share = 0.0

    def step(self, pendulum: Vector, reference: Array, lead: float) -> Array | None:
        """The pull in m/s²: a row for the cycle that has just ended, and one for each stage of a State's reference.

        `pendulum` is as in a Forecast. Without one, ours swings on and fades, and then this is None.
        """
        age, dt = pendulum[0], self._dt
        sound = 0 <= age < _LONGEST_UNSEEN and pendulum[7] > _SHORTEST and math.hypot(*pendulum) < 100
        if sound and age < _FRESH * dt:
            seen = np.array(pendulum[1:])
            seen[:3] += seen[3:6] * (age - dt)
            self._pendulum += (seen - self._pendulum) * (self._gains if self._share else 1.0)
            self._share = min(1.0, self._share + dt / _FADE_IN)
        elif not sound:
            self._share = max(0.0, self._share - dt / _FADE_OUT)
        if not self._share:
            return None
        if reference.size < 20:
            return None
        reference = np.ascontiguousarray(reference, np.float32)
        rows = np.empty((reference.size // 10, 3))
        self._ahead(self._pendulum.ctypes.data, reference.ctypes.data, len(rows), lead, dt, rows.ctypes.data)
        return self._share * rows if math.isfinite(rows.sum()) else None
