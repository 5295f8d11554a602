"""Health monitors of the control loop: oscillation, model mismatch, a jump in delay, and stale setpoints."""

import math
from collections import deque
from typing import NamedTuple

from dekc_ros.common.types import Vector
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import body_z
from dekc_ros.settings.groups import GRAVITY

_TURN = 0.03  # rad by which the tilt must come back before an extreme counts
_SWING, _GROWN = 0.15, 0.26  # rad from one extreme to the next, of a lasting and of a growing oscillation
_HALF_PERIOD = 0.48  # s at most; slower swings are the path's, the wind's or the load's
_CLIMB = 0.25  # rad of tilt for which 1 m/s of vertical speed counts
_DYING = 0.85  # share of the swing one period before, under which an oscillation is going away
_GROWING = 1.35  # factor from each swing to the next
_MISFIT_MEMORY = 0.5  # s
_LATENESS_MEMORY = 3.0  # s; a slower change is the drift of two clocks
_STALE = 0.07  # s by which a setpoint in force may be older than the link makes it
_STALE_MEMORY = 2.0  # s


class _Swings:
    """The recent extremes of one signal."""

    def __init__(self) -> None:
        self.sizes: deque[float] = deque(maxlen=4)  # of quick swings in a row
        self.turned_at = -math.inf
        self._turned = self._extreme = 0.0
        self._extreme_at, self._direction = -math.inf, 1.0

    def add(self, value: float, time: float) -> None:
        beyond = self._direction * (value - self._extreme)
        if beyond > 0:
            self._extreme, self._extreme_at = value, time
        elif beyond < -_TURN:
            size = abs(self._extreme - self._turned)
            if self._extreme_at - self.turned_at < _HALF_PERIOD:
                self.sizes.append(size)
            else:
                self.sizes.clear()
            self._turned, self.turned_at = self._extreme, self._extreme_at
            self._extreme, self._extreme_at, self._direction = value, time, -self._direction

    def lasting(self, time: float) -> float:
        """The last swing's size, if the last four are large and not dying away."""
        sizes = self.sizes
        found = len(sizes) == 4 and min(sizes) > _SWING and sizes[3] > _DYING * sizes[1]
        return sizes[-1] if found and time - self.turned_at < _HALF_PERIOD else 0.0

    def growing(self, time: float) -> float:
        """The same if the last three grow quickly."""
        sizes = self.sizes
        found = len(sizes) >= 3 and sizes[-1] > max(_GROWN, _GROWING * sizes[-2]) and sizes[-2] > _GROWING * sizes[-3]
        return sizes[-1] if found and time - self.turned_at < _HALF_PERIOD else 0.0


class Oscillation(NamedTuple):
    """From side to side, or 0 where there is none."""

    lasting: float  # rad
    growing: float
    climb: float  # m/s, lasting


class OscillationMonitor:
    """Looks at the tilt and the vertical speed, beyond what the reference and the disturbance ask for."""

    def __init__(self) -> None:
        self._tilts, self._climb = (_Swings(), _Swings()), _Swings()

    def add(self, vehicle: Motion, acceleration: Vector, climb: float) -> Oscillation:
        """`acceleration` is what the thrust should give, less gravity, and `climb` the reference's vertical speed."""
        axis, norm = body_z(vehicle.attitude), math.hypot(acceleration[0], acceleration[1], acceleration[2] + GRAVITY)
        time = vehicle.time
        for k, swings in enumerate(self._tilts):
            swings.add(axis[k] - acceleration[k] / max(norm, 1.0), time)
        self._climb.add(_CLIMB * (vehicle.velocity[2] - climb), time)
        return Oscillation(
            lasting=max(swings.lasting(time) for swings in self._tilts),
            growing=max(swings.growing(time) for swings in self._tilts),
            climb=self._climb.lasting(time) / _CLIMB,
        )


class ModelMismatchMonitor:
    """How much of the recent roll and pitch rates the model of the rate loops fails to explain."""

    def __init__(self, dt: float) -> None:
        self._gain = dt / _MISFIT_MEMORY
        self._steady, self._unexplained, self._turning = [0.0, 0.0], 0.0, 1e-6

    @property
    def share(self) -> float:
        return math.sqrt(max(self._unexplained, 0.0) / self._turning)

    def add(self, rates: Vector, offsets: Vector, noise: float = 0.0) -> None:
        """`noise` is the variance that vibration gives each offset, which is no fault of the model."""
        gain, changes = self._gain, [offset - steady for offset, steady in zip(offsets, self._steady, strict=True)]
        self._steady = [steady + gain * change for steady, change in zip(self._steady, changes, strict=True)]
        self._unexplained += gain * (changes[0] ** 2 + changes[1] ** 2 - 2 * noise - self._unexplained)
        self._turning += gain * (rates[0] ** 2 + rates[1] ** 2 + 1e-6 - self._turning)


class DelayMonitor:
    """By how much the odometry has suddenly become later, going by the offset of PX4's stamps."""

    def __init__(self) -> None:
        self._usual = self._time = math.nan

    def add(self, offset: float, time: float) -> float:
        if math.isnan(self._usual):
            self._usual = offset
        else:
            self._usual += min((time - self._time) / _LATENESS_MEMORY, 0.1) * (offset - self._usual)
        self._time = time
        return offset - self._usual


class StaleSetpointMonitor:
    """For how much of the last seconds the vehicle has flown on setpoints made from old odometry."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._sent = self._known = math.nan

    def add(self, known: float, now: float) -> None:
        """Note a setpoint, made from a sample that would have arrived at `known` had nothing held it up."""
        if (elapsed := now - self._sent) >= 0:
            stale = min(max(now - self._known - _STALE, 0.0), elapsed)  # of the setpoint that this one replaces
            self.seconds = self.seconds * math.exp(-elapsed / _STALE_MEMORY) + stale
        self._sent, self._known = now, known
