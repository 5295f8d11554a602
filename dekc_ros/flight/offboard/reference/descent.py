"""A landing's way down, from rest to well below where the ground is expected."""

import math
from collections.abc import Sequence

from dekc_ros.common.types import Vector
from dekc_ros.settings import Settings
from dekc_ros.trajectories.closed_form import SPEED_UP, Move, Moves, line, speed_change

_BRISK, _GENTLE = 0.9, 0.2  # m/s: while high, as without mocap every second adds drift; as a load touches down
_RAMP = 0.9  # s for a change of speed
_FINAL_APPROACH, _LOAD_APPROACH = 0.8, 0.35  # m above where the vehicle, or the load, should touch
_SLACK, _ASIDE = 0.88, 0.3  # the vehicle's height, in cable lengths, as it begins and ends its step aside
_STEP_SHARE, _LONGEST_STEP = 0.7, 0.45  # of that step: in cable lengths, and in m for a vehicle of 0.65 kg
_OVERSHOOT = 2.0  # m below the take-off point, where a descent gives up


def plain_descent(start: Vector, yaw: float, ground: float, speed: float) -> Moves:
    """Sink briskly, and then at `speed`."""
    moves, ends = _sinking(start[2] - ground, [(max(speed, _BRISK), _FINAL_APPROACH), (speed, -_OVERSHOOT)])
    return Moves(start, yaw, moves, ends[-1] + _RAMP)


def descent_with_load(start: Vector, yaw: float, ground: float, length: float, settings: Settings) -> Moves:
    """Set down a load that hangs `length` below, and land beside it."""
    aside, final = line(_step_aside(start, length, settings), _BRISK), settings.offboard.landing_speed
    slack, clear = _SLACK * length, _ASIDE * length
    stepping = min((slack - clear) / aside.duration, final)
    legs = [(_BRISK, length + _LOAD_APPROACH), (_GENTLE, slack), (stepping, clear), (final, -_OVERSHOOT)]
    moves, ends = _sinking(start[2] - ground, legs)
    return Moves(start, yaw, [*moves, aside._replace(begin=ends[1] + _RAMP / 2)], ends[-1])


def _sinking(height: float, legs: Sequence[tuple[float, float]]) -> tuple[list[Move], list[float]]:
    """Each leg's speed holds down to its height. Return the changes of speed, and when each leg ends.

    All ramps lag their changes alike, and so keep the distances.
    """
    time, speed, moves, ends = 0.0, 0.0, [], []
    for new, until in legs:
        moves.append(speed_change(SPEED_UP, (0.0, 0.0, speed - new), _RAMP, time))
        time, speed, height = time + max(height - until, 0.0) / new, new, min(height, until)
        ends.append(time)
    return moves, ends


def _step_aside(start: Vector, length: float, settings: Settings) -> Vector:
    """Towards the farthest wall, and at most halfway to it."""
    limits = settings.limits
    way = min(_STEP_SHARE * length, _LONGEST_STEP * (settings.vehicle.mass / 0.65) ** (1 / 3))
    rooms = [(wall[axis] - start[axis], axis) for axis in (0, 1) for wall in (limits.volume_max, limits.volume_min)]
    room, axis = max(rooms, key=lambda each: abs(each[0]))
    step = math.copysign(min(way, abs(room) / 2), room)
    return (0.0, step, 0.0) if axis else (step, 0.0, 0.0)
