"""Whether the vehicle may, and can, fly a reference."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings.groups import GRAVITY, Limits, VehicleSettings
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW, Trajectory

CLEARANCE = 0.3  # m above the ground
_THRUST_SHARE = 0.9  # of full thrust; the rest is for torque
_LEAST_LIFT = 2.0  # m/s²; with less, the rotors cannot steer
_RATE_ROWS = 5  # rates are means over 50 ms, since PX4's rate loop would smooth anything shorter
_SLACK = 1e-9  # a value that meets a limit but for rounding keeps it


class LimitError(InputError):
    """A trajectory is well formed, but breaks a limit."""


@dataclass(frozen=True)
class _Bound:
    quantity: str
    unit: str
    values: Array  # one per row
    limit: float
    origin: str  # the parameter, or the reason
    sign: int = 1  # -1 for a lower bound


def first_violation(
    trajectory: Trajectory, limits: Limits, vehicle: VehicleSettings, ground_z: float = -math.inf
) -> str:
    """The earliest limit broken, with its time and values, or "" if there is none."""
    rows = trajectory.rows
    broken = np.flatnonzero(~np.isfinite(rows).all(axis=1))
    if broken.size:
        return f"the reference is not finite at {broken[0] * STEP:.2f} s"
    return _earliest([*_place_bounds(rows, limits, ground_z), *_motion_bounds(rows, limits, vehicle)])


def too_fast(trajectory: Trajectory, limits: Limits, vehicle: VehicleSettings) -> bool:
    """Whether a limit is broken that flying more slowly would keep."""
    return bool(_earliest(list(_motion_bounds(trajectory.rows, limits, vehicle))))


def _earliest(bounds: list[_Bound]) -> str:
    first, message = math.inf, ""
    for bound in bounds:
        excess = bound.sign * (bound.values - bound.limit)
        rows = np.flatnonzero(excess > _SLACK)
        if rows.size and rows[0] < first:
            first, worst = rows[0], int(np.argmax(excess))
            side = "above" if bound.sign > 0 else "below"
            message = (
                f"{bound.quantity} goes {side} {bound.limit:.3g} {bound.unit} "
                f"({bound.origin}) at {first * STEP:.2f} s, "
                f"and reaches {bound.values[worst]:.3g} {bound.unit} at {worst * STEP:.2f} s"
            )
    return message


def _place_bounds(rows: Array, limits: Limits, ground_z: float) -> Iterator[_Bound]:
    for name, values, low, high in zip("xyz", rows[:, POSITION].T, limits.volume_min, limits.volume_max, strict=True):
        yield _Bound(name, "m", values, high, "the flight volume, limits.volume_max")
        yield _Bound(name, "m", values, low, "the flight volume, limits.volume_min", -1)
    yield _Bound("z", "m", rows[:, 2], ground_z + CLEARANCE, f"a ground clearance of {CLEARANCE} m", -1)


def _motion_bounds(rows: Array, limits: Limits, vehicle: VehicleSettings) -> Iterator[_Bound]:
    speed, acceleration = (np.linalg.norm(rows[:, part], axis=1) for part in (VELOCITY, ACCELERATION))
    # A move that is over within a step or two may show in no row's velocity.
    speed[1:] = np.maximum(speed[1:], np.linalg.norm(np.diff(rows[:, POSITION], axis=0), axis=1) / STEP)
    yield _Bound("speed", "m/s", speed, limits.max_speed, "limits.max_speed")
    yield _Bound("acceleration", "m/s²", acceleration, limits.max_acceleration, "limits.max_acceleration")

    force = rows[:, ACCELERATION] + np.array([0.0, 0.0, GRAVITY])
    size = np.linalg.norm(force, axis=1)
    tilt = np.degrees(np.arctan2(np.hypot(force[:, 0], force[:, 1]), force[:, 2]))
    yield _Bound("tilt", "deg", tilt, limits.max_tilt, "limits.max_tilt")
    axis = force / np.maximum(size, 1e-9)[:, None]
    yield _Bound("body rate", "rad/s", np.linalg.norm(_rate(axis), axis=1), limits.max_rate, "limits.max_rate")
    yield _Bound("yaw rate", "rad/s", np.abs(_rate(rows[:, YAW])), limits.max_yaw_rate, "limits.max_yaw_rate")

    most, origin = _THRUST_SHARE * vehicle.max_thrust, f"{_THRUST_SHARE:.0%} of vehicle.max_thrust"
    yield _Bound("thrust", "N", vehicle.mass * size, most, origin)
    yield _Bound("thrust", "N", vehicle.mass * size, vehicle.mass * _LEAST_LIFT, "too near free fall", -1)


def _rate(values: Array) -> Array:
    later = values.take(np.arange(len(values)) + _RATE_ROWS, axis=0, mode="clip")
    return (later - values) / (_RATE_ROWS * STEP)
