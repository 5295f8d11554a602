"""What the supervisor asks the planner for, and what it gets back."""

from dataclasses import dataclass

from dekc_ros.common.types import Array, Vector
from dekc_ros.trajectories.table import Trajectory


@dataclass(frozen=True)
class TrajectoryRequest:
    source: str  # a built-in name or a file
    duration: float = 0.0  # s as flown; 0 for the trajectory's own
    time_scale: float = 1.0  # 2 takes twice as long; 0 means 1, as in a service request left blank
    offset: Vector = (0.0, 0.0, 0.0)  # m, ENU
    vehicle_id: str = ""  # which vehicle or topic of a file that holds several
    rate: float = 0.0  # Hz, for samples without times; 0 for none
    ignore_yaw: bool = False  # keep the heading, whatever the file says
    columns: str = ""  # what a table's columns hold, such as "t,x,y,z,_"; empty to go by its header


@dataclass(frozen=True)
class Plan:
    """One table from rest at the hover point to rest. What was asked for lies between `begin` and `end`."""

    trajectory: Trajectory
    begin: float  # s from the table's start
    end: float
    notices: tuple[str, ...] = ()  # sentences: how the path was read, moved or retimed, and the heights flown
    warning: str = ""  # of what flying it will do to the load
    demands: Array | None = None  # as `demands_of` gives them

    @property
    def acceptance(self) -> str:
        """The answer to whoever asked for it."""
        sentences = [*self.notices, f"Warning: {self.warning}."] if self.warning else self.notices
        return " ".join(["accepted.", *sentences]) if sentences else "accepted"
