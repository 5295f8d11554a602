"""The input of PX4's own position controller, which only a benchmark flies."""

import math
from dataclasses import dataclass

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.messages.topics import Topic


@dataclass(slots=True)
class TrajectorySetpoint:
    """In NED. NaN leaves a part uncontrolled."""

    position: Vector
    velocity: Vector
    acceleration: Vector
    yaw: float
    jerk: Vector = UNKNOWN
    yawspeed: float = math.nan
    timestamp: int = 0


POSITION_SETPOINT = Topic("fmu/in/trajectory_setpoint", TrajectorySetpoint, "px4_in")
