"""What the supervisor asks the planner for, and what it gets back."""

from dataclasses import dataclass

from dekc_ros.common.types import Vector
from dekc_ros.trajectories.table import Trajectory


@dataclass(frozen=True)
class TrajectoryRequest:
    source: str  # a built-in name or a file
    duration: float = 0.0  # s as flown; 0 for the trajectory's own
    time_scale: float = 1.0  # 2 takes twice as long; 0 means 1, as in a service request left blank
    offset: Vector = (0.0, 0.0, 0.0)  # m, ENU
    vehicle_id: str = ""  # which vehicle of a file that holds several


@dataclass(frozen=True)
class Plan:
    """One table from rest at the hover point to rest. What was asked for lies between `begin` and `end`."""

    trajectory: Trajectory
    begin: float  # s from the table's start
    end: float
