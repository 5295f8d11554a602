"""Where a file's path is flown, and the sentences that say so. Nothing moves or retimes a path silently."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.settings.groups import Limits
from dekc_ros.trajectories.pacing import paced
from dekc_ros.trajectories.planning.check import CLEARANCE, Bound
from dekc_ros.trajectories.table import STEP, VELOCITY, Trajectory

_ALOFT = 0.2  # m above the clearance; until a path gets there, a dip is part of its take-off
_DRIFT = 0.8  # m under the clearance at which a recording may start on the floor; it may drift as far again
_UNDER = 0.15  # m; this far below zero is not the floor's noise


def is_relative(heights: Array) -> bool:
    """Whether z = 0 stands for the hover point: the path never leaves floor level, or swings about zero from there."""
    if heights.max() < CLEARANCE:
        return True
    below = heights < min(heights[0], 0.0) - _UNDER
    swings = below.sum() > 1 and below.mean() > 0.15 and -heights.min() > heights.max() / 4
    return bool(abs(heights[0]) < CLEARANCE and swings)


def clear_of_ground(path: Trajectory, lowest: float, limits: Limits) -> tuple[Trajectory, list[str]]:
    """Without a start or an end on the floor. What is left is eased from rest, or to rest, along its own line."""
    heights = path.rows[:, 2]
    low = np.flatnonzero(heights < lowest)
    aloft = np.flatnonzero(heights >= min(lowest + _ALOFT, heights.max()))
    if not low.size or heights.max() < lowest:
        return path, []
    before, after = low[low < aloft[0]], low[low > aloft[-1]]
    # A dip between two stretches aloft, or a path far under the floor, is left for the check to refuse.
    if len(before) + len(after) < len(low) or heights[0] < lowest - _DRIFT or heights.min() < lowest - 2 * _DRIFT:
        return path, []
    first = int(before[-1]) + 1 if before.size and heights[0] < lowest else 0
    last = int(after[0]) - 1 if after.size and heights[-1] < lowest else len(heights) - 1
    if last <= first or (first, last) == (0, len(heights) - 1):
        return path, []
    part = Trajectory(path.rows[first : last + 1])

    def ramp(rows: Array) -> float:
        speed = float(np.linalg.norm(rows[:, VELOCITY], axis=1).max())
        return min(max(1.0, 1.5 * speed / (0.4 * limits.max_acceleration)), part.duration)

    rise = ramp(part.rows[:100]) if first else 0.0
    fall = ramp(part.rows[-100:]) if last < len(heights) - 1 else 0.0
    notices = []
    if rise:
        notices.append(
            f"It starts under {lowest:.2f} m, so its first {first * STEP:.2f} s are left out: "
            f"it is flown from where it clears the ground, and setting off from rest there adds {rise / 2:.2f} s."
        )
    if fall:
        notices.append(
            f"It ends under {lowest:.2f} m, so its last {path.duration - last * STEP:.2f} s are left out, "
            f"and coming to rest before them adds {fall / 2:.2f} s."
        )
    notices.append("To fly all of it, lift it with --offset.")
    return paced(part.sample, part.duration + (rise + fall) / 2, rise=rise, fall=fall), notices


def moved_to_hover(heights: Array, hover: Vector) -> str:
    notice = f"It stays low or swings about z = 0, so it is flown from the hover point: moved by {in_metres(hover)}."
    return notice + " If its z points down, say so with --columns, as in t,y,x,-z." * bool(np.median(heights) < -_UNDER)


def in_metres(vector: Vector) -> str:
    return f"({', '.join(f'{value + 0.0:.2f}' for value in vector)}) m"


def option_for(bound: Bound | None, path: Trajectory, lowest: float) -> str:
    """The option that would help a path which breaks this bound, to follow the reason."""
    position = path.rows[:, :3]
    if bound is None:
        return ""
    if bound.quantity == "yaw rate":
        return "; --ignore-yaw keeps the heading instead, and --time-scale slows the whole path"
    if bound.quantity not in ("x", "y", "z"):
        return "; --time-scale slows it"
    if np.abs(position).max() > 200:
        return "; if it is not in metres, give the unit with --columns, as in t,x[mm],y[mm],z[mm]"
    if (bound.quantity, bound.sign) != ("z", -1):
        return "; --offset moves it"
    lift = math.ceil(100 * (lowest - position[:, 2].min())) / 100
    flip = ", and if its z points down, --columns can say so, as in t,y,x,-z" * bool(np.median(position[:, 2]) < 0)
    return f"; {lift:.2f} m more in z with --offset would lift it clear{flip}" if lift > 0 else "; --offset lifts it"
