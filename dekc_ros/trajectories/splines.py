"""Smooth curves through waypoints, and close to dense samples. Points are rows of x, y, z and yaw."""

import itertools

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, CubicHermiteSpline, CubicSpline, PPoly, make_interp_spline
from scipy.linalg import solveh_banded

from dekc_ros.common.types import Array
from dekc_ros.trajectories.pacing import Curve, paced
from dekc_ros.trajectories.table import Trajectory

_CRUISE_SPEED = 1.0  # m/s; waypoints without times are flown gently, and --time-scale changes that
_CRUISE_ACCELERATION = 2.0  # m/s²
_RAMP = 2.0  # s from rest to cruising
_YAW_ARM = 0.5  # m; a turn of one radian counts as this much travel
_LEAST_SPACING = 0.05  # m; nearer waypoints would turn their rounding into wiggles
_SMOOTHING = 15.0  # rad/s; a quadrotor follows nothing faster, so it is noise
_KNOT_SPACING = 0.04  # s
_REST = [(1, np.zeros(4)), (2, np.zeros(4))]
_FREE = [(3, np.zeros(4)), (4, np.zeros(4))]  # what least jerk makes of an end that is not held


def curve_of(spline: PPoly | BSpline) -> Curve:
    def curve(clock: Array) -> Array:
        value = spline(clock)
        return np.hstack([value[:, :3], spline(clock, 1)[:, :3], spline(clock, 2)[:, :3], value[:, 3:]])

    return curve


def through_points(points: Array) -> Trajectory:
    """From rest to rest through waypoints that have no times."""
    weighted = points * [1, 1, 1, _YAW_ARM]
    kept = _thinned(weighted)
    if len(kept) < 2:
        return Trajectory.at_rest(points[0, :3].tolist(), points[0, 3], _RAMP)
    # Time that grows with the root of the distance (centripetal) makes no loops between uneven points.
    spans = np.sqrt(np.linalg.norm(np.diff(weighted[kept], axis=0), axis=1))
    knots = np.concatenate([[0.0], np.cumsum(spans)])
    spline = CubicSpline(knots, points[kept], bc_type="natural")
    probes = np.concatenate([knots, knots[:-1] + spans / 2])
    speed, accel = (np.linalg.norm(spline(probes, order) * [1, 1, 1, _YAW_ARM], axis=1).max() for order in (1, 2))
    cruise = knots[-1] * max(speed / _CRUISE_SPEED, np.sqrt(accel / _CRUISE_ACCELERATION))
    cruise = max(cruise, _RAMP)
    return paced(curve_of(spline), cruise + _RAMP, knots[-1] / cruise, _RAMP, _RAMP)


def _thinned(points: Array) -> list[int]:
    kept, last = [0], len(points) - 1
    for index in range(1, len(points)):
        if np.linalg.norm(points[index] - points[kept[-1]]) >= _LEAST_SPACING:
            kept.append(index)
    if len(kept) > 1 or (points[last] != points[0]).any():
        kept[max(len(kept) - 1, 1) :] = [last]
    return kept if len(kept) < 2 or (points[kept[-1]] != points[kept[-2]]).any() else kept[:-1]


def through_timed_points(times: Array, points: Array, moving: tuple[bool, bool] = (False, False)) -> Curve:
    """The curve of least jerk, from rest to rest, that meets each point at its time.

    It stops at both ends of any leg from which it would swing wide, so that a repeated point is a pause
    and a slow leg after a fast one does not overshoot. `moving` frees its start or its end from rest.
    """
    stops = np.zeros(len(times), dtype=bool)
    stops[[0, -1]] = True
    while True:
        spline = _least_jerk(times, points, np.flatnonzero(stops), moving)
        wide = _swings_wide(spline, times, points) & ~(stops[:-1] & stops[1:])
        if not wide.any():
            return curve_of(spline)
        stops[:-1] |= wide
        stops[1:] |= wide


def _least_jerk(times: Array, points: Array, stops: Array, moving: tuple[bool, bool]) -> PPoly:
    coefficients = np.empty((6, len(times) - 1, 4))
    for first, last in itertools.pairwise(stops):
        run = slice(first, last + 1)
        free = (moving[0] and first == 0, moving[1] and last == len(times) - 1)
        spline = make_interp_spline(times[run], points[run], k=5, bc_type=[_FREE if end else _REST for end in free])
        for order, factorial in enumerate((1, 1, 2, 6, 24, 120)):
            coefficients[5 - order, first:last] = spline(times[first:last], order) / factorial
    return PPoly(coefficients, times)


def _swings_wide(spline: PPoly, times: Array, points: Array) -> Array:
    """For each leg, whether it leaves a ball a little larger than the one that its two ends span."""
    probes = times[:-1, None] + np.diff(times)[:, None] * np.linspace(0.1, 0.9, 9)
    weights, middle = np.array([1, 1, 1, _YAW_ARM]), (points[:-1] + points[1:]) / 2
    reach = np.linalg.norm((spline(probes) - middle[:, None]) * weights, axis=2).max(axis=1)
    return reach > 0.55 * np.linalg.norm(np.diff(points, axis=0) * weights, axis=1) + 0.005


def near_samples(times: Array, points: Array) -> BSpline:
    """A quintic that trades distance from the samples against jerk: a low-pass filter for uneven times."""
    pieces = max(round(times[-1] / _KNOT_SPACING), 1)
    spacing = times[-1] / pieces
    knots = np.arange(-5, pieces + 6) * spacing
    basis = BSpline.design_matrix(np.clip(times, 0.0, knots[-6]), knots, 5)
    weighted = basis.T @ sparse.diags(np.gradient(times))
    size = pieces + 5
    jerk = sparse.diags([-1.0, 3.0, -3.0, 1.0], [0, 1, 2, 3], shape=(size - 3, size))
    normal = weighted @ basis + jerk.T @ jerk * (spacing / (_SMOOTHING * spacing) ** 6)
    bands = np.array([np.pad(normal.diagonal(band), (0, band)) for band in range(6)])
    return BSpline(knots, solveh_banded(bands, weighted @ (points - points[0]), lower=True) + points[0], 5)


def through_states(times: Array, states: Array, yaw: Array) -> Curve:
    """Between samples of position, velocity and acceleration, each of which is used as given."""
    motion = CubicHermiteSpline(times, states[:, :6], states[:, 3:])
    rest = CubicSpline(times, np.column_stack([states[:, 6:], yaw]))
    return lambda clock: np.hstack([motion(clock), rest(clock)])
