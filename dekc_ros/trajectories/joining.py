"""Pass from one reference to another in motion, with no step in position, velocity or acceleration.

The new reference is flown with an offset, which begins as the difference between the two and fades along a quintic.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from dekc_ros.common.types import Array
from dekc_ros.trajectories.table import STEP, YAW, Trajectory


class Pace(NamedTuple):
    """The most speed, acceleration and jerk that an offset may add while it fades, unless it begins with more."""

    speed: float
    acceleration: float
    jerk: float


_TURNING = Pace(0.8, 2.0, 20.0)
_DURATIONS = np.round(np.geomspace(0.4, 600, 96) / STEP) * STEP
# The quintics that begin with a unit value, slope or curvature, and end at rest at zero: a column each.
_BASIS = np.array([[1, 0, 0, -10, 15, -6], [0, 1, 0, -6, 8, -3], [0, 0, 0.5, -1.5, 1.5, -0.5]]).T
_DERIVATIVES = np.stack([np.pad(polynomial.polyder(_BASIS, order), ((0, order), (0, 0))) for order in range(4)])
_PROBES = np.vander(np.linspace(0, 1, 17), 6, increasing=True) @ _DERIVATIVES[1:]


def join(present: Trajectory, target: Trajectory, pace: Pace) -> Trajectory:
    """Begin as `present` does, and become `target`, turning the short way. Both start at the same time."""
    rows = target.rows.copy()
    rows[:, YAW] += math.tau * round((present.rows[0, YAW] - rows[0, YAW]) / math.tau)
    offset = (present.rows[0, :YAW] - rows[0, :YAW]).reshape(3, 3)
    moved, turned = _fading(offset, pace), _fading((turning(present) - turning(Trajectory(rows)))[:, None], _TURNING)
    rows = rows.take(np.arange(max(len(rows), len(moved), len(turned))), axis=0, mode="clip")
    rows[: len(moved), :YAW] += moved.reshape(-1, YAW)
    rows[: len(turned), YAW] += turned[:, 0, 0]
    return Trajectory(rows)


def turning(trajectory: Trajectory) -> Array:
    """The yaw at the start, with its rate and acceleration."""
    first, second, third = trajectory.rows[:, YAW].take([0, 1, 2], mode="clip")
    most = _TURNING.acceleration
    return np.array([first, (second - first) / STEP, np.clip((third - 2 * second + first) / STEP**2, -most, most)])


def _fading(start: Array, pace: Pace) -> Array:
    """The offset by time, derivative and axis. It fades in the least time that keeps `pace`, or comes nearest."""
    if np.abs(start).max() < 1e-9:
        return start[None]
    scaled = start * (_DURATIONS[:, None] ** np.arange(3))[:, :, None]
    peaks = np.linalg.norm(_PROBES @ scaled[:, None], axis=3).max(axis=2) / _DURATIONS[:, None] ** np.arange(1, 4)
    allowed = np.maximum(pace, [*(1.02 * np.linalg.norm(start[1:], axis=1)), 0.0])
    best = np.argmin(np.maximum((peaks / allowed).max(axis=1), 1.0))
    duration = _DURATIONS[best]
    powers = np.vander(np.linspace(0, 1, round(duration / STEP) + 1), 6, increasing=True)
    return (powers @ _DERIVATIVES[:3] @ scaled[best] / duration ** np.arange(3)[:, None, None]).transpose(1, 0, 2)
