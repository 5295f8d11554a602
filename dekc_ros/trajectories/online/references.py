"""References that arrive in flight, and what passes between the control loop and whoever fits them.

    snapshot = supervisor.outset(now)   in the loop; cheap
    route = fit(reference, snapshot)    anywhere else; a pure function, in `streams`
    supervisor.steer(route, now)        in the loop; cheap

Times are on the offboard node's clock. Everything here can be pickled.
"""

import math
from dataclasses import dataclass

from dekc_ros.common.types import Array, Vector
from dekc_ros.settings import Settings
from dekc_ros.trajectories.table import Trajectory

WORLD_FRAME, BODY_FRAME = "map", "base_link"
MAX_POINTS = 5000
LEAD = 0.1  # s for which a route keeps to the present reference, which is the time that fitting it may take


@dataclass(frozen=True)
class Points:
    """A path, as positions at times. NaN marks a derivative or a yaw that is not given."""

    times: Array  # (n,)
    positions: Array  # (n, 3)
    velocities: Array | None = None
    accelerations: Array | None = None
    yaws: Array | None = None  # None keeps the heading
    frame: str = WORLD_FRAME


@dataclass(frozen=True)
class Goal:
    """A place at which to hover."""

    position: Vector
    yaw: float | None = None  # None keeps the heading
    keep_height: bool = False
    stamp: float = math.nan  # NaN for now
    frame: str = WORLD_FRAME


@dataclass(frozen=True)
class Velocity:
    """A velocity that holds for a moment. In the body's frame, x is the heading and z is up."""

    linear: Vector
    yaw_rate: float = 0.0
    stamp: float = math.nan  # NaN for now
    frame: str = WORLD_FRAME


Reference = Points | Goal | Velocity


def intent(reference: Reference) -> Vector | None:
    """What tells a repeat from a new request: a goal's position, () for a stream, and None for a centred joystick."""
    if isinstance(reference, Velocity) and not any([*reference.linear, reference.yaw_rate]):
        return None
    return tuple(reference.position) if isinstance(reference, Goal) else ()


@dataclass(frozen=True)
class ReferenceSnapshot:
    """The present reference and settings, which a new reference must continue."""

    settings: Settings
    time: float
    ahead: Trajectory  # the next moments of the present reference, from `time`
    ground: float  # height of the take-off point
    epoch: int  # changes with whatever outdates a route that is still being fitted


@dataclass(frozen=True)
class Route:
    """A checked table that continues the present reference, and ends at rest."""

    trajectory: Trajectory
    start: float
    epoch: int
    kind: type[Reference]
    idle: bool = False  # from a centred joystick, which interrupts nothing else
    goal: Vector = ()  # the position that a Goal asked for
    demands: Array | None = None  # as `demands_of` gives them
