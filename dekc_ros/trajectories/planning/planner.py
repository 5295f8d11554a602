"""Turn a request into one checked table that starts from where the vehicle hovers."""

import dataclasses
import math

from dekc_ros.common.types import Vector
from dekc_ros.settings import Settings
from dekc_ros.trajectories.io.loading import Loaded, load_trajectory
from dekc_ros.trajectories.moves import go_to
from dekc_ros.trajectories.pacing import Course, lead, paced, slowing_needed
from dekc_ros.trajectories.planning.check import CLEARANCE, LimitError, first_violation
from dekc_ros.trajectories.planning.load_demands import demands_of, load_violation, resonance_warning
from dekc_ros.trajectories.planning.placement import clear_of_ground, in_metres, moved_to_hover, option_for
from dekc_ros.trajectories.request import Plan, TrajectoryRequest
from dekc_ros.trajectories.table import POSITION, YAW, Trajectory

_PAUSE = 1.0  # s at the start, for the vehicle and its load to settle


def plan_flight(
    request: TrajectoryRequest, settings: Settings, hover_position: Vector, yaw: float, ground_z: float
) -> Plan:
    """Go to the start, pause, fly the trajectory and come to rest.

    Raises LimitError if any of that breaks a limit, and InputError if the request or its file is wrong.
    """
    plan = plan_loaded(load_trajectory(request, settings), settings, hover_position, yaw, ground_z)
    return dataclasses.replace(plan, warning=resonance_warning(plan.trajectory, settings, request.time_scale or 1.0))


def plan_loaded(loaded: Loaded, settings: Settings, hover_position: Vector, yaw: float, ground_z: float) -> Plan:
    """As `plan_flight`, for a trajectory that has been read already."""

    lowest = ground_z + CLEARANCE

    def checked(part: Trajectory, where: str, ground: float = ground_z) -> Trajectory:
        if broken := first_violation(part, settings.limits, settings.vehicle, ground, settings.nmpc):
            raise LimitError(where + broken + option_for(broken.bound, part, lowest))
        if reason := load_violation(part, settings, ground):
            raise LimitError(where + reason)
        return part

    if loaded.flaw:
        raise LimitError(loaded.flaw)
    proper, notices = placed(loaded, settings, hover_position, yaw, lowest)
    checked(proper, _circumstances(loaded, proper, hover_position))
    run_up = checked(lead(proper, settings.limits, before=True), "on the run-up to its moving start, ")
    run_out = checked(lead(proper, settings.limits, before=False), "in braking after its moving end, ")
    start, start_yaw = run_up.rows[0, POSITION].tolist(), run_up.rows[0, YAW]
    # A straight line is no lower than its ends, and a vehicle that hovers low may climb away.
    transit = checked(_transit(hover_position, yaw, start, start_yaw, settings), "on the way to its start, ", -math.inf)
    approach = transit.then(Trajectory.at_rest(start, start_yaw, _PAUSE), run_up)
    whole = approach.then(proper, run_out)
    whole.rows[-1, POSITION.stop : YAW] = 0.0  # The last row is held, so it must be at rest exactly.
    for part, end, name in ((run_up, "starts", "run-up"), (run_out, "ends", "run-out")):
        if part.duration and (length := math.dist(part.rows[0, POSITION], part.rows[-1, POSITION])) > 0.1:
            notices.append(f"It {end} in motion, so it gets a {name} of {length:.2f} m and {part.duration:.2f} s.")
    return Plan(
        whole, approach.duration, approach.duration + proper.duration, (*notices,), demands=demands_of(whole, settings)
    )


def placed(
    loaded: Loaded, settings: Settings, hover_position: Vector, yaw: float, lowest: float
) -> tuple[Trajectory, list[str]]:
    """The path where it will be flown, above the height `lowest`, and all that its user must be told of that."""
    path, notices = loaded.trajectory, list(loaded.notices)
    if loaded.relative:
        notices.append(moved_to_hover(path.rows[:, 2], hover_position))
    elif not loaded.built_in:
        path, trimmed = clear_of_ground(path, lowest, settings.limits)
        notices += trimmed
    rows = path.rows.copy()
    if loaded.relative:
        rows[:, POSITION] += hover_position
    if loaded.has_yaw:
        rows[:, YAW] += math.tau * round((yaw - rows[0, YAW]) / math.tau)
    else:
        rows[:, YAW] = yaw
    if notices or not loaded.built_in:
        heights = f"{rows[:, 2].min():.2f} to {rows[:, 2].max():.2f} m"
        notices.append(f"As flown, it lasts {path.duration:.2f} s, at heights of {heights}.")
    return Trajectory(rows), notices


def _circumstances(loaded: Loaded, proper: Trajectory, hover_position: Vector) -> str:
    """What a refusal must say first, since its times and places are then not the file's."""
    if loaded.relative:
        return f"moved by {in_metres(hover_position)} to be relative to the hover point, "
    slowed = f"slowed by a factor of {loaded.slowed:.2f}, " * (loaded.slowed > 1)
    same = len(proper.rows) == len(loaded.trajectory.rows)
    return slowed if same else f"{slowed}flown from where it clears the ground, "


def _transit(start: Vector, start_yaw: float, goal: Vector, goal_yaw: float, settings: Settings) -> Trajectory:
    line = go_to(start, start_yaw, goal, goal_yaw, settings.offboard.transit_speed)
    course = Course("transit", line.sample, line.duration)
    factor = slowing_needed(course, settings.limits, settings.vehicle, settings.nmpc)
    return paced(line.sample, line.duration * factor, 1 / factor)
