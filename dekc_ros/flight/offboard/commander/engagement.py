"""Taking over in the air from a pilot, who flips the offboard switch after the operator's request."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dekc_ros.flight.offboard.commander.arming_checks import Problem, Scope
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.failsafe.limits import outside_volume
from dekc_ros.flight.offboard.reference.guidance import TAKE_OVER_TIME
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import Phase
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import body_z
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY, Limits
from dekc_ros.trajectories.planning.check import CLEARANCE

_HEARTBEAT_PERIOD = 0.035  # s
_MAX_SPEED, _MAX_TILT = 2.0, math.radians(30)
_UNTOLD = -1.3  # m/s²; midway between strong rotors with no load, and weak ones with a heavy load
_QUICK, _QUICK_TIME = 25.0, 0.3  # rad/s added to the disturbance filter's bandwidth, and s in which that fades


class Transition(NamedTuple):
    """The phase that the state machine should enter, and the fault, if one is the reason."""

    phase: Phase
    reason: str = ""
    fault: Fault | None = None


def _declined(fault: Fault) -> Transition:
    return Transition(Phase.HANDED_OVER, fault.text, fault)


class Engagement:
    """PX4 accepts the switch only while it has our heartbeat, so withholding that is how we decline."""

    def __init__(self, senses: VehicleStatus, report: Callable[[float, str, str], None]) -> None:
        self.requested = self.offering = False
        self.engaged_at = -math.inf
        self.stood_at = math.nan  # the height at which the vehicle was last disarmed
        self._status, self._report = senses, report
        self._failsafe_seen = self._was_armed = False
        self._offered_at = -math.inf
        self._hindered = ""
        self._lift = _UNTOLD  # the vertical disturbance when we last flew

    def objections(self, problems: Sequence[str]) -> list[str]:
        """Why the request must be refused, given the preflight problems."""
        least = Scope.ALWAYS if self._status.autopilot.armed else Scope.DISARMED
        found = [each for each in problems if not isinstance(each, Problem) or each.scope >= least]
        if self._failsafe_seen:
            found.append("PX4 has been in a failsafe; land and disarm first")
        elif self._switched():
            found.append("PX4 is in offboard mode already; switch to another mode first")
        return found

    def begin(self) -> None:
        self.requested, self._was_armed, self._offered_at, self._hindered = True, False, -math.inf, ""

    def observe(self, flying: bool, now: float) -> None:
        autopilot, meter = self._status.autopilot, self._status.meter
        if autopilot.known_disarmed(now) and meter.latest:
            self._failsafe_seen, self.stood_at, self._lift = False, meter.latest.position[2], _UNTOLD
        elif autopilot.armed and autopilot.in_failsafe:
            self._failsafe_seen = True
        if flying:
            self._lift += 0.02 * (meter.held[2] - self._lift)

    def ground(self, vehicle: Motion, limits: Limits) -> float:
        """The height of the take-off point. A node that was started in flight takes the frame's origin for it."""
        if math.isfinite(self.stood_at):
            return self.stood_at
        return 0.0 if vehicle.position[2] > 0 else limits.volume_min[2]

    def wait(self, vehicle: Motion, settings: Settings, now: float) -> Transition | None:
        """Send the heartbeat alone, since a setpoint would fight PX4's own controllers. Return the step that is due."""
        autopilot = self._status.autopilot
        self._was_armed |= autopilot.armed
        if self._failsafe_seen:
            return _declined(Code.PX4_FAILSAFE(what="a PX4 failsafe ended the request to engage"))
        if self._was_armed and not autopilot.armed:
            return Transition(Phase.PREFLIGHT)
        if self._switched():
            if now - self._offered_at > settings.px4.offboard_timeout:
                return _declined(Code.ENGAGEMENT_DECLINED())
            self.engaged_at = now
            return Transition(Phase.ENGAGING)
        hindrance = self._hindrance(vehicle, settings, now) if autopilot.armed else ""
        if hindrance and hindrance != self._hindered:
            self._report(now, "info", f"not ready for the switch: {hindrance}")
        self._hindered = hindrance or self._hindered
        self.offering = autopilot.armed and not hindrance and autopilot.current(now) is not None
        if self.offering and now - autopilot.beat_at >= _HEARTBEAT_PERIOD:
            autopilot.heartbeat(now)
            self._offered_at = now
        return None

    def _hindrance(self, vehicle: Motion, settings: Settings, now: float) -> str:
        senses, limits = self._status, settings.limits
        if senses.without_odometry(now) > settings.px4.offboard_timeout or senses.mocap_problem(now):
            return "the vehicle's position is not known"
        if vehicle.position[2] < self.ground(vehicle, limits) + CLEARANCE:
            return f"the vehicle is less than {CLEARANCE} m above the take-off point"
        if outside_volume(vehicle.position, limits):
            return "the vehicle is outside the flight volume"
        stop = [at + speed * TAKE_OVER_TIME for at, speed in zip(vehicle.position, vehicle.velocity, strict=True)]
        if outside_volume(stop, limits) or stop[2] < self.ground(vehicle, limits):
            return "the vehicle could not stop inside the flight volume"
        if math.hypot(*vehicle.velocity) > _MAX_SPEED or body_z(vehicle.attitude)[2] < math.cos(_MAX_TILT):
            return "the vehicle is too fast or too tilted"
        if senses.autopilot.charge < limits.landing_battery or not senses.autopilot.has_battery(now):
            return "the battery is low, or its charge unknown"
        well = all((health := senses.health(node, now)) and health.ok for node in ("estimator", "nmpc"))
        return "" if well else "the estimator or the solver is not running"

    def _switched(self) -> bool:
        autopilot = self._status.autopilot
        return autopilot.armed and autopilot.status is not None and autopilot.status.nav_state == px4.NAV_OFFBOARD

    def assumed_thrust(self, vehicle: Motion) -> float:
        """What we would command for the pilot's hover. PX4 does not publish what it gives."""
        return (GRAVITY - self._lift) / max(body_z(vehicle.attitude)[2], 0.7)


def quickened(bandwidth: float, elapsed: float) -> float:
    """The disturbance filter's bandwidth this long after engaging, when an unknown load's weight must be found fast."""
    return bandwidth + _QUICK * max(1 - elapsed / _QUICK_TIME, 0.0)
