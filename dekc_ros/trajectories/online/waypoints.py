"""The curve through a streamed path's points, with the derivatives that they lack filled in."""

import numpy as np
from scipy.interpolate import CubicSpline

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.trajectories.online.references import MAX_POINTS, Points
from dekc_ros.trajectories.table import ACCELERATION, POSITION, VELOCITY, YAW

_LONGEST = 120.0  # s
_CLOSEST = 0.08  # s between the points that shape the curve; between closer ones, noise would become acceleration
_DENSE = 0.25  # s; points this close define the path alone, and their derivatives are often left at zero
_STOP = 0.6  # s; a path whose last point lies this long after the one before it ends there, at rest
_MISS = 0.03  # m by which the curve may pass a point
_FARTHEST = 1e4
# From the values, slopes and curvatures at both ends of a unit interval, to a quintic's coefficients.
_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)


class Curve:
    """Quintics between knots. `states` is by knot, derivative (0 to 2) and axis (x, y, z and yaw)."""

    def __init__(self, times: Array, states: Array) -> None:
        self.times, self.states = times, states

    def begun_at(self, time: float, state: Array) -> "Curve":
        """With a knot before the first."""
        return Curve(np.r_[time, self.times], np.concatenate([state[None], self.states]))

    def rows(self, times: Array) -> Array:
        """A reference's rows. Beyond the knots, the curve keeps its acceleration."""
        inside = np.clip(times, self.times[0], self.times[-1])
        position, velocity, acceleration = self._between(inside) if len(self.times) > 1 else self.states[0][:, None]
        beyond = (times - inside)[:, None]
        position = position + beyond * (velocity + beyond * acceleration / 2)
        velocity = velocity + beyond * acceleration
        rows = np.empty((len(times), YAW + 1))
        rows[:, POSITION], rows[:, VELOCITY] = position[:, :3], velocity[:, :3]
        rows[:, ACCELERATION], rows[:, YAW] = acceleration[:, :3], position[:, 3]
        return rows

    def _between(self, times: Array) -> list[Array]:
        piece = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.times) - 2)
        spans = np.diff(self.times)[:, None]
        scale = (spans ** np.arange(3))[:, :, None]
        terms = (_HERMITE @ np.concatenate([self.states[:-1] * scale, self.states[1:] * scale], axis=1))[piece]
        powers = np.vander((times - self.times[piece]) / spans[piece, 0], 6, increasing=True)
        found = []
        for order in range(3):
            found.append(np.einsum("tp,tpk->tk", powers[:, : 6 - order], terms) / spans[piece] ** order)
            terms = terms[:, 1:] * np.arange(1, 6 - order)[:, None]
        return found


def curve_through(points: Points, present: Array) -> Curve:
    """`present` is the state of the reference being flown, which gives the heading and the start of a sparse path."""
    times, states = _states(points)
    yaws, given = states[:, 0, 3], np.isfinite(states[:, 0, 3])
    yaws[:] = np.interp(times, times[given], np.unwrap(yaws[given])) if given.any() else present[0, 3]
    yaws += 2 * np.pi * np.round((present[0, 3] - yaws[0]) / (2 * np.pi))
    if len(times) == 1:
        return Curve(times, np.nan_to_num(states))
    kept = _thinned(times)
    curve = Curve(times[kept], _filled(times[kept], states[kept], present))
    misses = np.linalg.norm(curve.rows(times)[:, POSITION] - states[:, 0, :3], axis=1)
    if misses.max() > _MISS:
        raise InputError(f"the path is not smooth: point {misses.argmax()} lies {misses.max():.2f} m off the rest")
    return curve


def _states(points: Points) -> tuple[Array, Array]:
    times = np.asarray(points.times, dtype=float).ravel()
    count = len(times)
    if not 0 < count <= MAX_POINTS:
        raise InputError(f"a path needs from 1 to {MAX_POINTS} points, not {count}")
    states = np.full((count, 3, 4), np.nan)
    for order, values in enumerate((points.positions, points.velocities, points.accelerations)):
        if values is not None and np.shape(values) != (count, 3):
            raise InputError(f"a path of {count} times needs as many rows of x, y and z")
        states[:, order, :3] = np.nan if values is None else values
    if points.yaws is not None and np.shape(points.yaws) != (count,):
        raise InputError(f"a path of {count} times needs as many yaws")
    states[:, 0, 3] = np.nan if points.yaws is None else points.yaws
    if not (np.isfinite(times).all() and np.isfinite(states[:, 0, :3]).all()) or np.isinf(states).any():
        raise InputError("the path is not finite")
    if (np.abs(states) > _FARTHEST).any():
        raise InputError("the path's values are too large")
    if (np.diff(times) < 1e-5).any():
        raise InputError("the path's times must increase; fill in time_from_start")
    if times[-1] - times[0] > _LONGEST:
        raise InputError(f"the path is too large: it lasts over {_LONGEST:g} s; send it in parts, or as a file")
    return times, states


def _thinned(times: Array) -> list[int]:
    kept = [0]
    while (index := int(np.searchsorted(times, times[kept[-1]] + _CLOSEST))) < len(times):
        kept.append(index)
    return [*(kept[:-1] or [0]), len(times) - 1]


def _filled(times: Array, states: Array, present: Array) -> Array:
    spans = np.diff(times)[:, None]
    if len(times) > 3 and np.median(spans) <= _DENSE:
        states[:, 1:] = np.nan
    if spans[0] > _STOP:
        states[0, 1:] = np.where(np.isnan(states[0, 1:]), present[1:], states[0, 1:])
    if spans[-1] > _STOP:
        states[-1, 1:] = np.nan_to_num(states[-1, 1:])
    ends = [(1, end) if np.isfinite(end).all() else "not-a-knot" for end in states[[0, -1], 1]]
    place = states[:, 0]
    velocity = np.where(np.isnan(states[:, 1]), CubicSpline(times, place, bc_type=ends)(times, 1), states[:, 1])
    # The cubics on both sides of a knot agree on its acceleration, unless velocities were given.
    slope = np.diff(place, axis=0) / spans
    leaving = (6 * slope - 4 * velocity[:-1] - 2 * velocity[1:]) / spans
    arriving = (2 * velocity[:-1] + 4 * velocity[1:] - 6 * slope) / spans
    acceleration = (np.vstack([leaving, arriving[-1:]]) + np.vstack([leaving[:1], arriving])) / 2
    return np.stack([place, velocity, np.where(np.isnan(states[:, 2]), acceleration, states[:, 2])], axis=1)
