"""Turns the path into the vehicle's reference, by an offset that steers the load and damps its swing.

The offset and its first two derivatives are a state, so the reference is smooth whatever the estimate does.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.flight.offboard.guidance import Guidance
from dekc_ros.messages.records import Load
from dekc_ros.settings.groups import GRAVITY, LoopSettings
from dekc_ros.trajectories.table import ACCELERATION, VELOCITY

_MARGIN = 0.5  # s of the path on either side of the horizon
_SMOOTHING = 11.0  # rad/s above which the path's demands on the cable are left out
_FASTEST_POLE = 7.0  # rad/s
_MOST_DAMPING = 0.5  # as a ratio
_MOST_PUSH = 4.0  # m/s² that damping may add
_STEADY, _MOST_ASTRAY = 1.0, 0.05  # s over which the vehicle's tracking error is averaged, and m of it that count
_LEAST_LIFT = 3.0  # m/s²


@dataclass(slots=True)
class Aim:
    """What is asked of the offset."""

    length: float = 0.5  # from the vehicle's centre to the load
    hang: float = 0.0  # how far the vehicle flies above the path
    lead: float = 0.0  # share of the offset that would keep the load on the path
    damp: float = 0.0  # share of the damping
    decay: float = 1.0  # 1/s, at full damping
    leeway: float = math.inf  # m of offset that damping may use
    floor: float = -math.inf  # the least height of the vehicle
    ceiling: float = math.inf
    circle: float = 0.0  # radius of a circle, flown at the swing's frequency


@functools.cache
def _smoothers(past: int, rows: int, dt: float) -> Array:
    """From samples to a smooth curve through them, its slope and its curvature, at `rows` samples after `past`."""
    count = rows + 2 * past
    roughness = np.diff(np.eye(count), 3, axis=0) / (_SMOOTHING * dt) ** 3
    value = np.linalg.inv(np.eye(count) + roughness.T @ roughness)
    slope, curvature = (value[2:] - value[:-2]) / (2 * dt), np.diff(value, 2, axis=0) / dt**2
    return np.stack([value[past:][:rows], slope[past - 1 :][:rows], curvature[past - 1 :][:rows]])


@functools.lru_cache(maxsize=64)
def _responses(frequency: float, decay: float, share: float, rows: int, dt: float) -> Array:
    """The offset and its derivatives at each stage, from those now and the load's error and its derivative.

    At a `share` of 1, the gains give the swing this decay, and the offset three poles beyond the swing's.
    """
    square, decay = frequency**2, min(decay, _MOST_DAMPING * frequency)
    pole = max(min(2 * frequency, _FASTEST_POLE), 1.2 * frequency)
    _, p4, p3, p2, p1, p0 = np.convolve([1, 2 * decay, square], [1, 3 * pole, 3 * pole**2, pole**3]).tolist()
    b, c = p3 - square, p2 - square * p4
    system = np.eye(5, k=1)
    system[2] = -c, -b, -p4, share * (c - p0 / square), share * (b - p1 / square)
    system[4] = square, 0, 0, -square, 0
    step = term = np.eye(5)
    for order in range(1, 7):
        term = term @ system * (dt / order)
        step = step + term
    powers = np.eye(5)[None]
    while len(powers) < rows:
        powers, step = np.concatenate([powers, powers @ step]), step @ step
    return powers[:rows, :3].transpose(1, 0, 2).copy()


class Shaper:
    def __init__(self, guidance: Guidance, loop: LoopSettings) -> None:
        self._guidance, self._dt, self._rows = guidance, loop.dt, loop.horizon + 1
        self._past = round(_MARGIN / loop.dt)
        self._smoothers = _smoothers(self._past, self._rows + 1, loop.dt)
        self._grid = (np.arange(self._rows + 1 + 2 * self._past) - self._past) * loop.dt
        self._stages = np.arange(self._rows) * loop.dt
        # The path is kept on a fixed grid of times, as its past may have been another trajectory's.
        self._path, self._tick = np.zeros((len(self._grid), 10)), -math.inf
        self.swing = 0.0  # its amplitude about where the load should be, rad
        self._astray = np.zeros(2)
        self._angle = 0.0  # around the circle
        self._offsets, self._time = np.zeros((3, self._rows, 3)), 0.0  # by derivative, stage and axis

    def at(self, time: float) -> Array:
        """The offset, its velocity and its acceleration, as three rows."""
        place = min((time - self._time) / self._dt, self._rows - 1.001)
        index = max(math.floor(place), 0)
        low = self._offsets[:, index]
        return low + (self._offsets[:, index + 1] - low) * max(place - index, -3.0)

    def shift(self, change: Array) -> None:
        """Add to the offset and its derivatives, as the path has just lost that much."""
        self._offsets += change[:, None]

    def window(self, time: float, aim: Aim, load: Load | None) -> Array:
        """The vehicle's reference over the horizon, a row per stage. `load` is None unless it is known."""
        tick, fraction = divmod(time / self._dt, 1.0)
        if aim.circle and tick - self._tick < self._past:
            self._angle += math.sqrt(GRAVITY / aim.length) * (tick - self._tick) * self._dt
        self._read_path(tick)
        drag = self._drag(load)
        wanted = self._smoothers @ self._wanted(aim, drag)
        wanted = wanted[:, :-1] + fraction * (wanted[:, 1:] - wanted[:, :-1])
        start = np.zeros((5, 3))
        start[:3] = self.at(time) - wanted[:, 0]
        frequency = round(math.sqrt(GRAVITY / aim.length), 1)
        offsets = _responses(frequency, aim.decay, 0.0, self._rows, self._dt) @ start
        if load:
            start[3:, :2] = self._error(time, aim, load, drag[self._past], start[0])
            self.swing = math.hypot(*start[3].tolist(), *(start[4] / frequency).tolist()) / aim.length
        if load and aim.damp and aim.decay:
            share = round(self._affordable(aim, frequency), 2)
            offsets[..., :2] = _responses(frequency, aim.decay, share, self._rows, self._dt) @ start[:, :2]
        offsets += wanted
        self._offsets, self._time = offsets, time
        rows = self._guidance.trajectory.sample(self._stages + (time - self._guidance.start))
        rows[:, :9] += offsets.transpose(1, 0, 2).reshape(-1, 9)
        return rows

    def _read_path(self, tick: float) -> None:
        path = self._guidance.trajectory.sample(self._grid + (tick * self._dt - self._guidance.start))
        if 0 <= (moved := tick - self._tick) < self._past:
            # Only the path's motion is recalled. Its position may have been shifted since.
            path[: self._past, 3:] = self._path[int(moved) :][: self._past, 3:]
        self._path, self._tick = path, tick

    def _drag(self, load: Load | None) -> Array:
        """What the air would do to a load on the path."""
        if load is None:
            return np.zeros((len(self._path), 3))
        air = load.wind - self._path[:, VELOCITY]
        return air * (load.drag * np.sqrt(np.einsum("ij,ij->i", air, air)))[:, None]

    def _wanted(self, aim: Aim, drag: Array) -> Array:
        """A load that is to accelerate must be pulled that way, which says where the vehicle must be."""
        pull = self._path[:, ACCELERATION] - drag
        pull[:, 2] = np.maximum(pull[:, 2] + GRAVITY, _LEAST_LIFT)
        pull *= (aim.lead * aim.length / np.sqrt(np.einsum("ij,ij->i", pull, pull)))[:, None]
        if aim.hang:
            pull[:, 2] = np.sqrt(np.maximum(aim.hang**2 - pull[:, 0] ** 2 - pull[:, 1] ** 2, 0.0))
        else:
            pull[:, 2] = np.maximum(aim.floor - self._path[:, 2], 0.0)
        pull[:, 2] = np.minimum(pull[:, 2], np.maximum(aim.ceiling - self._path[:, 2], 0.0))
        if aim.circle:
            angle = math.sqrt(GRAVITY / aim.length) * self._grid + self._angle
            pull[:, 0] += aim.circle * np.cos(angle)
            pull[:, 1] += aim.circle * np.sin(angle)
        return pull

    def _error(self, time: float, aim: Aim, load: Load, drag: Array, extra: Array) -> tuple[Vector, Vector]:
        """The load's horizontal distance from the path and its derivative, carried forward from the estimate's time.

        The distance leaves out the steady part of the vehicle's own tracking error, which is no swing.
        """
        age, square = time - load.stamp, GRAVITY / aim.length
        index, fraction = divmod(max(self._past + load.stamp / self._dt - self._tick, 0.0), 1.0)
        before, after = self._path[int(index) : int(index) + 2, 3:5]
        rate = load.velocity[:2] - (before + fraction * (after - before))
        error = np.subtract(load.position[:2], self._guidance.at(load.stamp)[:2])
        astray = error - load.offset[:2] - self.at(load.stamp)[0, :2]
        self._astray += (astray - self._astray) * min(abs(time - self._time) / _STEADY, 1.0)
        error += np.clip(astray - self._astray, -_MOST_ASTRAY, _MOST_ASTRAY) - astray
        error -= (1 - aim.lead) * drag[:2] / square
        restoring = square * (extra[:2] - error) - (1 - aim.lead) * self._path[self._past, 6:8]
        return error + (rate + restoring * age / 2) * age, rate + restoring * age

    def _affordable(self, aim: Aim, frequency: float) -> float:
        """The share of the damping that stays within the leeway, and within what the vehicle should be pushed."""
        offset = 2 * min(aim.decay / frequency, _MOST_DAMPING) * self.swing * aim.length + 1e-9
        return min(aim.damp, aim.leeway / offset, _MOST_PUSH / (offset * frequency**2))
