"""Turn a reference that arrives in flight into a checked table that continues the present one and ends at rest."""

import math
from collections.abc import Iterator

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array, Vector
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.joining import Pace, join, turning
from dekc_ros.trajectories.online.goals import agility, braked, to_goal, violation
from dekc_ros.trajectories.online.references import (
    BODY_FRAME,
    LEAD,
    WORLD_FRAME,
    Goal,
    Points,
    Reference,
    ReferenceSnapshot,
    Route,
    Velocity,
    intent,
)
from dekc_ros.trajectories.online.waypoints import Curve, curve_through
from dekc_ros.trajectories.planning.check import CLEARANCE, LimitError, tightest
from dekc_ros.trajectories.planning.load_demands import demands_of
from dekc_ros.trajectories.request import Plan
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW, Trajectory

_WORLD_FRAMES = ("", WORLD_FRAME)
_BODY_FRAMES = (BODY_FRAME, "teleop_twist_joy")  # the second is what ROS's joystick node sends
_LIFE = 0.5  # s for which a velocity, or a lone point in motion, is flown
_OLDEST_GOAL, _OLDEST_POINT, _EARLIEST = 2.0, 0.25, 30.0  # s
_BRIDGED = 0.3  # s; a path that begins later than this is flown to, and an earlier one is caught up with
_BRIDGE_JERK = 20.0  # m/s³; beyond it, arriving late is better
_CATCHING_UP = 1.5  # m/s
_STEERING = 2.5  # m/s² for a velocity
_WALL_GAP, _WALL_TIME = 0.25, 1.2  # m short of the volume's edge at which a velocity ends, and s in which it fades


def fit(reference: Reference, outset: ReferenceSnapshot) -> Route:
    """The route that continues the reference snapshot `outset`. It changes nothing, and may run anywhere.

    Raises InputError with the reason if the reference must be refused.
    """
    frames = _WORLD_FRAMES + _BODY_FRAMES if isinstance(reference, Velocity) else _WORLD_FRAMES
    if reference.frame not in frames:
        raise InputError(f"the frame {reference.frame[:40]!r} is unknown; use {WORLD_FRAME}")
    lead = round(LEAD / STEP)
    present = Trajectory(outset.ahead.rows[lead:])
    if isinstance(reference, Goal):
        _require_recent(reference.stamp, _OLDEST_GOAL, outset)
        x, y, z = reference.position
        height = max(present.rows[0, 2], outset.ground + CLEARANCE) if reference.keep_height and math.isfinite(z) else z
        rest = to_goal(present, (x, y, height), reference.yaw, outset)
    elif isinstance(reference, Velocity):
        rest = _at_velocity(reference, present, outset)
    else:
        rest = _along(reference, present, outset)
    asked = intent(reference)
    return _route(rest, outset, type(reference), asked is None, asked or ())


def approach(plan: Plan, snapshot: ReferenceSnapshot) -> Route:
    """The route to a plan's first row."""
    present, first = Trajectory(snapshot.ahead.rows[round(LEAD / STEP) :]), plan.trajectory.rows[0]
    if np.abs(snapshot.ahead.rows - first).max() < 1e-6:
        return Route(Trajectory(first[None]), snapshot.time, snapshot.epoch, Goal)
    return _route(to_goal(present, first[POSITION].tolist(), first[YAW], snapshot), snapshot, Goal)


def _route(
    rest: Trajectory, snapshot: ReferenceSnapshot, kind: type[Reference], idle: bool = False, goal: Vector = ()
) -> Route:
    whole = Trajectory(snapshot.ahead.rows[: round(LEAD / STEP) + 1]).then(rest)
    return Route(whole, snapshot.time, snapshot.epoch, kind, idle, goal, demands_of(whole, snapshot.settings))


def _require_recent(stamp: float, oldest: float, snapshot: ReferenceSnapshot) -> None:
    if (age := snapshot.time - stamp) > oldest or age < -_EARLIEST:
        when = f"stale, by {age:.2f} s" if age > 0 else f"stamped {-age:.0f} s ahead"
        raise InputError(f"it is {when}; synchronise the clocks, or leave the stamp at zero")


def _at_velocity(command: Velocity, present: Trajectory, snapshot: ReferenceSnapshot) -> Trajectory:
    limits, row = snapshot.settings.limits, present.rows[0].copy()
    _require_recent(command.stamp, _LIFE, snapshot)
    if not math.isfinite(sum(command.linear) + command.yaw_rate):
        raise InputError("the velocity is not finite")
    if (speed := math.hypot(*command.linear)) > limits.max_speed:
        raise LimitError(f"a speed of {speed:.3g} m/s is over limits.max_speed")
    if abs(command.yaw_rate) > (bound := tightest("yaw rate", snapshot.settings)).limit:
        raise LimitError(f"a yaw rate of {command.yaw_rate:.3g} rad/s is over {bound.origin}")
    (x, y, z), heading = command.linear, row[YAW] if command.frame in _BODY_FRAMES else 0.0
    cos, sin = math.cos(heading), math.sin(heading)
    low = np.maximum(limits.volume_min, (-math.inf, -math.inf, snapshot.ground + CLEARANCE)) + _WALL_GAP
    space = np.minimum(low - row[POSITION], 0), np.maximum(limits.volume_max - row[POSITION] - _WALL_GAP, 0)
    wanted = np.clip((cos * x - sin * y, sin * x + cos * y, z), space[0] / _WALL_TIME, space[1] / _WALL_TIME)
    # Seen from a frame that moves as wanted, reaching that velocity is stopping.
    row[VELOCITY] -= wanted
    times, accel = _steps(_LIFE), min(_STEERING, agility(limits))
    rows = moves.stop(row.tolist(), accel, turning(present)[1] - command.yaw_rate).sample(times)
    rows[:, POSITION] += times[:, None] * wanted
    rows[:, VELOCITY] += wanted
    rows[:, YAW] += times * command.yaw_rate
    route = braked(Trajectory(rows), snapshot, accel)
    if reason := violation(route, snapshot):
        raise LimitError(reason)
    return route


def _along(points: Points, present: Trajectory, snapshot: ReferenceSnapshot) -> Trajectory:
    state = np.column_stack([present.rows[0, :YAW].reshape(3, 3), turning(present)])
    curve, now = curve_through(points, state), snapshot.time + LEAD
    _require_recent(min(max(snapshot.time, curve.times[0]), curve.times[-1]), _OLDEST_POINT, snapshot)
    if curve.times[-1] < now + _BRIDGED and not curve.states[-1, 1].any():  # it is all but over, and ends at rest
        *position, yaw = curve.states[-1, 0].tolist()
        return to_goal(present, position, yaw, snapshot)
    end = curve.times[-1] + (_LIFE if len(curve.times) == 1 and curve.times[0] < now + _BRIDGED else 0.0)
    given = np.arange(max(curve.times[0], snapshot.time - _OLDEST_POINT), curve.times[-1] + STEP / 2, STEP)
    if len(given) and (reason := violation(Trajectory(curve.rows(given)), snapshot)):
        raise LimitError(reason)
    for route in _ways_onto(curve, state, present, now + _steps(end - now), snapshot):
        if not (reason := violation(route, snapshot)):
            return route
    raise LimitError(f"on the way to the path, {reason}")


def _ways_onto(
    curve: Curve, state: Array, present: Trajectory, times: Array, snapshot: ReferenceSnapshot
) -> Iterator[Trajectory]:
    """Candidate routes onto the curve, from the most direct to the gentlest."""
    accel = agility(snapshot.settings.limits)
    if curve.times[0] > times[0] + _BRIDGED:
        bridged = Trajectory(curve.begun_at(times[0], state).rows(times))
        jerk = np.linalg.norm(np.diff(bridged.rows[times < curve.times[0], ACCELERATION], axis=0), axis=1).max() / STEP
        if not (reason := violation(bridged, snapshot)) and jerk < _BRIDGE_JERK:
            yield braked(bridged, snapshot, accel)
        elif reason and len(curve.times) == 1:
            raise LimitError(f"on the way to the point, {reason}")
    target = braked(Trajectory(curve.rows(times)), snapshot, accel)
    for share in (0.75, 0.4, 0.2):
        yield join(present, target, Pace(_CATCHING_UP * share / 0.75, accel * share, 4 * accel * share))


def _steps(duration: float) -> Array:
    """Times from 0, a table's step apart, that cover the duration."""
    return np.arange(max(math.ceil(duration / STEP - 1e-6), 0) + 1) * STEP
