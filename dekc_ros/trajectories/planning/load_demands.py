"""What a path asks of a vehicle with a load, as far as `settings.load` knows its mass and cable."""

import math

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.models.pendulum import swing_extremes
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.planning.check import COLUMNS, quantities, tightest
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, Trajectory

MOST_LIFT = 0.35  # m by which the vehicle may rise above its path to keep the load off the floor
MOST_SAG = 0.1  # m by which a followed load may stay under its path to keep the vehicle under the ceiling
_NATURAL_DECAY = 0.05  # 1/s
_AMPLIFIED, _NOTABLE = 2.2, math.radians(25)  # a swing this many times the path's own tilt, and this large, resonates
_SLOWER = (1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0)


def load_violation(trajectory: Trajectory, settings: Settings, ground_z: float = -math.inf) -> str:
    """The limit that the load's weight or length would break, with its time, or "" if there is none."""
    load, limits, rows = settings.load, settings.limits, trajectory.rows
    if not (load.mass or load.cable):
        return ""
    force = rows[:, ACCELERATION] + np.array([0.0, 0.0, GRAVITY])
    size = np.linalg.norm(force, axis=1)
    thrust, most = (settings.vehicle.mass + load.mass) * size, tightest("thrust", settings)
    if load.mass and (row := _first(thrust > most.limit)) >= 0:
        return (
            f"with a load of {load.mass:.2g} kg, {most.broken} at {row * STEP:.2f} s, and reaches {thrust.max():.3g} N"
        )
    if not load.cable:
        return ""
    other, positions = "vehicle" if load.follow == "load" else "load", _other_end(rows, settings)
    low, high = np.array(limits.volume_min), np.array(limits.volume_max)
    low[2], high[2] = low[2] - MOST_LIFT, high[2] + MOST_SAG
    outside = (positions < low) | (positions > high)
    if (row := _first(np.asarray(outside.any(axis=1)))) >= 0:
        axis = _first(outside[row])
        return (
            f"on its cable of {load.cable:.2f} m, the {other} leaves the flight volume along {'xyz'[axis]} "
            f"at {row * STEP:.2f} s"
        )
    heights = rows[:, 2] - ground_z - (load.cable if other == "load" else 0.0)
    if (row := _first(heights < load.clearance - (MOST_LIFT if other == "load" else 0.0))) >= 0:
        return (
            f"on its cable of {load.cable:.2f} m, the load is too near the floor at {row * STEP:.2f} s: "
            f"fly {load.clearance - heights.min():.2f} m higher, or lower load.clearance"
        )
    return ""


def demands_of(trajectory: Trajectory, settings: Settings) -> Array:
    """The least and the most of each of `check.QUANTITIES`. The thrust includes the load, and x and y both bodies."""
    mass, values = settings.vehicle.mass, quantities(trajectory.rows, settings.vehicle.mass)
    demands, other = np.array([values.min(axis=1), values.max(axis=1)]), _other_end(trajectory.rows, settings)[:, :2]
    demands[:, :2] = np.minimum(demands[0, :2], other.min(axis=0)), np.maximum(demands[1, :2], other.max(axis=0))
    demands[:, COLUMNS["thrust"]] *= 1 + settings.load.mass / mass
    return demands


def _other_end(rows: Array, settings: Settings) -> Array:
    """The cable's end that is not on the path, if the cable points along the thrust."""
    force, load = rows[:, ACCELERATION] + np.array([0.0, 0.0, GRAVITY]), settings.load
    cable = load.cable * force / np.maximum(np.linalg.norm(force, axis=1), 1e-9)[:, None]
    return rows[:, POSITION] + (cable if load.follow == "load" else -cable)


def resonance_warning(trajectory: Trajectory, settings: Settings, time_scale: float = 1.0) -> str:
    """What to tell the operator if a vehicle on this path would drive its load near resonance, or ""."""
    load = settings.load
    if load.follow == "load" or not load.cable:
        return ""
    accelerations = trajectory.rows[:, ACCELERATION]
    if not (swing := _resonant_swing(accelerations, settings, 1.0)):
        return ""
    calm = next((slower for slower in _SLOWER if not _resonant_swing(accelerations, settings, slower)), None)
    remedy = f"a time scale of {calm * time_scale:.3g}" if calm else "a much larger time scale"
    swung = "above the horizontal" if swing > math.pi / 2 else f"to {math.degrees(swing):.0f}°"
    return (
        f"this path drives the load near its resonance of {math.sqrt(GRAVITY / load.cable):.1f} rad/s, and would swing "
        f"it {swung}; the swing limiter acts beyond {load.max_swing:g}°. Avoid that with {remedy}, or follow the load"
    )


def _resonant_swing(accelerations: Array, settings: Settings, slower: float) -> float:
    """The largest swing when the path takes `slower` times as long, or 0 if it is no resonance."""
    stride = max(1, int(2 / slower))
    slowed = accelerations[::stride] / slower**2
    tilt = np.arctan2(np.hypot(slowed[:, 0], slowed[:, 1]), slowed[:, 2] + GRAVITY).max()
    swing = swing_extremes(
        slowed.tolist(), stride * STEP * slower, settings.load.cable, 0.0, damping=_NATURAL_DECAY
    ).swing
    too_far = swing > max(math.radians(settings.load.max_swing), 1.2 * tilt)
    return swing if too_far or swing > max(_AMPLIFIED * tilt, _NOTABLE) else 0.0


def _first(flags: Array) -> int:
    return int(np.argmax(flags)) if flags.any() else -1
