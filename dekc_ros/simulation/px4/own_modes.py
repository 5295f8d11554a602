"""PX4 flying by itself: Position, Land and Descend, with its default gains."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import body_z, conjugate, rotate
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.simulation.px4.ekf import Ekf

LAND_SPEED = 0.7  # m/s
_VELOCITY_GAINS, _INTEGRAL_GAINS = (1.8, 1.8, 4.0), (0.4, 0.4, 2.0)
_TILT_GAIN, _MAX_RATE, _MIN_THROTTLE = 6.5, 3.8, 0.12
_POSITION_GAIN, _MAX_ERROR = 1.0, 1.0  # 1/s, and m by which its trajectory may lead the vehicle
_MAX_JERK, _MAX_ACCELERATION = 4.0, 3.0  # MPC_JERK_AUTO and MPC_ACC_HOR
# Fitted to real PX4: the rad/s at which its trajectory takes up a velocity, and its speed home per distance.
_POLE, _HOMING = 2.5, 0.55


class LandMode:
    """A jerk-limited trajectory that brakes, flies back to where the mode began, and descends all the while."""

    def __init__(self, ekf: Ekf) -> None:
        self._ekf, self._resets, self._last = ekf, ekf.reset_counter, ekf.position
        self._states = [[0.0, speed, 0.0] for speed in ekf.velocity]  # from that spot: place, speed and acceleration
        self._spot = ekf.position

    def velocity(self, dt: float) -> Vector:
        """What the velocity loop is to fly, ENU."""
        position = self._ekf.position
        if self._ekf.reset_counter != self._resets:
            self._spot = [spot + now - last for spot, now, last in zip(self._spot, position, self._last, strict=True)]
        self._resets, self._last, wanted = self._ekf.reset_counter, position, []
        (x, *_), (y, *_), _ = self._states
        goal = -_HOMING * x, -_HOMING * y, -LAND_SPEED
        for k, (p, v, a) in enumerate(self._states):
            jerk = _POLE * (_POLE * (goal[k] - v) - 2 * a)
            a = _within(a + _within(jerk, _MAX_JERK) * dt, _MAX_ACCELERATION)
            self._states[k] = [p + v * dt, v + a * dt, a]
            error = _within(self._spot[k] + p - position[k], _MAX_ERROR)
            wanted.append(v + _POSITION_GAIN * error + a / _VELOCITY_GAINS[k])
        return wanted


def _within(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))


class OwnModes:
    """A velocity loop whose thrust is proportional to the configured hover throttle. It knows of no load."""

    def __init__(self, hover_throttle: float) -> None:
        self._hover = hover_throttle
        self._integral = [0.0, 0.0, 0.0]

    def setpoint(
        self, ekf: Ekf, sink: float, ground_contact: bool, dt: float, drift: Vector = (0.0, 0.0)
    ) -> tuple[float, Vector]:
        """The throttle and FLU rates that sink at this speed, and move at the horizontal velocity `drift`."""
        if ground_contact and sink >= 0:
            return 0.0, (0.0, 0.0, 0.0)
        vx, vy, vz = ekf.velocity
        errors = (drift[0] - vx, drift[1] - vy, -sink - vz) if ekf.position_valid else (0.0, 0.0, -sink - vz)
        wanted = []
        for k, error in enumerate(errors):
            self._integral[k] = max(-GRAVITY, min(GRAVITY, self._integral[k] + _INTEGRAL_GAINS[k] * error * dt))
            wanted.append(_VELOCITY_GAINS[k] * error + self._integral[k])
        share = min(1.0, GRAVITY / max(math.hypot(*wanted[:2]), 1e-9))  # 45° at most
        x, y, z = rotate(conjugate(ekf.attitude), (share * wanted[0], share * wanted[1], GRAVITY))
        across = max(math.hypot(x, y), 1e-9)
        gain = min(_TILT_GAIN * math.atan2(across, z), _MAX_RATE) / across
        throttle = self._hover * (1 + wanted[2] / GRAVITY) / max(body_z(ekf.attitude)[2], 0.7)
        return max(_MIN_THROTTLE, min(1.0, throttle)), (-gain * y, gain * x, 0.0)
