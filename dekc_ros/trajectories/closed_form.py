"""References in closed form. The control loop may make these itself, since none costs more for being longer."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import polynomial

from dekc_ros.common.types import Array, Vector
from dekc_ros.trajectories.table import ACCELERATION, POSITION, VELOCITY, YAW


class Path(Protocol):
    """Rows as in a `Trajectory`, at any time. The first holds before 0, and the last after `duration`."""

    @property
    def duration(self) -> float: ...

    def sample(self, times: Array) -> Array: ...

    def at(self, time: float) -> list[float]: ...


class Profile:
    """A quintic p(s) on 0 ≤ s ≤ 1, from its coefficients, lowest first. Beyond 1 it goes on at its last slope."""

    def __init__(self, *coefficients: float) -> None:
        padded = np.pad(np.array(coefficients, float), (0, 6 - len(coefficients)))
        self.matrix = np.column_stack([np.pad(polynomial.polyder(padded, order), (0, order)) for order in range(3)])
        self.rows = self.matrix.T.tolist()


STEP_UP = Profile(0, 0, 0, 10, -15, 6)  # from rest at 0 to rest at 1, with the least jerk
STEP_DOWN = Profile(1, 0, 0, -10, 15, -6)
SPEED_UP = Profile(0, 0, 0, 1, -0.5)  # from rest to a slope of 1
SLOW_DOWN = Profile(0, 1, 0, -1, 0.5)  # from a slope of 1 to rest at ½
_SLOPE_FADES, _CURVATURE_FADES = Profile(0, 1, 0, -6, 8, -3), Profile(0, 0, 0.5, -1.5, 1.5, -0.5)


class Move(NamedTuple):
    """The displacement `vector` · p((t − begin) / duration), where `vector` is x, y, z and yaw."""

    profile: Profile
    vector: Vector
    duration: float
    begin: float = 0.0

    @property
    def end(self) -> float:
        return self.begin + self.duration


def speed_change(profile: Profile, velocity: Vector, duration: float, begin: float = 0.0) -> Move:
    """Gain this velocity with SPEED_UP, or lose it with SLOW_DOWN."""
    return Move(profile, (*(part * duration for part in velocity), 0.0), duration, begin)


def fading(offset: Vector, duration: float, begin: float) -> list[Move]:
    """Moves that start as the row `offset`, and end at rest at zero."""
    return [
        Move(STEP_DOWN, (*offset[POSITION], offset[YAW]), duration, begin),
        speed_change(_SLOPE_FADES, offset[VELOCITY], duration, begin),
        speed_change(_CURVATURE_FADES, [part * duration for part in offset[ACCELERATION]], duration, begin),
    ]


class Moves:
    """A position and a yaw, plus the sum of some moves. By default it lasts until they have all ended."""

    def __init__(self, position: Vector, yaw: float, moves: Sequence[Move] = (), duration: float | None = None) -> None:
        self.origin, self.moves = [*map(float, position), *[0.0] * 6, float(yaw)], tuple(moves)
        self.duration = max((move.end for move in moves), default=0.0) if duration is None else duration

    def sample(self, times: Array) -> Array:
        rows, times = np.tile(self.origin, (len(times), 1)), np.minimum(times, self.duration)
        for profile, vector, duration, begin in self.moves:
            progress = np.maximum((times - begin) / duration, 0.0)
            within = np.minimum(progress, 1.0)
            values = np.vander(within, 6, increasing=True) @ profile.matrix
            values[:, 0] += values[:, 1] * (progress - within)
            values /= (1.0, duration, duration**2)
            rows[:, :YAW] += (values[:, :, None] * vector[:3]).reshape(-1, YAW)
            rows[:, YAW] += values[:, 0] * vector[3]
        return rows

    def at(self, time: float) -> list[float]:
        row, time = self.origin.copy(), min(time, self.duration)
        for profile, (x, y, z, yaw), duration, begin in self.moves:
            progress = max((time - begin) / duration, 0.0)
            s = min(progress, 1.0)
            value, slope, curvature = (
                a + s * (b + s * (c + s * (d + s * (e + s * f)))) for a, b, c, d, e, f in profile.rows
            )
            value += slope * (progress - s)
            for k, scale in ((0, value), (3, slope / duration), (6, curvature / duration**2)):
                row[k], row[k + 1], row[k + 2] = row[k] + scale * x, row[k + 1] + scale * y, row[k + 2] + scale * z
            row[YAW] += value * yaw
        return row


def line_duration(distance: float, turn: float, speed: float, acceleration: float = 1.0) -> float:
    """The time for a STEP_UP over these metres and radians. The default is gentle enough not to swing a load."""
    # The profile peaks at 1.875 times its mean speed, and at 5.77 d/T² of acceleration. It turns at 0.8 rad/s.
    return max(1.875 * distance / speed, 1.875 * abs(turn) / 0.8, math.sqrt(5.77 * distance / acceleration), 0.01)


def line(step: Vector, speed: float, begin: float = 0.0) -> Move:
    """A straight move from rest to rest, peaking at no more than `speed`."""
    return Move(STEP_UP, (*step, 0.0), line_duration(math.hypot(*step), 0.0, speed), begin)
