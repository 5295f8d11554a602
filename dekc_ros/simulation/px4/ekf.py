"""EKF2's behaviour, as the error of its estimate: it follows vision or its own sensors, and drifts without."""

import bisect
import math
import random
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import about, multiply, normalised, wrapped, yaw_of
from dekc_ros.px4 import records as px4
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.settings.simulated import SimulatorSettings
from dekc_ros.simulation.px4.frames import other_attitude, other_body, other_world
from dekc_ros.simulation.px4.imu import TiltError
from dekc_ros.simulation.px4.inertial_error import InertialError
from dekc_ros.simulation.px4.innovations import PositionTest, yaw_passes
from dekc_ros.simulation.world.plant import Plant

_ANGLE_NOISE = 0.001  # rad
_BIAS_WALK = 0.01  # m/s² per √s, in the accelerometer
_BANDWIDTH = 3.0  # rad/s at which vision corrects the error
_BIAS_BANDWIDTH = 0.3  # rad/s; EKF2 learns biases slowly
_BARO_WALK, _BARO_BANDWIDTH = 0.05, 0.4  # m per √s, and rad/s at which it corrects the height once vision is lost
_START_SPACING, _STOP_GAP, _DEAD_RECKONING = 0.2, 0.4, 4.2  # s
_MIN_SPACING = 0.008  # s between vision samples
_NO_AID, _NO_HEIGHT = 1.0, 5.0  # s of rejected samples before a reset
_MOCAP_VARIANCE = 0.01**2  # m²; EKF2_EVP_NOISE, at which the bandwidth holds
_FLOORS = {"odometry": 0.03**2}  # m², where our parameter files raise that
_HORIZONS = {"mocap": 0.11, "odometry": 0.2, "ekf2": 0.2}  # s; EKF2_DELAY_MAX, as our parameter files have it
_ACC_NOISES = {"mocap": 1.0, "odometry": 0.35, "ekf2": 0.35}  # m/s²; EKF2_ACC_NOISE, likewise
UPSET = (0.15, -0.1, 0.1)  # m
_NONE = (0.0, 0.0, 0.0)


class Ekf:
    """Errors are kept in ENU. At boot the estimate is zero and faces north, wherever the vehicle is."""

    def __init__(
        self, plant: Plant, rng: random.Random, world: SimulatorSettings | None = None, source: str = "mocap"
    ) -> None:
        self._plant, self._rng = plant, rng
        self._world = world = world or SimulatorSettings()
        self._tilt_error = TiltError(world.tilt_error, random.Random(f"tilt {world.seed}"))
        self._own_sensors, self._horizon = source == "ekf2", _HORIZONS[source]
        self._floor = _FLOORS.get(source, _MOCAP_VARIANCE)
        self.inertial: InertialError | None = None  # unless it is spared the vibration
        if world.integrate_vibration:
            self.inertial = InertialError(plant, world, self._horizon, _ACC_NOISES[source], math.sqrt(self._floor))
        self._white = (
            self._white_noise(world.position_noise, SimulatorSettings.position_noise),
            self._white_noise(world.velocity_noise, SimulatorSettings.velocity_noise),
        )
        self.sensors_work = True  # GPS or flow, where those are the position source
        self._origin = [0.0, 0.0, 0.0]  # the error at which they hold it
        self._horizontal, self._vertical = PositionTest(_NO_AID), PositionTest(_NO_HEIGHT)
        self._overdue: tuple[px4.VehicleOdometry, float] | None = None
        self._noise, self._kept = [0.0] * 6, 0.0  # in standard deviations, and the share that the next sample keeps
        self._position_error = [-value for value in plant.position]
        self._velocity_error, self._bias = [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]
        self._baro_error = 0.0
        self._lost_tilt: Vector = ()
        self._yaw_error = math.pi / 2 - yaw_of(plant.attitude)
        self._times: deque[float] = deque(maxlen=60)
        self._history: deque[tuple[Vector, Vector, float]] = deque(maxlen=60)
        self._time = 0.0
        self._measured_at = self._fused_at = self._yaw_fused_at = -math.inf
        self._aided_at = self._yaw_passed_at = -math.inf
        self._vision_resets = 0
        self.reset_counter = 0
        self.yaw_aligned = False

    @property
    def tilt_aligned(self) -> bool:
        return self._time > self._world.alignment

    @property
    def dead_reckoning(self) -> bool:
        """It begins as the fusion of vision stops, or after a second in which nothing passed the gate."""
        return self._time - self._aided_at > _NO_AID or not (self._own_sensors or self.fusing_position)

    @property
    def fusing_position(self) -> bool:
        return self._time - self._fused_at < _STOP_GAP

    @property
    def fusing_yaw(self) -> bool:
        return self._time - self._yaw_fused_at < _STOP_GAP

    @property
    def position_valid(self) -> bool:
        return self._time - self._aided_at < _STOP_GAP + _DEAD_RECKONING

    @property
    def position(self) -> Vector:
        return _sum(self._plant.position, self._position_error, self.inertial.position if self.inertial else _NONE)

    @property
    def velocity(self) -> Vector:
        return _sum(self._plant.velocity, self._velocity_error, self.inertial.velocity if self.inertial else _NONE)

    @property
    def attitude(self) -> Vector:
        attitude = multiply(about(2, self._yaw_error), self._plant.attitude)
        if self.inertial:
            x, y, z = self.inertial.rotation
            attitude = multiply(normalised((1.0, x / 2, y / 2, z / 2)), attitude)
        if self._lost_tilt:
            attitude = multiply(self._lost_tilt, attitude)
        return multiply(attitude, self._tilt_error.at(self._time)) if self._world.tilt_error else attitude

    def advance(self, time: float) -> None:
        dt, self._time = time - self._time, time
        walk = _BIAS_WALK * math.sqrt(dt)
        if self._history:
            self._misplace_acceleration(self._history[-1][1])
        for k in range(3):
            self._bias[k] += self._rng.gauss(0, walk)
            self._velocity_error[k] += self._bias[k] * dt
            self._position_error[k] += self._velocity_error[k] * dt
        self._kept = math.exp(-dt / self._world.noise_time) if self._world.noise_time else 0.0
        if self._own_sensors and self.sensors_work and self.tilt_aligned:
            self._follow_own_sensors(dt)
            self._baro_error = self._origin[2]
        elif time - self._vertical.passed_at < _STOP_GAP:
            self._baro_error = 0.0  # EKF2 learns the barometer's offset from vision
        elif math.isfinite(self._aided_at):
            self._follow_barometer(dt)
        self._times.append(time)
        self._history.append((self._plant.position, self._plant.velocity, yaw_of(self._plant.attitude)))
        if self._overdue:
            (vision, spacing), self._overdue = self._overdue, None
            self._fuse(vision, time - self._horizon, spacing)

    def sense_rates(self) -> Vector:
        """One step of the IMU. Returns the rates as the rate loops get them."""
        if not self.inertial:
            return self._plant.rates
        return self.inertial.step(aided=self._time - self._aided_at < _STOP_GAP or not self._plant.has_flown)

    def _white_noise(self, given: float, default: float) -> float:
        """The default stands for the IMU's and mocap's share, so it is not added where those are integrated."""
        return math.sqrt(max(given**2 - default**2, 0.0)) if self.inertial else given

    def _misplace_acceleration(self, earlier_velocity: Vector) -> None:
        """With a wrong heading, each change of velocity is integrated in the wrong direction."""
        x, y = self._plant.velocity[0] - earlier_velocity[0], self._plant.velocity[1] - earlier_velocity[1]
        cos, sin = math.cos(self._yaw_error), math.sin(self._yaw_error)
        self._velocity_error[0] += (cos - 1) * x - sin * y
        self._velocity_error[1] += sin * x + (cos - 1) * y

    def _follow_barometer(self, dt: float) -> None:
        """The height wanders with the barometer, but the error in the climb rate stays bounded."""
        self._baro_error += self._rng.gauss(0, _BARO_WALK * math.sqrt(dt))
        correction = (self._baro_error - self._position_error[2]) * _BARO_BANDWIDTH * dt
        self._position_error[2] += 3 * correction
        self._velocity_error[2] += 3 * _BARO_BANDWIDTH * correction
        self._bias[2] += _BARO_BANDWIDTH**2 * correction

    def _follow_own_sensors(self, dt: float) -> None:
        """GPS or flow and a compass. They keep the error small; what they leave is `simulator.position_noise`."""
        if not self.yaw_aligned:
            self._yaw_error, self.yaw_aligned = 0.0, True
        if self._time - self._aided_at > _NO_AID:
            self._position_error = list(self._origin)
            self.reset_counter += 1
        for k in range(3):
            self._correct(k, self._origin[k] - self._position_error[k], _BANDWIDTH, dt)
        self._aided_at = self._time

    def upset(self) -> None:
        """Reset to a wrong state. Vision corrects it. EKF2's own sensors have jumped, and hold it there."""
        self._position_error = [error + step for error, step in zip(self._position_error, UPSET, strict=True)]
        self._origin = [origin + step for origin, step in zip(self._origin, UPSET, strict=True)]
        self._velocity_error[0] += 0.2
        self._horizontal.doubt = self._vertical.doubt = 0.2
        self.reset_counter += 1

    def lose_tilt(self, roll: float, pitch: float, velocity: Vector) -> None:
        """Add these tilt and velocity errors, as after an IMU that clipped or stalled in a turn. Angles are in rad."""
        self._lost_tilt = normalised((1.0, roll / 2, pitch / 2, 0.0))
        self._velocity_error = [error + step for error, step in zip(self._velocity_error, velocity, strict=True)]
        self._bias[0] += GRAVITY * pitch
        self._bias[1] -= GRAVITY * roll

    def fuse(self, vision: px4.VehicleOdometry, measured_at: float) -> None:
        """Take a vision sample, by EKF2's rules. `measured_at` is on the plant's clock."""
        spacing = measured_at - self._measured_at
        if spacing < _MIN_SPACING or not self.tilt_aligned or self._own_sensors or measured_at < self._times[0]:
            return
        self._measured_at = measured_at
        if measured_at < self._time - self._horizon:
            self._overdue = vision, spacing  # the newest of these is fused next, as if it were of the horizon's time
        else:
            self._overdue = None
            self._fuse(vision, measured_at, spacing)

    def _fuse(self, vision: px4.VehicleOdometry, measured_at: float, spacing: float) -> None:
        restarted, self._vision_resets = vision.reset_counter != self._vision_resets, vision.reset_counter
        index = max(bisect.bisect_right(self._times, measured_at) - 1, 0)
        (position, velocity, yaw), since = self._history[index], measured_at - self._times[index]
        dt, may_start = min(spacing, 0.05), spacing < _START_SPACING
        if vision.pose_frame not in (px4.FRAME_NED, px4.FRAME_FRD):
            return
        if abs(math.hypot(*vision.q) - 1) <= 1e-5 and (self.fusing_yaw or may_start):
            self._fuse_yaw(wrapped(yaw_of(other_attitude(vision.q)) - yaw - self._yaw_error), restarted, dt)
            self.yaw_aligned |= vision.pose_frame == px4.FRAME_NED
        aligned = self.yaw_aligned or vision.pose_frame == px4.FRAME_FRD
        if aligned and math.isfinite(sum(vision.position)) and (self.fusing_position or may_start):
            innovations = [
                measured - position[k] - velocity[k] * since - self._position_error[k]
                for k, measured in enumerate(other_world(vision.position))
            ]
            variance = vision.position_variance[0] if vision.position_variance[0] > self._floor else self._floor
            self._fuse_position(innovations, variance, restarted or not self.fusing_position, dt)

    def _fuse_yaw(self, innovation: float, restarted: bool, dt: float) -> None:
        first, passes = not self.yaw_aligned and not self.fusing_yaw, yaw_passes(innovation)
        reset = first or restarted or (not passes and self._time - self._yaw_passed_at > _NO_AID)
        if passes or reset:
            self._yaw_error += innovation * (1.0 if reset else _BANDWIDTH * dt)
            self._yaw_passed_at = self._time
        self.reset_counter += reset
        self._yaw_fused_at = self._time

    def _fuse_position(self, innovations: Vector, variance: float, reset: bool, dt: float) -> None:
        bandwidth = _BANDWIDTH * (_MOCAP_VARIANCE / variance) ** 0.25  # as a Kalman filter's goes
        any_reset = False
        for test, axes in ((self._horizontal, (0, 1)), (self._vertical, (2,))):
            if reset:
                test.restart(self._time)
            verdict = "reset" if reset else test.judge(max([abs(innovations[k]) for k in axes]), variance, self._time)
            any_reset |= verdict == "reset"
            for k in axes:
                if verdict == "fuse":
                    self._correct(k, innovations[k], bandwidth, dt)
                elif verdict == "reset":
                    self._position_error[k] += innovations[k]
        self.reset_counter += any_reset
        self._fused_at, self._aided_at = self._time, self._horizontal.passed_at

    def _correct(self, axis: int, innovation: float, bandwidth: float, dt: float) -> None:
        correction = 3 * bandwidth * innovation * dt
        self._position_error[axis] += correction
        self._velocity_error[axis] += correction * bandwidth
        self._bias[axis] += correction * bandwidth * _BIAS_BANDWIDTH

    def odometry(self, stamp: int) -> px4.VehicleOdometry:
        gauss, half = self._rng.gauss, 0.0 if self.inertial else _ANGLE_NOISE / 2
        attitude = normalised(multiply(self.attitude, (1.0, gauss(0, half), gauss(0, half), gauss(0, half))))
        kept, fresh, world = self._kept, math.sqrt(1 - self._kept**2), self._world
        self._noise = noise = [gauss(kept * value, fresh) for value in self._noise]
        rates = self.inertial.published(1) if self.inertial else [gauss(w, world.gyro_noise) for w in self._plant.rates]
        return px4.VehicleOdometry(
            stamp,
            stamp,
            other_world([value + self._white[0] * noise[k] for k, value in enumerate(self.position)]),
            other_attitude(attitude),
            other_world([value + self._white[1] * noise[k] for k, value in enumerate(self.velocity, 3)]),
            other_body(rates),
            position_variance=(world.position_noise**2,) * 3,
            velocity_variance=(world.velocity_noise**2,) * 3,
            reset_counter=self.reset_counter % 256,
        )


def _sum(a: Vector, b: Vector, c: Vector) -> Vector:
    return [a[0] + b[0] + c[0], a[1] + b[1] + c[1], a[2] + b[2] + c[2]]
