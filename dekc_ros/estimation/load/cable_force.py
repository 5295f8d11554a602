"""The cable force of a known load over the horizon, from a pendulum model. cable_force.c does the arithmetic."""

import ctypes
import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Array, Vector

_FADE_IN, _FADE_OUT = 0.5, 0.25  # s
_FRESH = 1.75  # cycles; an older estimate does not correct the model
_MAX_AGE = 6.0  # s for which a hanging load is propagated without a new estimate
_TRACKING_RATES = (2.5,) * 6 + (0.5,) * 3  # 1/s at which the model tracks the estimate's state and parameters
_SHORTEST = 0.05  # m of cable


@functools.cache
def _compiled() -> Callable[..., int]:
    ahead = load_library(Path(__file__).with_suffix(".c"), ["-fno-math-errno"]).pull_ahead
    array, number = ctypes.c_void_p, ctypes.c_double
    ahead.argtypes = [array, array, ctypes.c_int64, number, number, number, array]
    return ahead


class CableForce:
    """Integrates a spherical pendulum along the reference. q is the load's offset from the vehicle, in m.

        a = −r̈ − g − c |u| u,    τ = (|q̇|² + a·q) / |q|²,    q̈ = a − τ q,    force = μ (max(τ, 0) q + g)

    r is the reference, u = ṙ + q̇ the load's velocity, g is 9.81 m/s² upward, c the drag in 1/m and μ the mass ratio.
    The force is per vehicle mass, in m/s², and excludes the load's weight, which the learner soon finds. The model
    tracks the load estimate only slowly, since that mistakes part of any sudden disturbance for a swing.
    """

    def __init__(self, dt: float) -> None:
        self._dt, self._ahead = dt, _compiled()
        self._pendulum = (ctypes.c_double * 9)()
        self._gains = [dt * rate for rate in _TRACKING_RATES]
        self._rows, self._address = np.empty((0, 3)), 0
        self._share = 0.0

    def step(self, pendulum: Vector, reference: Array, lead: float) -> Array | None:
        """The cable force in m/s²: a row for the cycle just ended, and one for each stage of a State's reference.

        `pendulum` is as in a Forecast. Without one, the model runs on and fades out, and then this returns None.
        """
        age, dt = pendulum[0], self._dt
        valid = 0 <= age < _MAX_AGE and pendulum[7] > _SHORTEST and math.hypot(*pendulum) < 100
        if valid and age < _FRESH * dt:
            estimate = [pendulum[k] + pendulum[k + 3] * (age - dt) for k in (1, 2, 3)] + list(pendulum[4:])
            if self._share:
                followed = zip(self._pendulum[:], estimate, self._gains, strict=True)
                estimate = [old + gain * (new - old) for old, new, gain in followed]
            self._pendulum[:] = [*estimate]
            self._share = min(1.0, self._share + dt / _FADE_IN)
        elif not valid:
            self._share = max(0.0, self._share - dt / _FADE_OUT)
        if not self._share or (count := reference.size // 10) < 2:
            return None
        if len(self._rows) != count:
            self._rows = np.empty((count, 3))
            self._address = self._rows.ctypes.data
        plan = np.asarray(reference, np.float32).tobytes()
        finite = self._ahead(self._pendulum, plan, count, lead, dt, self._share, self._address)
        return self._rows.copy() if finite else None
