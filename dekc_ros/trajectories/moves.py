"""Short tables that routes are made of: going to a point, and braking in a straight line."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.trajectories.closed_form import STEP_UP, Move, Moves, line_duration
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW, Trajectory

BRAKING, BRAKING_JERK = 4.0, 20.0  # m/s², m/s³
YAW_BRAKING = 4.0  # rad/s²


def go_to(start: Vector, start_yaw: float, goal: Vector, goal_yaw: float, speed: float) -> Trajectory:
    """A minimum-jerk line from rest to rest, peaking at no more than `speed`."""
    step, turn = np.subtract(goal, start), goal_yaw - start_yaw
    s, duration = _progress(line_duration(float(np.linalg.norm(step)), turn, speed))
    return Trajectory(Moves(start, start_yaw, [Move(STEP_UP, (*step, turn), duration)]).sample(s[:, 0] * duration))


def stop(row: Vector, braking: float = BRAKING, yaw_rate: float = 0.0) -> Trajectory:
    """Come to rest from a reference row, with no step in its velocity or acceleration."""
    position, velocity, acceleration = (np.array(row[part]) for part in (POSITION, VELOCITY, ACCELERATION))
    speed, accel = float(np.linalg.norm(velocity)), float(np.linalg.norm(acceleration))
    # The duration that keeps the jerk limit if speed and acceleration both add to the jerk.
    gentle = (2 * accel + math.sqrt(4 * accel**2 + 6 * speed * BRAKING_JERK)) / BRAKING_JERK
    least = max(1.5 * speed / braking, math.sqrt(6 * speed / BRAKING_JERK), min(0.6, max(accel / 2, gentle)))
    s, duration = _progress(max(least, math.sqrt(abs(yaw_rate) / YAW_BRAKING)))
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


def _progress(least: float) -> tuple[Array, float]:
    """A column from 0 to 1 with a row per table step, and the duration that this makes."""
    steps = max(math.ceil(least / STEP), 1)
    return np.linspace(0.0, 1.0, steps + 1)[:, None], steps * STEP
