"""The nominal quadrotor: a point mass under a thrust that, like the body rates, lags its command."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from dekc_ros.common.types import Vector
from dekc_ros.models.hook import HookSpring, hook_offsets
from dekc_ros.models.response import Response, rate_loop_step
from dekc_ros.models.rotations import body_z, turned
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

_SPIN_UP_BANDWIDTH = 30.0  # rad/s by which measurements hasten the decay of an error in the angular acceleration

_RATE_SURPRISE = 0.022  # rad/s RMS by which a true rate departs from the model's in one sample
_LEAST_RATE_GAIN = 0.3  # with less, the observer would ring
_NOISE_GAIN = 0.02  # a sample
_OFFSET_BANDWIDTH = 6.0  # rad/s
_LARGEST_OFFSET = 4.0  # rad/s
_HALF_CYCLE = 0.01  # s
_ACTING = 24  # commands, which span the longest round trip at the highest rate


@dataclass(slots=True)
class Motion:
    """The vehicle at one time. ENU, FLU; thrust is per mass. The pairs are of roll and pitch."""

    time: float
    position: Vector
    velocity: Vector
    attitude: Vector
    rates: Vector
    thrust: float = 0.0
    spin_up: Vector = (0.0, 0.0)  # angular acceleration, rad/s²
    rate_offsets: Vector = (0.0, 0.0)  # what unexplained torques add to the rate commands
    hook_offsets: Vector = (0.0, 0.0)  # what the load's torque will add over the next cycle
    gyro: Vector = ()  # the rates as they were measured


def _lagged(value: float, command: float, span: float, lag: float) -> tuple[float, float]:
    """A first-order lag's value after `span`, and its mean over it."""
    moved = -math.expm1(-span / lag) * (command - value)
    return value + moved, command - moved * lag / span


class NominalModel:
    """Keeps the recent commands, and predicts their effect on a vehicle with no disturbance."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        self.response = Response.configured(vehicle)
        self.command_delay = vehicle.command_delay
        self._commands: deque[tuple[float, float, Vector]] = deque([(-math.inf, 0.0, (0.0, 0.0, 0.0))], maxlen=128)
        self.offset_variance = 0.0  # that the gyroscope's noise alone gives each rate offset, (rad/s)²
        self._gyro_variance, self._rate_errors = 0.0, [0.0, 0.0]

    @property
    def observer_poles(self) -> tuple[float, float]:
        """The poles of the torque observer in `observe`, in rad/s."""
        return 1 / self.response.motor_lag + _SPIN_UP_BANDWIDTH, _OFFSET_BANDWIDTH / self.response.softness

    def sent(self, time: float, thrust: float, rates: Vector) -> None:
        """Note a command that was published at this time."""
        self._commands.append((time, thrust, rates))

    def remap_thrust(self, renamed: Callable[[float], float]) -> None:
        """The thrust map has changed: convert the commands that may still be acting."""
        for k in range(-min(len(self._commands), _ACTING), 0):
            time, thrust, rates = self._commands[k]
            self._commands[k] = time, renamed(thrust), rates

    def thrust_until(self, start: Motion, end: float) -> tuple[float, float]:
        """The thrust at `end`, and its mean since `start`."""
        thrust, impulse = start.thrust, 0.0
        for span, command, _ in self._pieces(start.time, end):
            thrust, mean = _lagged(thrust, command, span, self.response.motor_lag)
            impulse += mean * span
        return thrust, impulse / (end - start.time) if end > start.time else thrust

    def observe(self, previous: Motion, sample: Motion) -> None:
        """Filter a sample's roll and pitch rates, and fill in its angular acceleration and offsets.

            ω ← ω̂ + K (gyro − ω̂),    K = 2 / (1 + √(1 + 4 σ² / q²))

        ω̂ is what the commands lead to expect, in rad/s. K is the steady gain of a Kalman filter, for the model's error
        q and the gyroscope's measured noise σ. The same correction drives the other two estimates.
        """
        response, spin_ups, offsets, filtered = self.response, [], [], list(sample.rates)
        gain = max(2 / (1 + math.sqrt(1 + 4 * self._gyro_variance / _RATE_SURPRISE**2)), _LEAST_RATE_GAIN)
        pieces, bandwidth = list(self._pieces(previous.time, sample.time)), self.observer_poles[1]
        elapsed = max(sample.time - previous.time, 0.0)
        share = 1 / (1 + _SPIN_UP_BANDWIDTH * elapsed / 2)  # keeps a long gap stable
        to_offset = (1 + _SPIN_UP_BANDWIDTH * response.motor_lag) * bandwidth  # per s of rate lag
        if elapsed:  # of a first-order filter of white noise
            walk = (response.tilt_lag * to_offset * share * gain) ** 2 * self._gyro_variance
            self.offset_variance = walk / (2 * bandwidth * max(elapsed, _HALF_CYCLE))
        for axis in (0, 1):
            rate, spin_up, offset = previous.rates[axis], previous.spin_up[axis], previous.rate_offsets[axis]
            for span, _, rates in pieces:
                rate, spin_up, _ = self._turned(axis, rate, spin_up, rates[axis] + offset, span)
            error = sample.rates[axis] - rate
            # Successive errors differ by the noise, and the model's own error changes little.
            noise = min((error - self._rate_errors[axis]) ** 2 / 2, 1.0)
            self._gyro_variance += _NOISE_GAIN / 2 * (noise - self._gyro_variance)
            self._rate_errors[axis], filtered[axis], innovation = error, rate + gain * error, share * gain * error
            offset += response.rate_lags[axis] * to_offset * innovation
            spin_ups.append(spin_up + (_SPIN_UP_BANDWIDTH + bandwidth) * innovation)
            offsets.append(max(-_LARGEST_OFFSET, min(_LARGEST_OFFSET, offset)))
        sample.rates, sample.spin_up, sample.rate_offsets = filtered, spin_ups, offsets

    def advanced(self, start: Motion, end: float, pulls: Sequence[HookSpring] = ()) -> Motion:
        """Where the commands take the vehicle by `end`. `pulls` are a low hook's springs, at the start."""
        response, offsets = self.response, start.rate_offsets
        (x, y, z), (vx, vy, vz), (roll, pitch, yaw) = start.position, start.velocity, start.rates
        attitude, thrust, (roll_up, pitch_up) = start.attitude, start.thrust, start.spin_up
        springs, sprung = [spring.copy() for spring in pulls], start.hook_offsets
        if springs:
            offsets = [offset - spring.observed for offset, spring in zip(offsets, springs, strict=True)]
            roll_up, pitch_up = roll_up + springs[0].unseen_spin_up, pitch_up + springs[1].unseen_spin_up
        for span, command, rates in self._pieces(start.time, end):
            thrust, mean = _lagged(thrust, command, span, response.motor_lag)
            sprung = hook_offsets(springs, (roll, pitch), response, span / 2) or sprung
            roll, roll_up, mean_roll = self._turned(0, roll, roll_up, rates[0] + offsets[0] + sprung[0], span)
            pitch, pitch_up, mean_pitch = self._turned(1, pitch, pitch_up, rates[1] + offsets[1] + sprung[1], span)
            for spring, mean_rate in zip(springs, (mean_roll, mean_pitch), strict=False):
                spring.advance(mean_rate, span)
            yaw, mean_yaw = _lagged(yaw, rates[2], span, response.rate_lags[2])
            before, attitude = attitude, turned(attitude, (mean_roll, mean_pitch, mean_yaw), span)
            dx, dy, dz = velocity_change(before, attitude, mean, span)
            x, y, z = x + (vx + dx / 2) * span, y + (vy + dy / 2) * span, z + (vz + dz / 2) * span
            vx, vy, vz = vx + dx, vy + dy, vz + dz
        return Motion(
            time=end,
            position=(x, y, z),
            velocity=(vx, vy, vz),
            attitude=attitude,
            rates=(roll, pitch, yaw),
            thrust=thrust,
            spin_up=(roll_up, pitch_up),
            rate_offsets=offsets,
            hook_offsets=hook_offsets(springs, (roll, pitch), response, _HALF_CYCLE) or sprung,
        )

    def _turned(self, axis: int, rate: float, spin_up: float, command: float, span: float) -> tuple[float, ...]:
        """The rate and angular acceleration after `span`, and the mean rate over it."""
        lag, error = self.response.rate_lags[axis], rate - command
        a, b, c, d, e, f = rate_loop_step(lag * self.response.motor_lag, lag, span)
        return command + a * error + b * spin_up, c * error + d * spin_up, command + (e * error + f * spin_up) / span

    def _pieces(self, start: float, end: float) -> Iterator[tuple[float, float, Vector]]:
        """The length, thrust and rates of each stretch of constant command between two times."""
        pieces, start, end = [], start - self.command_delay, end - self.command_delay
        for since, thrust, rates in reversed(self._commands):
            begin = max(since, start)
            if begin < end - 1e-9:
                pieces.append((end - begin, thrust, rates))
                end = begin
            if since <= start:
                break
        return reversed(pieces)


def velocity_change(before: Vector, after: Vector, thrust: float, span: float) -> tuple[float, float, float]:
    """The effect of gravity and a mean thrust while the attitude moves from `before` to `after`."""
    a, b, half = body_z(before), body_z(after), thrust * span / 2
    return half * (a[0] + b[0]), half * (a[1] + b[1]), half * (a[2] + b[2]) - GRAVITY * span
