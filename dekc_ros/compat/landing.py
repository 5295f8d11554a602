"""The released landing. The product uses `LandingSequence`."""

import math

from dekc_ros.compat.land_detectors import TouchdownDetector
from dekc_ros.compat.offboard import land
from dekc_ros.compat.set_down import descend, set_down
from dekc_ros.flight.offboard.commander.engagement import Transition
from dekc_ros.flight.offboard.load import LoadManager
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import Phase
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import tilt_of
from dekc_ros.settings import Settings

_PROVEN_LANDING, _DISARMING_TIMEOUT = 3.0, 6.0  # s after touchdown
_SUPPORTED = 5.0  # m/s² of upward disturbance that only the ground can give
_LOST_TIME = 1.0  # s far off a landing's course, or on its side, before PX4 gets the vehicle


class Landing:
    def __init__(self, senses: VehicleStatus, guidance: Guidance, carrying: LoadManager) -> None:
        self._status, self._guidance, self._load_manager = senses, guidance, carrying
        self._settling_since: float | None = None  # while the descent waits for the swing to end
        self._touchdown = TouchdownDetector(0.0)
        self._on_course_at = -math.inf

    def begin(self, settings: Settings, now: float, *, reason: str, again: bool) -> None:
        """Set the reference. `reason` is empty if the operator asked, and `again` follows a false touchdown."""
        meter = self._status.meter
        assert meter.latest is not None  # no phase in the air is entered without odometry
        self._load_manager.release(now)
        land(self._guidance, meter.latest, settings.offboard.landing_speed, now)
        self._settling_since = None
        # Without mocap, every second adds drift, and the height is not good enough to know when the load is down.
        if self._load_manager.load and not again and not self._status.mocap_problem(now):
            self._guidance.stop(now)
            self._settling_since = -math.inf if reason else self._guidance.end
        if not again:
            on_ground = meter.latest.position[2] < self._guidance.ground + 0.1
            self._touchdown = TouchdownDetector(0.0 if on_ground else meter.held[2])
        self._on_course_at = now

    def feels_ground(self) -> bool:
        return self._touchdown.feels_ground(self._status.meter.held[2])

    def descend(self, vehicle: Motion, now: float) -> Transition | None:
        senses = self._status
        astray = math.dist(vehicle.position[:2], self._guidance.at(now)[:2]) > 1.5
        if not astray and tilt_of(vehicle.attitude) < math.radians(80):
            self._on_course_at = now
        if self._settling_since is not None:
            self._settle(self._settling_since, now)
        if self._touchdown.update(senses.thrust, senses.meter.held[2], vehicle.velocity[2], now):
            return Transition(Phase.DISARMING)
        if now - self._on_course_at > _LOST_TIME:
            return Transition(Phase.HANDED_OVER, "the landing could not hold its course")
        if now > self._guidance.end and self._settling_since is None:
            return Transition(Phase.HANDED_OVER, "the landing found no ground")
        return None

    def _settle(self, since: float, now: float) -> None:
        """Once the vehicle has stopped, and the load has too or cannot be waited for, begin to descend."""
        guidance, carrying, blind = self._guidance, self._load_manager, self._status.mocap_problem(now)
        if now < guidance.end or (carrying.swinging(since, now) and not blind):
            return
        self._settling_since, settings = None, carrying.settings
        if carrying.load and not blind:
            guidance.follow(set_down(*guidance.resting_point, guidance.ground, carrying.length, settings), now)
        else:
            guidance.follow(descend(*guidance.resting_point, guidance.ground, settings.offboard.landing_speed), now)

    def disarm(self, vehicle: Motion, without_thrust: float) -> Transition | None:
        """Thrust is cut, which lets PX4's own land detector agree. Only then does it accept disarming."""
        if vehicle.velocity[2] < -0.8 and self._status.meter.held[2] < _SUPPORTED:
            return Transition(Phase.LANDING, "the touchdown was false")
        if without_thrust > _DISARMING_TIMEOUT:
            return Transition(Phase.HANDED_OVER, "PX4 does not detect the landing")
        return None

    def proven(self, without_thrust: float) -> bool:
        """Whether disarming may be forced.

        After mocap is lost, a drifting velocity can hide the landing from PX4. A vehicle that has had no thrust for
        this long without falling is on the ground all the same.
        """
        return without_thrust > _PROVEN_LANDING and self._status.meter.held[2] > _SUPPORTED
