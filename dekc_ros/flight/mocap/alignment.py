"""Estimate the poses' time offset and yaw misalignment against PX4's gyroscopes.

EKF2 takes no tilt from vision, so the two measure the same tilts independently. If the poses' stamps are off, by an
unknown latency, link delay or clock offset, their tilts come early or late. If the rigid body is yawed on the vehicle,
they point the wrong way. A tilt is the complex number x + iy of "up" as seen from the body. Only its changes count, so
steady errors drop out.
"""

import cmath
import math
from collections import deque

from dekc_ros.common.types import Vector
from dekc_ros.flight.mocap.history import History
from dekc_ros.models.rotations import body_z, conjugate, turned

_SPACING, _SPAN = 0.029, 0.25  # s between the poses that are used, and over which a change is taken
_LEAST_TILT = 0.015  # rad of change, below which noise is all there is
_SHIFT_SPREAD, _SHIFT_WALK, _MAX_SHIFT = 0.02, 0.0005, 0.15  # s, s per √s, s
_YAW_SPREAD, _YAW_WALK = 0.05, 0.002  # rad, rad per √s
_NOISE = 0.004  # rad, the least that a change is taken to have
_MEMORY = 0.97  # forgetting factor of the sums, per change: a second of tilting
_MAX_YAW_STD, _EVIDENCE = 0.1, 5.0  # the misalignment is reported once known to this many rad, from this many changes


class Alignment:
    """Times are seconds on PX4's clock."""

    def __init__(self, history: History) -> None:
        self.shift = 0.0  # s to add to each stamp
        self._history = history
        self._waiting: deque[tuple[float, complex]] = deque(maxlen=30)
        self._used: deque[tuple[float, complex]] = deque(maxlen=30)
        self._newest = -math.inf
        # A Kalman filter of the time shift and a small yaw misalignment, which on a circle look alike.
        self._small_yaw = 0.0
        self._covariance = (_SHIFT_SPREAD**2, 0.0, _YAW_SPREAD**2)
        self._noise = _NOISE**2
        # Least squares for a yaw misalignment of any size.
        self._count = self._ekf_square = self._pose_square = 0.0
        self._product = 0j

    @property
    def twist(self) -> float:
        """The yaw misalignment: the rigid body's angle anticlockwise from the nose, in rad. NaN until it is known."""
        if self._count < _EVIDENCE or not 0.6 < abs(self._product) / self._ekf_square < 1.6:
            return math.nan
        unexplained = self._pose_square - abs(self._product) ** 2 / self._ekf_square
        known = unexplained / self._count < _MAX_YAW_STD**2 * self._ekf_square / 2
        return -cmath.phase(self._product) if known else math.nan

    @property
    def least_shift(self) -> float:
        """A lower bound on the shift's magnitude, at three standard deviations."""
        return abs(self.shift) - 3 * math.sqrt(self._covariance[0])

    def doubt(self, seconds: float) -> None:
        """Add this standard deviation to the shift's: the stamps may have moved."""
        shift, both, yaw = self._covariance
        self._covariance = (min(shift + seconds**2, _MAX_SHIFT**2), both, yaw)

    def begin_flight(self) -> None:
        """The rigid body may have been defined anew, and the clocks have drifted."""
        self._small_yaw = self._count = self._ekf_square = self._pose_square = 0.0
        self._product, self._covariance = 0j, (_SHIFT_SPREAD**2, 0.0, _YAW_SPREAD**2)

    def forget(self) -> None:
        """The poses so far are on another clock."""
        self._waiting.clear()
        self._used.clear()
        self._newest = -math.inf

    def add(self, time: float, attitude: Vector) -> None:
        """Take a pose, at its stamp without the shift."""
        if time - self._newest >= _SPACING:
            self._newest = time
            self._waiting.append((time, complex(*body_z(conjugate(attitude))[:2])))
        times, used = self._history.times, self._used
        while self._waiting and times and self._waiting[0][0] + self.shift <= times[-1]:
            used.append(self._waiting.popleft())
            while used[-1][0] - used[0][0] > _SPAN:
                used.popleft()
            if len(used) > 1 and used[0][0] + self.shift >= times[0]:
                self._compare(*used[0], *used[-1])

    def _tilt(self, time: float) -> tuple[complex, complex]:
        """EKF2's tilt at this time, and its rate of change."""
        sample, dt = self._history.before(time + self.shift)
        (x, y, z), (p, q, r) = body_z(conjugate(turned(sample.attitude, sample.rates, dt))), sample.rates
        return complex(x, y), complex(y * r - z * q, z * p - x * r)

    def _compare(self, first: float, first_tilt: complex, last: float, last_tilt: complex) -> None:
        (before, rate_before), (after, rate_after) = self._tilt(first), self._tilt(last)
        ekf_change, pose_change = after - before, last_tilt - first_tilt
        self.doubt(_SHIFT_WALK * math.sqrt(_SPACING))
        if max(abs(ekf_change), abs(pose_change)) < _LEAST_TILT:
            return
        self._count = _MEMORY * self._count + 1
        self._ekf_square = _MEMORY * self._ekf_square + abs(ekf_change) ** 2 + 1e-12
        self._pose_square = _MEMORY * self._pose_square + abs(pose_change) ** 2
        self._product = _MEMORY * self._product + pose_change * ekf_change.conjugate()

        ekf_change *= cmath.exp(-1j * self._small_yaw)
        error, by_shift, by_yaw = pose_change - ekf_change, rate_after - rate_before, -1j * ekf_change
        self._noise += 0.1 * (abs(error) ** 2 - self._noise)
        noise = 4 * max(self._noise, abs(error) ** 2 / 4, _NOISE**2)  # neighbouring errors are not independent
        pss, pst, ptt = self._covariance
        ptt += _YAW_WALK**2 * _SPACING
        shift = yaw = 0.0
        for left, s, t in ((error.real, by_shift.real, by_yaw.real), (error.imag, by_shift.imag, by_yaw.imag)):
            ps, pt = pss * s + pst * t, pst * s + ptt * t
            spread = s * ps + t * pt + noise
            step = (left - s * shift - t * yaw) / spread
            shift, yaw = shift + ps * step, yaw + pt * step
            pss, pst, ptt = pss - ps * ps / spread, pst - ps * pt / spread, ptt - pt * pt / spread
        self._covariance = pss, pst, ptt
        self._small_yaw += yaw
        self.shift = max(-_MAX_SHIFT, min(_MAX_SHIFT, self.shift + shift))
