"""From the decision to land until the touchdown: the stop along the path, the wait for the load, and the descent."""

import math

from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.load import LoadManager
from dekc_ros.flight.offboard.reference.descent import descent_with_load, plain_descent
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.state.land_detector import LandDetector
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import tilt_of, yaw_of
from dekc_ros.trajectories.table import Trajectory

_STRAYED, _LOST = 0.2, 1.5  # m from the reference: at which a descent starts from the vehicle, and is given up
_LOST_TIME = 1.0  # s that far off, or on its side


class LandingSequence:
    """It begins with the reference already stopping. `patient` waits for a load's swing to end."""

    def __init__(self, guidance: Guidance, load: LoadManager, detector: LandDetector, patient: bool) -> None:
        self.descending = False
        self._guidance, self._load, self._detector = guidance, load, detector
        self._settling_since = guidance.end if patient else -math.inf
        self._on_course_at = math.inf

    def update(self, vehicle: Motion, blind: bool, px4_can_land: bool, now: float) -> Fault | None:
        """`blind` says that the position source has failed."""
        guidance = self._guidance
        if not self.descending:
            # Without mocap every second adds drift, and the height is not good enough to know when the load is down.
            careful = self._load.load is not None and not blind
            if now >= guidance.end and not (careful and self._load.swinging(self._settling_since, now)):
                self.descend(vehicle, careful, now)
            return None
        astray = math.dist(vehicle.position[:2], guidance.at(now)[:2]) > _LOST and px4_can_land
        if not astray and tilt_of(vehicle.attitude) < math.radians(80):
            self._on_course_at = now
        if now - self._on_course_at > _LOST_TIME:
            return Code.LANDING_ASTRAY()
        return Code.NO_GROUND() if now > guidance.end else None

    def descend(self, vehicle: Motion, set_down: bool, now: float) -> None:
        """A vehicle that has strayed comes down where it is, or else at the nearest place inside the flight volume."""
        guidance, load, settings = self._guidance, self._load, self._load.settings
        load.release(now)
        if math.dist(guidance.at(now)[:3], vehicle.position) > _STRAYED or self.descending:
            bounds = zip(vehicle.position, settings.limits.volume_min, settings.limits.volume_max, strict=True)
            x, y, _ = (min(max(value, low + _STRAYED), high - _STRAYED) for value, low, high in bounds)
            guidance.follow(Trajectory.at_rest((x, y, vehicle.position[2]), yaw_of(vehicle.attitude)), now)
        if set_down:
            path = descent_with_load(*guidance.resting_point, guidance.ground, load.length, settings)
        else:
            path = plain_descent(*guidance.resting_point, guidance.ground, settings.offboard.landing_speed)
        guidance.go_on(path, now)
        if not self.descending:
            self._detector.expect_touchdown()
        self.descending, self._on_course_at = True, now
