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
def _compiled() -> Callable[..., int]:
    ahead = load_library(Path(__file__).with_suffix(".c"), ["-fno-math-errno"]).pull_ahead
    array, number = ctypes.c_void_p, ctypes.c_double
    ahead.argtypes = [array, array, ctypes.c_int64, number, number, number, array]
    return ahead


class CableForce:
    """Swings a pendulum along the reference. Its weight is left out: a steady force is soon learned.

    It follows the load's estimate only slowly, since that takes part of any sudden push for a swing.
    """

    def __init__(self, dt: float) -> None:
        self._dt, self._ahead = dt, _compiled()
        self._pendulum = (ctypes.c_double * 9)()
        self._gains = [dt * rate for rate in _FOLLOWING]
        self._rows, self._address = np.empty((0, 3)), 0
        self._share = 0.0

    def step(self, pendulum: Vector, reference: Array, lead: float) -> Array | None:
        """The pull in m/s²: a row for the cycle that has just ended, and one for each stage of a State's reference.

        `pendulum` is as in a Forecast. Without one, ours swings on and fades, and then this is None.
        """
        age, dt = pendulum[0], self._dt
        sound = 0 <= age < _LONGEST_UNSEEN and pendulum[7] > _SHORTEST and math.hypot(*pendulum) < 100
        if sound and age < _FRESH * dt:
            seen = [pendulum[k] + pendulum[k + 3] * (age - dt) for k in (1, 2, 3)] + list(pendulum[4:])
            if self._share:
                followed = zip(self._pendulum[:], seen, self._gains, strict=True)
                seen = [ours + gain * (theirs - ours) for ours, theirs, gain in followed]
            self._pendulum[:] = [*seen]
            self._share = min(1.0, self._share + dt / _FADE_IN)
        elif not sound:
            self._share = max(0.0, self._share - dt / _FADE_OUT)
        if not self._share or (count := reference.size // 10) < 2:
            return None
        if len(self._rows) != count:
            self._rows = np.empty((count, 3))
            self._address = self._rows.ctypes.data
        plan = np.asarray(reference, np.float32).tobytes()
        finite = self._ahead(self._pendulum, plan, count, lead, dt, self._share, self._address)
        return self._rows.copy() if finite else None
