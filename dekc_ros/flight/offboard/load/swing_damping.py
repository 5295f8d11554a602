"""Turns the path into the vehicle's reference, by an offset that steers the load and damps its swing.

For a load on the path r, the vehicle flies at r + L (r'' + g e_z) / |r'' + g e_z| in m, with L the cable's length, plus
feedback of the swing. The offset and its first two derivatives are a state, so the reference is smooth whatever the
estimate does. swing_damping.c does the arithmetic, which lies between the odometry and its setpoint.
"""

import array
import ctypes
import functools
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dekc_ros.common.native import load_library
from dekc_ros.common.types import Array, Vector
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.messages.records import Load
from dekc_ros.settings.groups import LoopSettings
from dekc_ros.trajectories.table import STEP

_MARGIN = 0.5  # s of the path on either side of the horizon
_SMOOTHING = 11.0  # rad/s above which the path's demands on the cable are left out
_REQUEST = struct.Struct("Pq27d")
_NO_LOAD = (0.0,) * 15


@dataclass(slots=True)
class OffsetTarget:
    """What the offset from the path is to achieve."""

    length: float = 0.5  # from the vehicle's centre to the load
    hang: float = 0.0  # how far the vehicle flies above the path
    lead: float = 0.0  # share of the offset that would keep the load on the path
    damp: float = 0.0  # share of the damping
    decay: float = 1.0  # 1/s, at full damping
    leeway: float = math.inf  # m of offset that damping may use
    floor: float = -math.inf  # the least height of the vehicle
    ceiling: float = math.inf
    circle: float = 0.0  # radius of a circle, flown at the swing's frequency


class _State(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("past", "rows")),
        ("dt", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ("factor", "path", "wanted", "offsets")),
        *((name, ctypes.c_double) for name in ("tick", "time", "angle", "astray_x", "astray_y", "swing", "peak")),
    ]


@functools.cache
def compiled() -> Callable[..., None]:
    shape = load_library(Path(__file__).with_suffix(".c"), ["-fno-math-errno"]).shape
    shape.restype = None
    return shape


@functools.cache
def _smoother(count: int, dt: float) -> Array:
    """The bands of the Cholesky factor that draws a smooth curve through this many samples."""
    roughness = np.diff(np.eye(count), 3, axis=0) / (_SMOOTHING * dt) ** 3
    factor = np.linalg.cholesky(np.eye(count) + roughness.T @ roughness)
    return np.column_stack([np.pad(np.diagonal(factor, -band), (band, 0)) for band in range(4)])


class SwingDamper:
    def __init__(self, guidance: Guidance, loop: LoopSettings) -> None:
        self._guidance, self._shape = guidance, compiled()
        self._dt, self._rows, past = loop.dt, loop.horizon + 1, round(_MARGIN / loop.dt)
        count = self._rows + 1 + 2 * past
        self._offsets = array.array("d", [0.0]) * (9 * self._rows)
        self._arrays = _smoother(count, loop.dt), np.zeros((count, 10)), np.zeros((count, 3)), np.asarray(self._offsets)
        self._state = _State(past, self._rows, loop.dt, *(each.ctypes.data for each in self._arrays), tick=-math.inf)
        self._reference = np.zeros(10 * self._rows, np.float32)
        self._pointers = ctypes.byref(self._state), ctypes.c_void_p(self._reference.ctypes.data)

    @property
    def swing(self) -> float:
        """The swing's amplitude about where the load should be, in radians."""
        return self._state.swing

    @property
    def peak(self) -> float:
        """The largest horizontal acceleration in the last window."""
        return self._state.peak

    def at(self, time: float) -> list[float]:
        """The offset, its velocity and its acceleration, laid out as a trajectory's row."""
        place = min(max((time - self._state.time) / self._dt, -3.0), self._rows - 1.001)
        index = max(math.floor(place), 0)
        pair, share = self._offsets[9 * index : 9 * index + 18], place - index
        return [low + (high - low) * share for low, high in zip(pair, pair[9:], strict=False)]

    def shift(self, change: Vector) -> None:
        """Add to the offset and its derivatives, as the path has just lost that much."""
        np.asarray(self._offsets).reshape(-1, 9)[:] += change

    def window(self, time: float, aim: OffsetTarget, load: Load | None) -> Array:
        """The vehicle's reference over the horizon, as a State carries it. `load` is None unless it is known."""
        path, start = self._guidance.excerpt(time - _MARGIN - self._dt, (self._rows + 3) * self._dt + 2 * _MARGIN)
        table = np.ascontiguousarray(path.rows, float)
        asked = aim.length, aim.hang, aim.lead, aim.damp, aim.decay, aim.leeway, aim.floor, aim.ceiling, aim.circle
        seen = (
            (1, load.stamp, load.drag, *load.position, *load.velocity, *load.offset, *load.wind) if load else _NO_LOAD
        )
        state, reference = self._pointers
        self._shape(state, _REQUEST.pack(table.ctypes.data, len(table), STEP, start, time, *asked, *seen), reference)
        return self._reference.copy()
