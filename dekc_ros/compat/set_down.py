"""The released descents as tables. The product makes them in closed form."""

import math

import numpy as np

from dekc_ros.common.types import Vector
from dekc_ros.settings import Settings
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.moves import _progress
from dekc_ros.trajectories.table import STEP, Trajectory

_BRISK, _GENTLE = 0.8, 0.2  # m/s
_RAMP = 0.8  # s for a change of speed
_APPROACH = 0.12  # m above where the load should touch, from which the descent is gentle
_SLACK, _ASIDE = 0.88, 0.3  # the vehicle's height, in cable lengths, as it begins and ends its step aside
_STEP_SHARE, _LONGEST_STEP = 0.7, 0.45  # in cable lengths, and in m for a vehicle of 0.65 kg
_OVERSHOOT = 2.0  # m below the ground, where the descent gives up
_DESCENT_RAMP = 1.0  # s
_BRISK_DESCENT = 0.9  # m/s; without mocap, every second adds drift
_FINAL_APPROACH = 0.8  # m above the take-off point


def descend(start: Vector, yaw: float, ground: float, speed: float) -> Trajectory:
    """Sink briskly, then at `speed` from a little above the expected ground until well below it."""
    brisk = max(speed, _BRISK_DESCENT)
    slow_from = max(start[2] - ground - _FINAL_APPROACH, 0.0) / brisk
    s, duration = _progress(slow_from + _DESCENT_RAMP + (_FINAL_APPROACH + _OVERSHOOT) / speed)
    rows = Trajectory.at_rest(start, yaw, duration).rows
    for begin, change in ((0.0, brisk), (slow_from, speed - brisk)):
        time = np.maximum(s[:, 0] * duration - begin, 0.0)
        ramp = np.minimum(time / _DESCENT_RAMP, 1.0)
        rows[:, 2] -= change * (_DESCENT_RAMP * (ramp**3 - ramp**4 / 2) + np.maximum(time - _DESCENT_RAMP, 0.0))
        rows[:, 5] -= change * ramp**2 * (3 - 2 * ramp)
        rows[:, 8] -= change * 6 * ramp * (1 - ramp) / _DESCENT_RAMP
    return Trajectory(rows)


def set_down(start: Vector, yaw: float, ground: float, length: float, settings: Settings) -> Trajectory:
    """From rest at `start`, with a load that hangs `length` below."""
    way = min(_STEP_SHARE * length, _LONGEST_STEP * (settings.vehicle.mass / 0.65) ** (1 / 3))
    x, y = _towards_room(start, settings)
    aside = moves.go_to((0.0, 0.0, 0.0), 0.0, (way * x, way * y, 0.0), 0.0, 0.8)
    final = settings.offboard.landing_speed
    stepping = min((_SLACK - _ASIDE) * length / aside.duration, final)
    # Each speed holds down to its height. Ramps are centred on the changes, and so keep the distances.
    legs = [
        (_BRISK, length + _APPROACH + (_BRISK + _GENTLE) * _RAMP / 4),
        (_GENTLE, _SLACK * length),
        (stepping, _ASIDE * length),
        (final, -_OVERSHOOT),
    ]
    height, time, speed, changes, ends = start[2] - ground, 0.0, 0.0, [], []
    for new, until in legs:
        changes.append((time, new - speed))
        time, speed, height = time + max(height - until, 0.0) / new, new, min(height, until)
        ends.append(time)
    rows = Trajectory.at_rest(start, yaw, time).rows
    times = np.arange(len(rows)) * STEP
    for begin, change in changes:
        since = np.maximum(times - begin, 0.0)
        ramp = np.minimum(since / _RAMP, 1.0)
        rows[:, 2] -= change * (_RAMP * (ramp**3 - ramp**4 / 2) + np.maximum(since - _RAMP, 0.0))
        rows[:, 5] -= change * ramp**2 * (3 - 2 * ramp)
        rows[:, 8] -= change * 6 * ramp * (1 - ramp) / _RAMP
    return Trajectory(rows + aside.sample(times - ends[1] - _RAMP / 2))


def _towards_room(start: Vector, settings: Settings) -> tuple[float, float]:
    """The way to the middle of the flight volume."""
    limits = settings.limits
    x, y = ((limits.volume_min[k] + limits.volume_max[k]) / 2 - start[k] for k in (0, 1))
    distance = math.hypot(x, y)
    return (x / distance, y / distance) if distance > 0.1 else (1.0, 0.0)
