"""One measurement of the disturbance from two: the odometry's residual and the accelerometer's."""

import math

from dekc_ros.common.types import UNKNOWN, Vector

_NOISE_TIME = 4.0  # s over which the two noises are measured
_OFFSET_TIME = 0.7  # s in which the accelerometer's offset is followed
_SAMPLE_PERIOD = 0.01  # s; PX4 publishes the accelerometer at 100 Hz
_LEAST_NOISE = 0.005  # (m/s²)² in a cycle of the accelerometer, for its timing
_CHANCE = 0.2  # a correlation that two independent noises may show
_WILD = 30.0  # m/s² between the two, beyond which the accelerometer has clipped or failed


class SharedNoise:
    """White noise that is in both residuals, as vibration is once EKF2 has integrated it. No fusion removes that."""

    def __init__(self, dt: float) -> None:
        self.variance = [0.0, 0.0, 0.0]
        self._rate = dt / _NOISE_TIME
        self._past: list[tuple[Vector, Vector]] = []
        self._moments = [(0.0, 0.0, 0.0)] * 3  # of second differences, which leave little of a real disturbance

    def add(self, residual: Vector, felt: Vector) -> None:
        past = self._past = [*self._past[-2:], (residual, felt)]
        if len(past) < 3:
            return
        rate, ((older, older_felt), (old, old_felt), _) = self._rate, past
        for k, (ours, both, theirs) in enumerate(self._moments):
            a, b = residual[k] - 2 * old[k] + older[k], felt[k] - 2 * old_felt[k] + older_felt[k]
            self._moments[k] = (
                ours + rate * (a * a - ours),
                both + rate * (a * b - both),
                theirs + rate * (b * b - theirs),
            )
            self.variance[k] = max(0.0, both - _CHANCE * math.sqrt(ours * theirs)) / 6


class ImuFusion:
    """Follows the accelerometer over short times and the odometry over long ones, with no lag.

    The odometry's residual is a difference of noisy velocities, so its noise cancels from one cycle to the next.
    The accelerometer's is white, and is off by its bias and by gravity times EKF2's error in tilt. The two spectra
    cross where a Kalman filter of the velocity puts them, and both are measured from the disagreement itself.
    """

    def __init__(self, dt: float) -> None:
        self.weight = 0.0  # of the accelerometer in the newest cycle, from 0 to 1
        self.corrected: Vector = UNKNOWN  # its newest residual without the offset; the odometry's where it has none
        self.shared = SharedNoise(dt)
        self._dt = dt
        self._offset = [0.0, 0.0, 0.0]
        self._owed = [0.0, 0.0, 0.0]  # of the odometry's residuals, not yet passed on
        self._gap = [0.0, 0.0, 0.0]  # the last disagreement
        self._variance = self._covariance = 0.0  # of the disagreement, and with the one before
        self._count = 0

    def step(self, residual: Vector, felt: Vector, vibration: float) -> Vector:
        """Take one cycle's residuals, and the RMS noise of one sample. Without `felt`, `residual` is returned as is."""
        if not math.dist(residual, felt) + vibration < _WILD:
            self._owed, self._gap, self.weight, self.corrected = [0.0, 0.0, 0.0], [0.0, 0.0, 0.0], 0.0, residual
            return residual
        self._count += 1
        self.shared.add(residual, felt)
        self.corrected = corrected = [value + offset for value, offset in zip(felt, self._offset, strict=True)]
        gap = [ours - theirs for ours, theirs in zip(residual, corrected, strict=True)]
        gain = self._gain(gap, vibration)
        follow = max(self._dt / _OFFSET_TIME, 1 / (self._count + 3))
        fused = []
        for axis in range(3):
            owed = self._owed[axis] + gap[axis]
            self._owed[axis] = (1 - gain) * owed
            self._offset[axis] += follow * gain * owed
            fused.append(corrected[axis] + gain * owed)
        self.weight = 1 - gain
        return fused

    def _gain(self, gap: list[float], vibration: float) -> float:
        """The steady Kalman gain. Whatever the odometry's noise does not account for is held against the other."""
        (x, y, z), (a, b, c), self._gap = gap, self._gap, gap
        rate = max(self._dt / _NOISE_TIME, 1 / self._count)
        self._variance += rate * ((x * x + y * y + z * z) / 3 - self._variance)
        self._covariance += rate * ((x * a + y * b + z * c) / 3 - self._covariance)
        odometry = max(0.0, -self._covariance)
        shaken = vibration * vibration * _SAMPLE_PERIOD / self._dt
        accelerometer = max(shaken, self._variance - 2 * odometry, _LEAST_NOISE)
        return 2 / (1 + math.sqrt(1 + 4 * odometry / accelerometer))
