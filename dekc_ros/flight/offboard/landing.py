"""From the decision to land until PX4 has disarmed: the descent, the touchdown, and the checks on both."""

import math
from typing import NamedTuple

from dekc_ros.flight.offboard.guidance import Guidance
from dekc_ros.flight.offboard.senses import Senses
from dekc_ros.flight.offboard.touchdown import TouchdownDetector
from dekc_ros.messages.phases import Phase
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import tilt_of
from dekc_ros.settings import Settings

_PROVEN_LANDING, _DISARMING_TIMEOUT = 3.0, 6.0  # s after touchdown
_SUPPORTED = 5.0  # m/s² of upward disturbance that only the ground can give
_LOST_TIME = 1.0  # s far off a landing's course, or on its side, before PX4 gets the vehicle


class Next(NamedTuple):
    """The phase that the supervisor should enter: DISARMING, LANDING anew, or HANDED_OVER."""

    phase: Phase
    reason: str = ""


class Landing:
    def __init__(self, senses: Senses, guidance: Guidance) -> None:
        self._senses, self._guidance = senses, guidance
        self._touchdown = TouchdownDetector(0.0)
        self._on_course_at = -math.inf

    def begin(self, settings: Settings, now: float, *, reason: str, again: bool) -> None:
        """Set the reference. `reason` is empty if the operator asked, and `again` follows a false touchdown."""
        meter = self._senses.meter
        assert meter.latest is not None  # no phase in the air is entered without odometry
        self._guidance.land(meter.latest, settings.offboard.landing_speed, now)
        if not again:
            on_ground = meter.latest.position[2] < self._guidance.ground + 0.1
            self._touchdown = TouchdownDetector(0.0 if on_ground else meter.held[2])
        self._on_course_at = now

    def feels_ground(self) -> bool:
        return self._touchdown.feels_ground(self._senses.meter.held[2])

    def descend(self, vehicle: Motion, now: float) -> Next | None:
        senses = self._senses
        astray = math.dist(vehicle.position[:2], self._guidance.at(now)[:2]) > 1.5
        if not astray and tilt_of(vehicle.attitude) < math.radians(80):
            self._on_course_at = now
        if self._touchdown.update(senses.thrust, senses.meter.held[2], vehicle.velocity[2], now):
            return Next(Phase.DISARMING)
        if now - self._on_course_at > _LOST_TIME:
            return Next(Phase.HANDED_OVER, "the landing could not hold its course")
        if now > self._guidance.end:
            return Next(Phase.HANDED_OVER, "the landing found no ground")
        return None

    def disarm(self, vehicle: Motion, without_thrust: float) -> Next | None:
        """Thrust is cut, which lets PX4's own land detector agree. Only then does it accept disarming."""
        if vehicle.velocity[2] < -0.8 and self._senses.meter.held[2] < _SUPPORTED:
            return Next(Phase.LANDING, "the touchdown was false")
        if without_thrust > _DISARMING_TIMEOUT:
            return Next(Phase.HANDED_OVER, "PX4 does not detect the landing")
        return None

    def proven(self, without_thrust: float) -> bool:
        """Whether disarming may be forced.

        After mocap is lost, a drifting velocity can hide the landing from PX4. A vehicle that has had no thrust for
        this long without falling is on the ground all the same.
        """
        return without_thrust > _PROVEN_LANDING and self._senses.meter.held[2] > _SUPPORTED
