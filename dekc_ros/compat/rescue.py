"""The released observer of horizontal motion by mocap. The state estimator has replaced it."""

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.state.residual import MAX_INTERVAL
from dekc_ros.models.quadrotor import Motion

_BANDWIDTH = 6.0  # rad/s
_LARGEST_MISS = 0.5  # m that one status may correct


class Rescue:
    """An observer that takes only the changes of EKF2's velocity, and only the changes of mocap's position.

    With the position error e in m: p' = v + 3ω e, v' = a + b + 3ω² e and b' = ω³ e, for EKF2's acceleration a.
    """

    def __init__(self, vehicle: Motion) -> None:
        self._time = vehicle.time
        self._position, self._velocity = list(vehicle.position[:2]), list(vehicle.velocity[:2])
        self._told: Vector = vehicle.velocity  # by EKF2
        self._bias, self._miss = [0.0, 0.0], [0.0, 0.0]
        self._origin: Vector = ()  # of our positions in mocap's frame, so that they do not jump

    def on_mocap(self, position: Vector) -> None:
        """`position` is mocap's, carried to the time of the newest sample."""
        apart = [theirs - ours for theirs, ours in zip(position, self._position, strict=False)]
        self._origin = self._origin or apart
        self._miss = [max(-_LARGEST_MISS, min(_LARGEST_MISS, a - b)) for a, b in zip(apart, self._origin, strict=True)]

    def correct(self, sample: Motion, continuous: bool) -> None:
        """Replace the sample's horizontal position and velocity."""
        dt, self._time = min(max(sample.time - self._time, 0.0), MAX_INTERVAL), sample.time
        for k in (0, 1):
            pull = 3 * _BANDWIDTH * self._miss[k] * dt
            self._miss[k] -= pull
            self._bias[k] += pull * _BANDWIDTH**2 / 3
            gained = sample.velocity[k] - self._told[k] if continuous else 0.0
            self._velocity[k] += gained + self._bias[k] * dt + pull * _BANDWIDTH
            self._position[k] += self._velocity[k] * dt + pull
        self._told = sample.velocity
        sample.position, sample.velocity = (*self._position, sample.position[2]), (*self._velocity, sample.velocity[2])
