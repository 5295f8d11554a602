"""Where Gazebo's vehicle and load truly are, for the log."""

import math
from collections.abc import Mapping

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.messages.records import Pose, Truth
from dekc_ros.models.rotations import rotate
from dekc_ros.simulation.gazebo.programs import MODEL

LOAD, HOOK = "load", "swivel"  # links of x500_slung_load.sdf, which lockstep.cc names too


def truth_of(stamp: float, poses: Mapping[str, Pose], before: Truth | None) -> Truth:
    """`poses` holds the model's in the world, and its links' in the model, by name."""
    vehicle = poses[MODEL]
    truth = Truth(stamp, vehicle.position, UNKNOWN, UNKNOWN, math.nan, False, False)
    if before and stamp > before.stamp:
        truth.velocity = [part / (stamp - before.stamp) for part in _from(before.position, truth.position)]
    if LOAD in poses:
        offset = rotate(vehicle.attitude, poses[LOAD].position)
        truth.load_position = [at + part for at, part in zip(vehicle.position, offset, strict=True)]
        x, y, z = rotate(vehicle.attitude, _from(poses[HOOK].position, poses[LOAD].position))
        truth.swing = math.atan2(math.hypot(x, y), -z)
    return truth


def _from(start: Vector, end: Vector) -> Vector:
    return [new - old for new, old in zip(end, start, strict=True)]
