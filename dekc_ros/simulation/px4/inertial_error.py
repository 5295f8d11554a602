"""What a vibrating IMU does to EKF2's estimate. The filter is linear, so this adds to its other errors."""

import math
import random
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import rotate
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.settings.simulated import SimulatorSettings
from dekc_ros.simulation.world.imu import PUBLISHED, Imu
from dekc_ros.simulation.world.plant import STEP, Plant

_STEPS = 6  # EKF2 predicts every 10 ms
_PERIOD = _STEPS * STEP
_GYRO_NOISE, _GYRO_BIAS_NOISE = 0.015, 0.001  # EKF2_GYR_NOISE in rad/s, and EKF2_GYR_B_NOISE in rad/s²
_GYRO_BIAS_SETTLING = 3.0  # a factor on the latter, because minutes after boot its covariance has yet to settle
_YAW_GAIN = 0.15  # 1/s
_OUTPUT_GAIN, _OUTPUT_INTEGRAL = 0.1, 0.1  # the period over EKF2_TAU_POS and _VEL; and PX4's share of its square


class _Axis:
    """The errors along one axis: the Kalman filter's, in the past, and those of the output that carries it to now.

        p′ = v − k₁ p,    v′ = a + b − k₂ p,    b′ = g ω + c − k₃ p,    c′ = −k₄ p

    a and ω are the IMU's errors, in m/s² and rad/s. b is the acceleration that the wrong tilt or bias makes, and c its
    drift by the wrong bias of the gyroscope.
    """

    def __init__(self, gains: Vector, delay: int, offset: float) -> None:
        self.position = self.velocity = 0.0
        self.offset = offset  # b, now
        self._gains, self._filter, self._drift = gains, (0.0, 0.0), 0.0
        self._corrected, self._integrals = (0.0, 0.0), (0.0, 0.0)  # sums of the output's corrections and errors
        self._past = deque([(0.0, 0.0, 0.0)] * delay)

    def advance(self, acceleration: float, tilting: float, aided: bool) -> None:
        self.offset += (tilting + self._drift) * _PERIOD
        change = (acceleration + self.offset) * _PERIOD
        self.position += (self.velocity + change / 2) * _PERIOD
        self.velocity += change
        moved, sped = self._corrected
        self._past.append((change, self.position - moved, self.velocity - sped))
        change, then_position, then_velocity = self._past.popleft()
        p, v = self._filter
        p, v = p + (v + change / 2) * _PERIOD, v + change
        if aided:
            (k1, k2, k3, k4), seen = self._gains, p * _PERIOD
            p, v, self.offset, self._drift = (
                p - k1 * seen,
                v - k2 * seen,
                self.offset - k3 * seen,
                self._drift - k4 * seen,
            )
        self._filter = p, v
        off, slow = p - then_position - moved, v - then_velocity - sped
        self._integrals = sums = self._integrals[0] + off, self._integrals[1] + slow
        move = _OUTPUT_GAIN * (off + _OUTPUT_INTEGRAL * _OUTPUT_GAIN * sums[0])
        speed = _OUTPUT_GAIN * (slow + _OUTPUT_INTEGRAL * _OUTPUT_GAIN * sums[1])
        self.position, self.velocity = self.position + move, self.velocity + speed
        self._corrected = moved + move, sped + speed


class InertialError:
    """The IMU as PX4 publishes it, and the errors in ENU that come of integrating it."""

    def __init__(
        self, plant: Plant, world: SimulatorSettings, horizon: float, acceleration_noise: float, position_noise: float
    ) -> None:
        """The last three are EKF2_DELAY_MAX in s, EKF2_ACC_NOISE and EKF2_EVP_NOISE, which set its steady gains."""
        self.imu = Imu(plant, world, random.Random(f"imu {world.seed}"))
        self.yaw = 0.0
        self._plant, self._steps, self._velocity = plant, 0, plant.velocity
        stiffness = acceleration_noise / position_noise
        drift = GRAVITY * _GYRO_BIAS_SETTLING * _GYRO_BIAS_NOISE / position_noise
        tilt = math.sqrt((GRAVITY * _GYRO_NOISE / position_noise) ** 2 + 2 * stiffness * drift)
        gains = math.sqrt(2 * stiffness), stiffness, tilt, drift
        # At rest it has taken the accelerometer's bias for a tilt.
        self._axes = [_Axis(gains, round(horizon / _PERIOD), -bias) for bias in rotate(plant.attitude, self.imu.bias)]
        self._recent = deque([self.imu.sample()] * len(PUBLISHED), maxlen=len(PUBLISHED))
        self._sums = [0.0] * 6  # over this period: the measured force in ENU, and the gyroscope's error in FLU

    @property
    def position(self) -> Vector:
        return [axis.position for axis in self._axes]

    @property
    def velocity(self) -> Vector:
        return [axis.velocity for axis in self._axes]

    @property
    def rotation(self) -> Vector:
        """The small angles about x, y and z from the true attitude to the estimated one."""
        return -self._axes[1].offset / GRAVITY, self._axes[0].offset / GRAVITY, self.yaw

    def published(self, sensor: int) -> Vector:
        """The accelerometer (0) or the gyroscope (1), in FLU."""
        w0, w1, w2, w3, w4 = PUBLISHED
        columns = zip(*[sample[sensor] for sample in self._recent], strict=True)
        return [w0 * a + w1 * b + w2 * c + w3 * d + w4 * e for a, b, c, d, e in columns]

    def step(self, aided: bool) -> Vector:
        """Take one sample, and return the gyroscope's. `aided` says that a position is being fused."""
        plant, sums = self._plant, self._sums
        force, (p, q, r) = sample = self.imu.sample()
        self._recent.append(sample)
        (x, y, z), (tp, tq, tr) = rotate(plant.attitude, force), plant.rates
        self._sums = [sums[0] + x, sums[1] + y, sums[2] + z, sums[3] + p - tp, sums[4] + q - tq, sums[5] + r - tr]
        self._steps += 1
        if self._steps % _STEPS == 0:
            self._predict([total / _STEPS for total in self._sums], aided)
            self._sums, self._velocity = [0.0] * 6, plant.velocity
        return sample[1]

    def _predict(self, means: Vector, aided: bool) -> None:
        plant = self._plant
        about_x, about_y, about_z = rotate(plant.attitude, means[3:])
        tilting = GRAVITY * about_y, -GRAVITY * about_x, 0.0
        for k, axis in enumerate(self._axes):
            true = (plant.velocity[k] - self._velocity[k]) / _PERIOD + GRAVITY * (k == 2)
            axis.advance(means[k] - true, tilting[k], aided)
        self.yaw += (about_z - aided * _YAW_GAIN * self.yaw) * _PERIOD
