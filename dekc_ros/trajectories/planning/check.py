"""Whether the vehicle may fly a reference, and whether its controllers can."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY, Limits, NmpcSettings, VehicleSettings
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW, Trajectory

CLEARANCE = 0.3  # m above the ground
THRUST_SHARE = 0.9  # of full thrust; the rest is for torque
LEAST_LIFT = 2.0  # m/s²; with less, the rotors cannot steer
_RATE_ROWS = 5  # rates are means over 50 ms, since PX4's rate loop would smooth anything shorter
_SLACK = 1e-9  # a value that meets a limit but for rounding keeps it

# What a reference asks of the vehicle, with units. Its demands are a row of the least of each, and a row of the most.
QUANTITIES = {
    **dict.fromkeys("xyz", "m"),
    "speed": "m/s",
    "velocity along an axis": "m/s",
    "acceleration": "m/s²",
    "tilt": "deg",
    "body rate": "rad/s",
    "yaw rate": "rad/s",
    "thrust": "N",
}
COLUMNS = {quantity: column for column, quantity in enumerate(QUANTITIES)}


class LimitError(InputError):
    """A trajectory is well formed, but breaks a limit."""


class Bound(NamedTuple):
    quantity: str
    limit: float
    origin: str  # the parameter, or the reason
    sign: int = 1  # -1 for a lower bound

    @property
    def broken(self) -> str:
        side = "above" if self.sign > 0 else "below"
        return f"{self.quantity} goes {side} {self.limit:.3g} {QUANTITIES[self.quantity]} ({self.origin})"


class Violation(str):
    """The sentence on a broken bound. It is empty, and has no bound, if none is broken."""

    bound: Bound | None = None


def first_violation(
    trajectory: Trajectory,
    limits: Limits,
    vehicle: VehicleSettings,
    ground_z: float = -math.inf,
    nmpc: NmpcSettings | None = None,
) -> Violation:
    """The earliest limit broken, with its time and values. If there is none, the same for the bounds of `nmpc`."""
    broken = np.flatnonzero(~np.isfinite(trajectory.rows).all(axis=1))
    if broken.size:
        return Violation(f"the reference is not finite at {broken[0] * STEP:.2f} s")
    values = quantities(trajectory.rows, vehicle.mass)
    found = _earliest(values, (*place_bounds(limits, ground_z), *motion_bounds(limits, vehicle)))
    return found or _earliest(values, nmpc_bounds(nmpc, vehicle))


def too_fast(
    trajectory: Trajectory, limits: Limits, vehicle: VehicleSettings, nmpc: NmpcSettings | None = None
) -> bool:
    """Whether a limit is broken that flying more slowly would keep."""
    bounds = (*motion_bounds(limits, vehicle), *nmpc_bounds(nmpc, vehicle))
    return bool(_earliest(quantities(trajectory.rows, vehicle.mass), bounds))


def unmet(demands: Array, bounds: Iterable[Bound]) -> str:
    """The first of these bounds that a reference with these demands breaks, or "". A NaN demands nothing."""
    for bound in bounds:
        value = demands[int(bound.sign > 0), COLUMNS[bound.quantity]]
        if bound.sign * (value - bound.limit) > _SLACK:
            return f"{bound.broken}, and reaches {value:.3g} {QUANTITIES[bound.quantity]}"
    return ""


def quantities(rows: Array, mass: float) -> Array:
    """A row for each of QUANTITIES, with its value at each row of a table."""
    speed, acceleration = (np.linalg.norm(rows[:, part], axis=1) for part in (VELOCITY, ACCELERATION))
    # A move that is over within a step or two may show in no row's velocity.
    speed[1:] = np.maximum(speed[1:], np.linalg.norm(np.diff(rows[:, POSITION], axis=0), axis=1) / STEP)
    force = rows[:, ACCELERATION] + np.array([0.0, 0.0, GRAVITY])
    size = np.linalg.norm(force, axis=1)
    tilt = np.degrees(np.arctan2(np.hypot(force[:, 0], force[:, 1]), force[:, 2]))
    rate = np.linalg.norm(_rate(force / np.maximum(size, 1e-9)[:, None]), axis=1)
    along_axis, yaw_rate = np.abs(rows[:, VELOCITY]).max(axis=1), np.abs(_rate(rows[:, YAW]))
    return np.vstack([*rows[:, POSITION].T, speed, along_axis, acceleration, tilt, rate, yaw_rate, mass * size])


def place_bounds(limits: Limits, ground_z: float = -math.inf) -> Iterator[Bound]:
    for axis, low, high in zip("xyz", limits.volume_min, limits.volume_max, strict=True):
        yield Bound(axis, high, "the flight volume, limits.volume_max")
        yield Bound(axis, low, "the flight volume, limits.volume_min", -1)
    yield Bound("z", ground_z + CLEARANCE, f"a ground clearance of {CLEARANCE} m", -1)


def motion_bounds(limits: Limits, vehicle: VehicleSettings) -> Iterator[Bound]:
    """The backup controller can fly whatever keeps these."""
    yield Bound("speed", limits.max_speed, "limits.max_speed")
    yield Bound("acceleration", limits.max_acceleration, "limits.max_acceleration")
    yield Bound("tilt", limits.max_tilt, "limits.max_tilt")
    yield Bound("body rate", limits.max_rate, "limits.max_rate")
    yield Bound("yaw rate", limits.max_yaw_rate, "limits.max_yaw_rate")
    yield Bound("thrust", THRUST_SHARE * vehicle.max_thrust, f"{THRUST_SHARE:.0%} of vehicle.max_thrust")
    yield Bound("thrust", vehicle.mass * LEAST_LIFT, "too near free fall", -1)


def nmpc_bounds(nmpc: NmpcSettings | None, vehicle: VehicleSettings) -> Iterator[Bound]:
    """Those of the NMPC node. Of its other control law, only the rate trim has one."""
    if nmpc:
        yield Bound("body rate", nmpc.max_rate, "nmpc.max_rate")
    if nmpc and nmpc.predictive:
        yield Bound("velocity along an axis", nmpc.max_velocity, "nmpc.max_velocity")
        yield Bound("tilt", nmpc.max_tilt, "nmpc.max_tilt")
        yield Bound("yaw rate", nmpc.max_yaw_rate, "nmpc.max_yaw_rate")
        yield Bound("thrust", nmpc.max_thrust_share * vehicle.max_thrust, "nmpc.max_thrust_share")
        yield Bound("thrust", vehicle.mass * nmpc.min_thrust, "nmpc.min_thrust", -1)


def tightest(quantity: str, settings: Settings) -> Bound:
    """The lowest upper bound on a quantity of the motion."""
    bounds = (*motion_bounds(settings.limits, settings.vehicle), *nmpc_bounds(settings.nmpc, settings.vehicle))
    upper = (bound for bound in bounds if bound.quantity == quantity and bound.sign > 0)
    return min(upper, key=lambda bound: bound.limit)


def _earliest(values: Array, bounds: Iterable[Bound]) -> Violation:
    first, found = math.inf, Violation()
    for bound in bounds:
        series = values[COLUMNS[bound.quantity]]
        excess = bound.sign * (series - bound.limit)
        rows = np.flatnonzero(excess > _SLACK)
        if rows.size and rows[0] < first:
            first, worst = rows[0], int(np.argmax(excess))
            found = Violation(
                f"{bound.broken} at {first * STEP:.2f} s, "
                f"and reaches {series[worst]:.3g} {QUANTITIES[bound.quantity]} at {worst * STEP:.2f} s"
            )
            found.bound = bound
    return found


def _rate(values: Array) -> Array:
    later = values.take(np.arange(len(values)) + _RATE_ROWS, axis=0, mode="clip")
    return (later - values) / (_RATE_ROWS * STEP)
