"""The swing limiter: how far the vehicle leaves its path, so that the load's swing breaks no limit."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.messages.records import Load
from dekc_ros.models.pendulum import Extremes, swing_extremes
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.planning.check import THRUST_SHARE
from dekc_ros.trajectories.table import ACCELERATION, POSITION

_PERIOD = 0.09  # s between predictions
_STEP = 0.04  # s, of the pendulum
_FAR = np.arange(0.0, 2.6, _STEP)  # s ahead
TILT_SHARE = 0.88  # of limits.max_tilt; the rest is for corrections
WALL_MARGIN = 0.05  # m
_LEAST_SWING = math.radians(5)  # that is allowed, however near a wall is
# The share's rate of change for each share by which a limit is exceeded, or by which all are kept.
_RISE_NEAR, _RISE_FAR, _FALL = 12.0, 1.0, 0.3
_FASTEST = 2.0  # 1/s
_AT_EASE = 0.9  # of the limits


class SwingLimiter:
    """Predicts the swing, and moves from the vehicle's path towards the load's while it would exceed a limit.

    The short prediction follows the vehicle's own reference. The long one is rougher, but sees a resonance build.
    """

    def __init__(self, guidance: Guidance) -> None:
        self.share = 0.0  # 0 keeps the vehicle on the path, and 1 the load
        self._guidance, self._looked_at = guidance, -math.inf

    def look(self, window: Array, load: Load, velocity: Vector, settings: Settings, time: float) -> None:
        """`window` is the vehicle's reference, as a State carries it, and `velocity` its own."""
        if time - self._looked_at < _PERIOD:
            return
        elapsed, self._looked_at = min(time - self._looked_at, 2 * _PERIOD), time
        window = window.reshape(-1, 10)
        length, stride = math.hypot(*load.offset), max(round(_STEP * settings.loop.rate), 1)
        pendulum = (
            *(length, load.mass / settings.vehicle.mass, [part / length for part in load.offset]),
            [(own - other) / length for own, other in zip(load.velocity, velocity, strict=True)],
        )
        dt, allowed = stride * settings.loop.dt, _allowed_swing(window, length, settings)
        late = [window[0, ACCELERATION].tolist()] * round((time - load.stamp) / dt)
        near = _risk(swing_extremes(late + window[::stride, ACCELERATION].tolist(), dt, *pendulum), allowed, settings)
        far = 0.0
        if near > 0.25:
            # The share of the path that the load is led along does not swing it, but leans the cable all the same.
            path = self._guidance.trajectory.sample(_FAR + (load.stamp - self._guidance.start))[:, ACCELERATION]
            damping, lean = self.share * settings.load.damping, math.atan(np.hypot(*path[:, :2].T).max() / GRAVITY)
            swing = swing_extremes(((1 - self.share) * path).tolist(), _STEP, *pendulum, damping).swing
            far = (swing + self.share * lean) / math.radians(settings.load.max_swing)
        rate = min(max(_RISE_NEAR * (near - 1), _RISE_FAR * (far - 1)), _FASTEST)
        if rate < 0:
            rate = _FALL * min(max(near, far) - _AT_EASE, 0.0)
        self.share = min(max(self.share + rate * elapsed, 0.0), 1.0)


def _allowed_swing(window: Array, length: float, settings: Settings) -> float:
    places, limits = window[:, POSITION][:, :2], settings.limits
    room = np.minimum(places - limits.volume_min[:2], limits.volume_max[:2] - places).min() - WALL_MARGIN
    return min(math.radians(settings.load.max_swing), max(math.asin(min(max(room / length, 0.0), 1.0)), _LEAST_SWING))


def _risk(worst: Extremes, allowed_swing: float, settings: Settings) -> float:
    """The largest share of a limit."""
    vehicle = settings.vehicle
    return max(
        worst.swing / allowed_swing,
        worst.tilt / (TILT_SHARE * settings.limits.max_tilt_rad),
        worst.thrust * vehicle.mass / (THRUST_SHARE * vehicle.max_thrust),
    )
