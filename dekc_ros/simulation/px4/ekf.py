"""EKF2's behaviour, as the error of its estimate: it follows the vision input, and drifts without it."""

import bisect
import math
import random
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import about, multiply, normalised, wrapped, yaw_of
from dekc_ros.px4 import records as px4
from dekc_ros.simulation.plant import Plant
from dekc_ros.simulation.px4.frames import other_attitude, other_body, other_world
from dekc_ros.simulation.px4.imu import TiltError

_POSITION_NOISE, _VELOCITY_NOISE, _ANGLE_NOISE, _RATE_NOISE = 0.001, 0.01, 0.001, 0.01
_BIAS_WALK = 0.01  # m/s² per √s, in the accelerometer
_BANDWIDTH = 3.0  # rad/s at which vision pulls the error in
_BIAS_BANDWIDTH = 0.3  # rad/s; EKF2 learns biases slowly
_BARO_WALK, _BARO_BANDWIDTH = 0.05, 0.4  # m per √s, and rad/s at which it pulls the height once vision is lost
_START_SPACING, _STOP_GAP, _DEAD_RECKONING = 0.2, 0.4, 4.2  # s


class Ekf:
    """Errors are kept in ENU. At boot the estimate is zero and faces north, wherever the vehicle is."""

    def __init__(self, plant: Plant, rng: random.Random, tilt_error: TiltError | None = None) -> None:
        self._plant, self._rng, self._tilt_error = plant, rng, tilt_error
        self._position_error = [-value for value in plant.position]
        self._velocity_error, self._bias = [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]
        self._baro_error = 0.0
        self._yaw_error = math.pi / 2 - yaw_of(plant.attitude)
        self._times: deque[float] = deque(maxlen=60)
        self._history: deque[tuple[Vector, Vector, float]] = deque(maxlen=60)
        self._time = 0.0
        self._measured_at = self._fused_at = self._yaw_fused_at = -math.inf
        self._vision_resets = 0
        self.reset_counter = 0
        self.yaw_aligned = False

    @property
    def fusing_position(self) -> bool:
        return self._time - self._fused_at < _STOP_GAP

    @property
    def fusing_yaw(self) -> bool:
        return self._time - self._yaw_fused_at < _STOP_GAP

    @property
    def position_valid(self) -> bool:
        return self._time - self._fused_at < _STOP_GAP + _DEAD_RECKONING

    @property
    def position(self) -> Vector:
        return [true + error for true, error in zip(self._plant.position, self._position_error, strict=True)]

    @property
    def velocity(self) -> Vector:
        return [true + error for true, error in zip(self._plant.velocity, self._velocity_error, strict=True)]

    @property
    def attitude(self) -> Vector:
        attitude = multiply(about(2, self._yaw_error), self._plant.attitude)
        return multiply(attitude, self._tilt_error.at(self._time)) if self._tilt_error else attitude

    def advance(self, time: float) -> None:
        dt, self._time = time - self._time, time
        walk = _BIAS_WALK * math.sqrt(dt)
        if self._history:
            self._misplace_acceleration(self._history[-1][1])
        for k in range(3):
            self._bias[k] += self._rng.gauss(0, walk)
            self._velocity_error[k] += self._bias[k] * dt
            self._position_error[k] += self._velocity_error[k] * dt
        if self.fusing_position:
            self._baro_error = 0.0  # EKF2 learns the barometer's offset from vision
        elif math.isfinite(self._fused_at):
            self._follow_barometer(dt)
        self._times.append(time)
        self._history.append((self._plant.position, self._plant.velocity, yaw_of(self._plant.attitude)))

    def _misplace_acceleration(self, earlier_velocity: Vector) -> None:
        """With a wrong heading, each change of velocity is integrated in the wrong direction."""
        x, y = self._plant.velocity[0] - earlier_velocity[0], self._plant.velocity[1] - earlier_velocity[1]
        cos, sin = math.cos(self._yaw_error), math.sin(self._yaw_error)
        self._velocity_error[0] += (cos - 1) * x - sin * y
        self._velocity_error[1] += sin * x + (cos - 1) * y

    def _follow_barometer(self, dt: float) -> None:
        """The height wanders with the barometer, but the error in the climb rate stays bounded."""
        self._baro_error += self._rng.gauss(0, _BARO_WALK * math.sqrt(dt))
        pull = (self._baro_error - self._position_error[2]) * _BARO_BANDWIDTH * dt
        self._position_error[2] += 3 * pull
        self._velocity_error[2] += 3 * _BARO_BANDWIDTH * pull
        self._bias[2] += _BARO_BANDWIDTH**2 * pull

    def upset(self) -> None:
        """Reset to a wrong state, from which vision pulls it back."""
        self._position_error = [
            error + step for error, step in zip(self._position_error, (0.15, -0.1, 0.1), strict=True)
        ]
        self._velocity_error[0] += 0.2
        self.reset_counter += 1

    def fuse(self, vision: px4.VehicleOdometry, measured_at: float) -> None:
        """Take a vision sample, by EKF2's rules. `measured_at` is on the plant's clock."""
        spacing = measured_at - self._measured_at
        if spacing < 0.002 or not self._times or measured_at < self._times[0]:
            return
        self._measured_at = measured_at
        restarted, self._vision_resets = vision.reset_counter != self._vision_resets, vision.reset_counter
        index = bisect.bisect_right(self._times, measured_at) - 1
        (position, velocity, yaw), since = self._history[index], measured_at - self._times[index]
        dt, may_start = min(spacing, 0.05), spacing < _START_SPACING
        if vision.pose_frame not in (px4.FRAME_NED, px4.FRAME_FRD):
            return
        if abs(math.hypot(*vision.q) - 1) <= 1e-5 and (self.fusing_yaw or may_start):
            innovation = wrapped(yaw_of(other_attitude(vision.q)) - yaw - self._yaw_error)
            first = not self.yaw_aligned and not self.fusing_yaw
            self._yaw_error += innovation * (1.0 if first else _BANDWIDTH * dt)
            self.reset_counter += first
            self.yaw_aligned |= vision.pose_frame == px4.FRAME_NED
            self._yaw_fused_at = self._time
        aligned = self.yaw_aligned or vision.pose_frame == px4.FRAME_FRD
        if aligned and math.isfinite(sum(vision.position)) and (self.fusing_position or may_start):
            reset = restarted or not self.fusing_position
            for k, measured in enumerate(other_world(vision.position)):
                innovation = measured - position[k] - velocity[k] * since - self._position_error[k]
                self._position_error[k] += innovation * (1.0 if reset else 3 * _BANDWIDTH * dt)
                if not reset:
                    self._velocity_error[k] += innovation * 3 * _BANDWIDTH**2 * dt
                    self._bias[k] += innovation * 3 * _BANDWIDTH**2 * _BIAS_BANDWIDTH * dt
            self.reset_counter += reset
            self._fused_at = self._time

    def odometry(self, stamp: int) -> px4.VehicleOdometry:
        gauss, half = self._rng.gauss, _ANGLE_NOISE / 2
        attitude = normalised(multiply(self.attitude, (1.0, gauss(0, half), gauss(0, half), gauss(0, half))))
        return px4.VehicleOdometry(
            stamp,
            stamp,
            other_world([gauss(value, _POSITION_NOISE) for value in self.position]),
            other_attitude(attitude),
            other_world([gauss(value, _VELOCITY_NOISE) for value in self.velocity]),
            other_body([gauss(value, _RATE_NOISE) for value in self._plant.rates]),
            reset_counter=self.reset_counter % 256,
        )
