"""IMU fusion: one measurement of the disturbance from the odometry residual and the IMU residual."""

import math

from dekc_ros.common.types import UNKNOWN, Vector

_NOISE_TIME = 4.0  # s over which the two noises are measured
_OFFSET_TIME = 0.7  # s; time constant of the accelerometer's bias estimate
_SAMPLE_PERIOD = 0.01  # s; PX4 publishes the accelerometer at 100 Hz
_LEAST_NOISE = 0.005  # (m/s²)²; floor on the IMU residual's variance in a cycle, for timing errors
_CHANCE_CORRELATION = 0.2  # that two independent noises may show
_MAX_DIFFERENCE = 30.0  # m/s² between the residuals, beyond which the accelerometer has clipped or failed


class SharedNoise:
    """White noise that is in both residuals, as vibration is once EKF2 has integrated it. No fusion removes that."""

    def __init__(self, dt: float) -> None:
        self.variance = [0.0, 0.0, 0.0]
        self._rate = dt / _NOISE_TIME
        self._past: list[tuple[Vector, Vector]] = []
        self._moments = [(0.0, 0.0, 0.0)] * 3  # of second differences, which leave little of a real disturbance

    def add(self, residual: Vector, felt: Vector) -> None:
        """Take a cycle's odometry residual and IMU residual (`felt`), in m/s²."""
        past = self._past = [*self._past[-2:], (residual, felt)]
        if len(past) < 3:
            return
        rate, ((older, older_imu), (old, old_imu), _) = self._rate, past
        for k, (odometry_square, product, imu_square) in enumerate(self._moments):
            a, b = residual[k] - 2 * old[k] + older[k], felt[k] - 2 * old_imu[k] + older_imu[k]
            self._moments[k] = (
                odometry_square + rate * (a * a - odometry_square),
                product + rate * (a * b - product),
                imu_square + rate * (b * b - imu_square),
            )
            self.variance[k] = max(0.0, product - _CHANCE_CORRELATION * math.sqrt(odometry_square * imu_square)) / 6


class ImuFusion:
    """A complementary filter without lag: the IMU residual at high frequencies, the odometry residual at low ones.

        a = imu + b,    s ← s + odometry − a,    fused = a + K s,    b ← b + K s Δt / 0.7 s,    s ← (1 − K) s
        K = 2 / (1 + √(1 + 4 R / Q))

    Residuals are in m/s². K is the steady-state gain of a Kalman filter of the velocity, s Δt its innovation, and b the
    bias correction. The odometry residual differences noisy velocities, so its noise cancels from one cycle to the
    next: R is minus the lag-one autocovariance of odometry − a. Q is the rest of that signal's variance, put down to
    the IMU, whose noise is white. The IMU is also off by its bias, and by gravity times EKF2's tilt error.
    """

    def __init__(self, dt: float) -> None:
        self.weight = 0.0  # of the accelerometer in the newest cycle, from 0 to 1
        self.corrected: Vector = UNKNOWN  # the newest IMU residual less its bias; without an IMU, the odometry's
        self.shared = SharedNoise(dt)
        self._dt = dt
        self._offset = [0.0, 0.0, 0.0]
        self._innovation = [0.0, 0.0, 0.0]  # s above: summed differences not yet passed to the output
        self._difference = [0.0, 0.0, 0.0]  # the last difference between the two residuals
        self._variance = self._covariance = 0.0  # of that difference; the covariance is at a lag of one cycle
        self._count = 0

    def step(self, residual: Vector, felt: Vector, vibration: float) -> Vector:
        """Fuse a cycle's odometry `residual` with the IMU residual `felt`, whose RMS noise per sample is `vibration`.

        Without a usable IMU residual, `residual` is returned as it is.
        """
        if not math.dist(residual, felt) + vibration < _MAX_DIFFERENCE:
            self._innovation, self._difference = [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]
            self.weight, self.corrected = 0.0, residual
            return residual
        self._count += 1
        self.shared.add(residual, felt)
        self.corrected = corrected = [value + offset for value, offset in zip(felt, self._offset, strict=True)]
        difference = [odometry - imu for odometry, imu in zip(residual, corrected, strict=True)]
        gain = self._gain(difference, vibration)
        follow = max(self._dt / _OFFSET_TIME, 1 / (self._count + 3))
        fused = []
        for axis in range(3):
            innovation = self._innovation[axis] + difference[axis]
            self._innovation[axis] = (1 - gain) * innovation
            self._offset[axis] += follow * gain * innovation
            fused.append(corrected[axis] + gain * innovation)
        self.weight = 1 - gain
        return fused

    def _gain(self, difference: list[float], vibration: float) -> float:
        """The steady-state Kalman gain. Variance that the odometry's noise does not explain counts as the IMU's."""
        (x, y, z), (a, b, c), self._difference = difference, self._difference, difference
        rate = max(self._dt / _NOISE_TIME, 1 / self._count)
        self._variance += rate * ((x * x + y * y + z * z) / 3 - self._variance)
        self._covariance += rate * ((x * a + y * b + z * c) / 3 - self._covariance)
        odometry = max(0.0, -self._covariance)
        from_vibration = vibration * vibration * _SAMPLE_PERIOD / self._dt
        accelerometer = max(from_vibration, self._variance - 2 * odometry, _LEAST_NOISE)
        return 2 / (1 + math.sqrt(1 + 4 * odometry / accelerometer))
