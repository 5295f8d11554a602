"""The paper's five curves, fitted to the bounds in its appendix, and a hover.

Each axis is a sum of cosines, so a curve stays within its bounds for however long it is flown.
"""

import math
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.trajectories.pacing import paced
from dekc_ros.trajectories.table import Trajectory

# Amplitude (m), frequency (rad/s) and phase (rad) of each cosine.
Waves = list[tuple[float, float, float]]


@dataclass(frozen=True)
class BuiltIn:
    axes: tuple[Waves, Waves, Waves]
    duration: float  # s, with the entry and the exit
    ramp: float = 3.0  # s from rest to full speed

    def flown(self, duration: float, time_scale: float) -> Trajectory:
        """From rest to rest in `duration` seconds. Where that is too short for full speed, it is slower."""
        ramp = self.ramp * time_scale
        short = min(1.0, duration / (2 * ramp))
        return paced(self._rows, duration, short / time_scale, short * ramp, short * ramp)

    def _rows(self, clock: Array) -> Array:
        rows = np.zeros((len(clock), 10))
        for axis, waves in enumerate(self.axes):
            for amplitude, frequency, phase in waves:
                angle = frequency * clock + phase
                cosine = amplitude * np.cos(angle)
                rows[:, axis] += cosine
                rows[:, 3 + axis] -= amplitude * frequency * np.sin(angle)
                rows[:, 6 + axis] -= frequency**2 * cosine
        return rows


def _cos(amplitude: float, frequency: float = 0.0, phase: float = 0.0) -> Waves:
    return [(amplitude, frequency, phase)]


def _sin(amplitude: float, frequency: float, phase: float = 0.0) -> Waves:
    return _cos(amplitude, frequency, phase - math.pi / 2)


def _rise(size: float, seconds: float, third: float) -> Waves:
    """From 0 to `size` in `seconds`, and back again. The third harmonic sets the peak rate."""
    frequency = math.pi / seconds
    return _cos(size / 2) + _cos(size * (third - 0.5), frequency) + _cos(-size * third, 3 * frequency)


def _product(first: Waves, second: Waves) -> Waves:
    return [(a * b / 2, f + sign * g, p + sign * q) for a, f, p in first for b, g, q in second for sign in (1, -1)]


_CONE = _rise(1.7, 17.0, 0.005)
_KNOT = 0.71  # rad/s

CURVES = {
    "loop": BuiltIn((_cos(1.5, 2.03), _sin(1.5, 2.03), _cos(1.2) + _rise(1.2, 31.0, -0.019)), 34.0),
    "spiral": BuiltIn(
        (
            _product(_CONE, _cos(1.0, -1.586, 2.42)),
            _product(_CONE, _sin(1.0, -1.586, 2.42)),
            _cos(1.2) + _rise(1.0, 17.0, 0.005),
        ),
        22.0,
        ramp=5.0,
    ),
    "lemniscate": BuiltIn((_sin(1.5, 1.347), _sin(0.75, 2 * 1.347), _cos(1.5)), 44.0),
    "lissajous": BuiltIn((_sin(1.0, 0.8), _sin(1.0, 1.2), _cos(1.8) + _sin(0.6, 1.8)), 40.0),
    "trefoil": BuiltIn(
        (
            _sin(0.5, _KNOT) + _sin(1.0, 2 * _KNOT),
            # The textbook knot has 0.5, -1 and 0 here, and exceeds the appendix's acceleration by 15%.
            _cos(0.602, _KNOT) + _cos(-0.953, 2 * _KNOT) + _cos(-0.052, 3 * _KNOT),
            _cos(2.0) + _sin(-1.0, 3 * _KNOT),
        ),
        35.0,
    ),
    "hover": BuiltIn(([], [], _cos(1.5)), 30.0),
}
