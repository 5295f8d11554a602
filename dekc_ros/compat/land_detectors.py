"""The released detectors of touchdown and of lost thrust. The product uses `LandDetector`."""

import math
from enum import Enum

from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import body_z
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

_BLOCK = 0.06  # s over which an acceleration is taken
_FALL, _FALL_BLOCKS = 7.0, 3  # m/s² downwards against as much lift; a cable's snatch lasts one block
_SHAKEN = 3.0  # s after a fall in which reaching the ground counts as its end
_LOW = 0.15  # m above the take-off point
_STRAIN, _STRAIN_ON_GROUND = 0.85, 2.2 * GRAVITY  # of full thrust; m/s², which no flyable load needs
_STILL, _RESTING = 0.04, 0.15  # m of climb or descent, and m/s
_STUCK_ON_GROUND, _STUCK_ALOFT = 0.5, 1.0  # s
_SAGGING = 0.15  # m below the reference
_CONTACT = 2.0  # m/s²
_CONFIRMATION = 0.25  # s
_MAX_VERTICAL_SPEED = 0.4  # m/s, which leaves room for an estimate that has drifted


class ThrustLoss(Enum):
    """What was found, and whether the vehicle is surely down. If not, it may only land, which is right either way."""

    FALLING = ("the motors give no thrust, as under the kill switch", False)
    FALLEN = ("the thrust was cut on the ground", True)
    PINNED = ("high thrust does not lift the vehicle; check the kill switch, the propellers and vehicle.mass", True)
    STRAINING = ("full thrust does not raise the vehicle", False)

    def __init__(self, reason: str, down: bool) -> None:
        self.reason, self.down = reason, down


class ThrustLossDetector:
    def __init__(self, vehicle: VehicleSettings) -> None:
        self._strain = _STRAIN * vehicle.max_thrust / vehicle.mass
        self._block: Motion | None = None  # its first sample
        self._falling = 0  # blocks in a row
        self._fell_at = -math.inf
        self._stuck = self._moved = 0.0  # s of high thrust, and the climb in them

    def update(self, vehicle: Motion, thrust: float, height: float, sag: float) -> ThrustLoss | None:
        """`height` is above the take-off point, and `sag` below the reference."""
        first, low, upright = self._block, height < _LOW, body_z(vehicle.attitude)[2]
        if first is None or not 0 <= vehicle.time - first.time < 4 * _BLOCK:
            self._block = vehicle
        elif (span := vehicle.time - first.time) >= _BLOCK:
            self._block = vehicle
            sinking = (first.velocity[2] - vehicle.velocity[2]) / span
            lift = min(first.thrust, vehicle.thrust) * upright
            self._falling = self._falling + 1 if sinking > _FALL and lift > _FALL else 0
            # The climb is summed from velocities, as positions may be too noisy without mocap.
            self._stuck += span
            self._moved += span * (first.velocity[2] + vehicle.velocity[2]) / 2
            high = min(self._strain, _STRAIN_ON_GROUND) if low else self._strain
            if thrust < high or abs(self._moved) > _STILL:
                self._stuck = self._moved = 0.0
        if self._falling >= _FALL_BLOCKS:
            self._fell_at = vehicle.time
        if vehicle.time - self._fell_at < _SHAKEN:
            return ThrustLoss.FALLEN if low and vehicle.velocity[2] > -_RESTING else ThrustLoss.FALLING
        if low and self._stuck > _STUCK_ON_GROUND:
            return ThrustLoss.PINNED
        return ThrustLoss.STRAINING if self._stuck > _STUCK_ALOFT and sag > _SAGGING else None


class TouchdownDetector:
    """The vehicle is down when it neither sinks nor falls although the rotors carry less than half of it."""

    def __init__(self, vertical_disturbance: float) -> None:
        # A load's cable force does not count, as it ends before touchdown. Rotors stronger than their map do.
        self._lift = min(max(vertical_disturbance, 0.0), GRAVITY / 2)
        self._since = math.inf

    def feels_ground(self, vertical_disturbance: float) -> bool:
        """True from the first contact, well before the touchdown is confirmed."""
        return vertical_disturbance - self._lift > _CONTACT

    def update(self, thrust: float, vertical_disturbance: float, vertical_speed: float, now: float) -> bool:
        half = (GRAVITY - self._lift) / 2
        supported = thrust < half < vertical_disturbance - self._lift and abs(vertical_speed) < _MAX_VERTICAL_SPEED
        self._since = min(self._since, now) if supported else math.inf
        return now - self._since >= _CONFIRMATION
