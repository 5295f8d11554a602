"""A pose from a localisation system, with its stamp, velocity and variances where it gives them."""

import math
from dataclasses import dataclass

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.messages.records import Pose


@dataclass(slots=True)
class Fix(Pose):
    """It travels on topics.POSE, which also accepts a bare Pose."""

    stamp: float = math.nan  # the header's, moved by the difference between ROS's clock and the nodes'
    velocity: Vector = UNKNOWN  # m/s, in the tracked body's own axes
    rates: Vector = UNKNOWN  # rad/s, likewise
    position_variance: Vector = UNKNOWN  # m²
    velocity_variance: Vector = UNKNOWN  # m²/s²
