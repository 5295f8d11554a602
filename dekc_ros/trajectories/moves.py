"""Short references that are made in flight: going to a point, stopping, and descending."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW, Trajectory

_TRANSIT_ACCELERATION = 1.0  # m/s²; gentle, so that a load is not set swinging
_TRANSIT_YAW_RATE = 0.8  # rad/s
BRAKING, _BRAKING_JERK = 4.0, 20.0  # m/s², m/s³
_YAW_BRAKING = 4.0  # rad/s²
_DESCENT_RAMP = 1.0  # s
_BRISK_DESCENT = 0.9  # m/s; without mocap, every second adds drift
_FINAL_APPROACH = 0.8  # m above the take-off point
_OVERSHOOT = 2.0  # m below it, where a descent gives up


def go_to(start: Vector, start_yaw: float, goal: Vector, goal_yaw: float, speed: float) -> Trajectory:
    """A minimum-jerk line from rest to rest, peaking at no more than `speed`."""
    step, turn = np.subtract(goal, start), goal_yaw - start_yaw
    distance = float(np.linalg.norm(step))
    # The profile peaks at 1.875 times its mean speed, and at 5.77 d/T² of acceleration.
    least = max(
        1.875 * distance / speed,
        1.875 * abs(turn) / _TRANSIT_YAW_RATE,
        math.sqrt(5.77 * distance / _TRANSIT_ACCELERATION),
    )
    s, duration = _progress(least)
    shape = s**3 * (10 - 15 * s + 6 * s**2)
    velocity = 30 * (s * (1 - s)) ** 2 / duration * step
    acceleration = 60 * s * (1 - s) * (1 - 2 * s) / duration**2 * step
    return Trajectory(np.hstack([start + shape * step, velocity, acceleration, start_yaw + shape * turn]))


def stop(row: Vector, braking: float = BRAKING, yaw_rate: float = 0.0) -> Trajectory:
    """Come to rest from a reference row, with no step in its velocity or acceleration."""
    position, velocity, acceleration = (np.array(row[part]) for part in (POSITION, VELOCITY, ACCELERATION))
    speed, accel = float(np.linalg.norm(velocity)), float(np.linalg.norm(acceleration))
    # The duration that keeps the jerk limit if speed and acceleration both add to the jerk.
    gentle = (2 * accel + math.sqrt(4 * accel**2 + 6 * speed * _BRAKING_JERK)) / _BRAKING_JERK
    least = max(1.5 * speed / braking, math.sqrt(6 * speed / _BRAKING_JERK), min(0.6, max(accel / 2, gentle)))
    s, duration = _progress(max(least, math.sqrt(abs(yaw_rate) / _YAW_BRAKING)))
    # Velocity is the cubic that begins with the row's value and slope, and ends at zero with no slope.
    change = acceleration * duration
    travel = (s - s**3 + s**4 / 2) * velocity + (s**2 / 2 - 2 * s**3 / 3 + s**4 / 4) * change
    return Trajectory(
        np.hstack(
            [
                position + travel * duration,
                (1 - 3 * s**2 + 2 * s**3) * velocity + s * (1 - s) ** 2 * change,
                (6 * s * (s - 1) * velocity + (1 - s) * (1 - 3 * s) * change) / duration,
                row[YAW] + (s - s**2 / 2) * yaw_rate * duration,
            ]
        )
    )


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


def _progress(least: float) -> tuple[Array, float]:
    """A column from 0 to 1 with a row per table step, and the duration that this makes."""
    steps = max(math.ceil(least / STEP), 1)
    return np.linspace(0.0, 1.0, steps + 1)[:, None], steps * STEP
