"""Stop along a path by slowing its clock, so that the stop passes only through places that were checked with the path.

    r(t) = path(s(t)),    σ = ds/dt = 1 − 3u² + 2u³,    u = t / T,    v = σ v_path,    a = σ² a_path + σ′ v_path

At a steady σ, the thrust a + g lies between the path's own and a hover's, and so keeps every limit that those keep.
Only the braking term σ′ v_path can break one, and it shrinks as T grows. So a long enough stop exists from every point.
"""

from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.closed_form import Path
from dekc_ros.trajectories.moves import BRAKING, BRAKING_JERK, YAW_BRAKING
from dekc_ros.trajectories.planning.check import LEAST_LIFT, tightest
from dekc_ros.trajectories.table import ACCELERATION, POSITION, STEP, VELOCITY, YAW

_DURATIONS = np.geomspace(0.3, 12.0, 24)  # s
_PROBES = np.linspace(0.0, 1.0, 41)  # values of u at which each duration is checked
_RESERVE = 0.8  # share of the tilt and thrust that braking may fill; the rest is for corrections
_LOADED = 0.6  # share of the braking with a load, which would swing
_WALL_GAP = 0.15  # m that the cable's lean keeps from a wall, unless the path's own is nearer
_HASTE = 0.01  # share by which a bound may be passed, to stop a second sooner


def _clock(u: Any) -> tuple[Any, Any, Any]:
    """s / T, σ and T σ′."""
    return u - u**3 + u**4 / 2, 1 - u * u * (3 - 2 * u), 6 * u * (u - 1)


class Stop:
    """`path` from its time `begin`, on a clock that comes to rest in `duration` seconds."""

    def __init__(self, path: Path, begin: float, duration: float) -> None:
        self._path, self._begin, self.duration = path, begin, duration

    def sample(self, times: Array) -> Array:
        gone, rate, braking = _clock(np.clip(times / self.duration, 0.0, 1.0))
        rows = self._path.sample(self._begin + self.duration * gone + np.minimum(times, 0.0))
        rows[:, ACCELERATION] *= rate[:, None] ** 2
        rows[:, ACCELERATION] += braking[:, None] / self.duration * rows[:, VELOCITY]
        rows[:, VELOCITY] *= rate[:, None]
        return rows

    def at(self, time: float) -> list[float]:
        gone, rate, braking = _clock(min(max(time / self.duration, 0.0), 1.0))
        row = self._path.at(self._begin + self.duration * gone + min(time, 0.0))
        for k in (3, 4, 5):
            row[k], row[k + 3] = rate * row[k], rate * rate * row[k + 3] + braking / self.duration * row[k]
        return row


def stop_along(path: Path, time: float, settings: Settings) -> Stop:
    """The quickest stop from this time that keeps the limits, with the load that `settings.load` knows of."""
    limits, load, durations = settings.limits, settings.load, _DURATIONS[:, None]
    gone, rate, braking = _clock(_PROBES)
    rows = path.sample((time + durations * gone).ravel()).reshape(len(durations), len(_PROBES), -1)
    velocity, own = rows[..., VELOCITY], rows[..., ACCELERATION]
    speed, slowing = np.linalg.norm(velocity, axis=-1), -braking / durations
    stopping = rate[:, None] ** 2 * own - slowing[..., None] * velocity
    turning = abs(path.at(time + STEP)[YAW] - rows[0, 0, YAW]) / STEP

    # The specific thrust of the stop, and of the path itself, which the stop may always equal.
    force = np.stack([stopping, own]) + np.array([0.0, 0.0, GRAVITY])
    size = np.maximum(np.linalg.norm(force, axis=-1), 1e-9)
    tilt = np.arccos(np.clip(force[..., 2] / size, -1.0, 1.0))
    spans = durations * np.array([np.diff(_PROBES), np.diff(gone)])[:, None]  # s between probes, on each one's clock
    jerk = np.linalg.norm(np.diff(force, axis=2), axis=-1) / spans
    body_rate = np.linalg.norm(np.diff(force[0] / size[0, ..., None], axis=1), axis=-1) / spans[0]
    thrust = tightest("thrust", settings).limit / (settings.vehicle.mass + load.mass)
    gentle = _LOADED if load.cable else 1.0
    shares = [
        slowing * speed / (gentle * min(max(BRAKING, limits.max_acceleration / 2), limits.max_acceleration)),
        jerk[0] / (jerk[1] + gentle * BRAKING_JERK),
        body_rate / tightest("body rate", settings).limit,
        slowing * turning / YAW_BRAKING,
        tilt[0] / np.maximum(tilt[1], _RESERVE * np.radians(tightest("tilt", settings).limit)),
        size[0] / np.maximum(size[1], max(_RESERVE * thrust, (GRAVITY + thrust) / 2)),
        np.clip(force[1, ..., 2], LEAST_LIFT / 2, GRAVITY / 2) / np.maximum(force[0, ..., 2], 1e-9),
    ]
    if load.cable:
        lean = (load.cable if load.follow == "load" else -load.cable) * force / size[..., None]
        other = (rows[..., POSITION] + lean)[..., :2]  # the cable's end that is not on the path
        gap = np.minimum(other - limits.volume_min[:2], limits.volume_max[:2] - other).min(axis=-1)
        hanging = np.minimum(rows[..., :2] - limits.volume_min[:2], limits.volume_max[:2] - rows[..., :2]).min(axis=-1)
        shares.append(1 + np.minimum(np.minimum(gap[1], hanging), _WALL_GAP) - gap[0])
    worst = np.maximum(np.max([share.max(axis=1) for share in shares], axis=0), 1.0)
    return Stop(path, time, float(_DURATIONS[np.argmin(worst + _HASTE * _DURATIONS)]))
