"""How far the vehicle gives way on its path, so that the swing breaks no limit."""

import math

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.messages.records import Load
from dekc_ros.models.pendulum import swing_extremes
from dekc_ros.settings import Settings
from dekc_ros.trajectories.slung import THRUST_SHARE
from dekc_ros.trajectories.table import ACCELERATION, POSITION

_PERIOD = 0.055  # s between looks ahead
_STRIDE = 2  # rows of the window in a step of the pendulum
_TILT_SHARE = 0.88  # of limits.max_tilt; the rest is for corrections
_WALL_MARGIN = 0.05  # m
_LEAST_SWING = math.radians(5)  # that is allowed, however near a wall is
_RISE, _FASTEST_RISE = 6.0, 1.5  # of the share: a second per share of excess, and a second
_FALL, _AT_EASE = 0.5, 0.92  # a second per share of room, below this share of the limits


class Yielding:
    """Swings the load ahead under the present reference, and gives way while that comes near a limit."""

    def __init__(self) -> None:
        self.share = 0.0  # 0 keeps the vehicle on the path, and 1 the load
        self._looked_at = -math.inf

    def look(self, window: Array, load: Load, velocity: Vector, settings: Settings, time: float) -> None:
        """`window` is the vehicle's reference, and `velocity` its own."""
        if time - self._looked_at < _PERIOD:
            return
        elapsed, self._looked_at = min(time - self._looked_at, 2 * _PERIOD), time
        length, limits, vehicle = math.hypot(*load.offset), settings.limits, settings.vehicle
        dt = _STRIDE * settings.loop.dt
        late = [window[0, ACCELERATION].tolist()] * round((time - load.stamp) / dt)
        worst = swing_extremes(
            late + window[::_STRIDE, ACCELERATION].tolist(),
            dt,
            length,
            load.mass / vehicle.mass,
            direction=[part / length for part in load.offset],
            turning=[(own - other) / length for own, other in zip(load.velocity, velocity, strict=True)],
        )
        places = window[:, POSITION][:, :2]
        room = np.minimum(places - limits.volume_min[:2], limits.volume_max[:2] - places).min() - _WALL_MARGIN
        to_wall = max(math.asin(min(max(room / length, 0.0), 1.0)), _LEAST_SWING)
        risk = max(
            worst.swing / min(math.radians(settings.load.max_swing), to_wall),
            worst.tilt / (_TILT_SHARE * limits.max_tilt_rad),
            worst.thrust * vehicle.mass / (THRUST_SHARE * vehicle.max_thrust),
        )
        rate = min(_RISE * (risk - 1), _FASTEST_RISE) if risk > 1 else _FALL * min(risk - _AT_EASE, 0.0)
        self.share = min(max(self.share + rate * elapsed, 0.0), 1.0)
