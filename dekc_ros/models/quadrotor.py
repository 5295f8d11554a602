"""The nominal quadrotor: a point mass under a thrust that, like the body rates, lags its command."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from dekc_ros.common.types import Vector
from dekc_ros.models.rotations import body_z, turned
from dekc_ros.settings.groups import GRAVITY, VehicleSettings


@dataclass(slots=True)
class Motion:
    """The vehicle at one time. ENU, FLU; thrust is per mass."""

    time: float
    position: Vector
    velocity: Vector
    attitude: Vector
    rates: Vector
    thrust: float = 0.0


def _lagged(value: float, command: float, span: float, lag: float) -> tuple[float, float]:
    """A first-order lag's value after `span`, and its mean over it."""
    moved = -math.expm1(-span / lag) * (command - value)
    return value + moved, command - moved * lag / span


class NominalModel:
    """Remembers the recent commands, and says what they do to a vehicle with no disturbance."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        self._vehicle = vehicle
        self._commands: deque[tuple[float, float, Vector]] = deque([(-math.inf, 0.0, (0.0, 0.0, 0.0))], maxlen=64)

    def sent(self, time: float, thrust: float, rates: Vector) -> None:
        """Note a command that was published at this time."""
        self._commands.append((time + self._vehicle.command_delay, thrust, rates))

    def thrust_until(self, start: Motion, end: float) -> tuple[float, float]:
        """The thrust at `end`, and its mean since `start`."""
        thrust, impulse = start.thrust, 0.0
        for span, command, _ in self._pieces(start.time, end):
            thrust, mean = _lagged(thrust, command, span, self._vehicle.motor_lag)
            impulse += mean * span
        return thrust, impulse / (end - start.time) if end > start.time else thrust

    def advanced(self, start: Motion, end: float) -> Motion:
        """Where the commands take the vehicle by `end`."""
        vehicle = self._vehicle
        (x, y, z), (vx, vy, vz), (roll, pitch, yaw) = start.position, start.velocity, start.rates
        attitude, thrust = start.attitude, start.thrust
        for span, command, rates in self._pieces(start.time, end):
            thrust, mean = _lagged(thrust, command, span, vehicle.motor_lag)
            roll, mean_roll = _lagged(roll, rates[0], span, vehicle.rate_lag)
            pitch, mean_pitch = _lagged(pitch, rates[1], span, vehicle.rate_lag)
            yaw, mean_yaw = _lagged(yaw, rates[2], span, vehicle.yaw_rate_lag)
            before, attitude = attitude, turned(attitude, (mean_roll, mean_pitch, mean_yaw), span)
            dx, dy, dz = velocity_change(before, attitude, mean, span)
            x, y, z = x + (vx + dx / 2) * span, y + (vy + dy / 2) * span, z + (vz + dz / 2) * span
            vx, vy, vz = vx + dx, vy + dy, vz + dz
        return Motion(end, (x, y, z), (vx, vy, vz), attitude, (roll, pitch, yaw), thrust)

    def _pieces(self, start: float, end: float) -> Iterator[tuple[float, float, Vector]]:
        """The length, thrust and rates of each stretch of constant command between two times."""
        pieces = []
        for since, thrust, rates in reversed(self._commands):
            begin = max(since, start)
            if begin < end:
                pieces.append((end - begin, thrust, rates))
                end = begin
            if since <= start:
                break
        return reversed(pieces)


def velocity_change(before: Vector, after: Vector, thrust: float, span: float) -> tuple[float, float, float]:
    """The effect of gravity and a mean thrust while the attitude moves from `before` to `after`."""
    a, b, half = body_z(before), body_z(after), thrust * span / 2
    return half * (a[0] + b[0]), half * (a[1] + b[1]), half * (a[2] + b[2]) - GRAVITY * span
