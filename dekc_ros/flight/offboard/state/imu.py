"""PX4's accelerometer, averaged over each control cycle.

The IMU residual is d = R (f - T e_z) in m/s², for the attitude R, the specific force f and the thrust per mass T.
"""

import math
from collections import deque
from typing import NamedTuple

from dekc_ros.common.types import UNKNOWN, Vector
from dekc_ros.flight.offboard.state.residual import MAX_INTERVAL
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import rotate
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_body

_LARGEST = 160.0  # m/s², the range of PX4's accelerometers
_VIBRATION_GAIN = 0.01  # a sample
_AVERAGED = 0.005  # s before its stamp over which PX4 has averaged a sample, at the default IMU_INTEG_RATE


class ImuSummary(NamedTuple):
    """As the fields of the same names in a State."""

    specific_force: Vector = UNKNOWN
    felt: Vector = UNKNOWN
    vibration: float = math.nan


class Accelerometer:
    def __init__(self) -> None:
        self._samples: deque[tuple[int, Vector]] = deque(maxlen=16)
        self._last: Vector = UNKNOWN
        self._variance, self._count = 0.0, 0
        self._before: Motion | None = None  # the end of the last cycle

    def on_sample(self, message: px4.SensorCombined, now: float) -> None:
        force = swap_body(message.accelerometer_m_s2)
        if not math.hypot(*force) < _LARGEST:
            return
        # Neighbouring samples differ by little but vibration, which is independent in each.
        if math.isfinite(step := math.dist(force, self._last)):
            self._count += 1
            self._variance += max(_VIBRATION_GAIN, 1 / self._count) * (step * step / 6 - self._variance)
        self._last = force
        self._samples.append((message.timestamp, force))

    def take(self, vehicle: Motion, stamp: int = 0) -> ImuSummary:
        """End the cycle, whose last odometry is `vehicle`, with PX4's `stamp` in µs; 0 is the newest sample's.

        The samples are compared with the thrust and attitude of their own mean time, whenever they arrived.
        """
        before, self._before = self._before or vehicle, vehicle
        if not self._samples:
            return ImuSummary()
        stamp = stamp or self._samples[-1][0]
        samples = [(age, *force) for at, force in self._samples if abs(age := (stamp - at) * 1e-6) < MAX_INTERVAL]
        self._samples.clear()
        if not samples:
            return ImuSummary()
        age, x, y, z = (sum(column) / len(samples) for column in zip(*samples, strict=True))
        span = vehicle.time - before.time
        back = min(1.0, max(0.0, (age + _AVERAGED / 2) / span)) if 0 < span < MAX_INTERVAL else 0.0
        excess = x, y, z - vehicle.thrust - back * (before.thrust - vehicle.thrust)
        late, early = rotate(vehicle.attitude, excess), rotate(before.attitude, excess)
        felt = tuple(new + back * (old - new) for new, old in zip(late, early, strict=True))
        return ImuSummary((x, y, z), felt, math.sqrt(self._variance))
