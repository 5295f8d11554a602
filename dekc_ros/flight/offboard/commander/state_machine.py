"""The flight's state machine: who controls the vehicle, in which phase, and when a failsafe ends the flight."""

import math
from collections.abc import Callable

from dekc_ros.flight.offboard.commander.engagement import SETTLING, Engagement, quickened
from dekc_ros.flight.offboard.commander.landing import Landing, Transition
from dekc_ros.flight.offboard.commander.px4_commands import PARTING_TIME, CommandSequencer, arming_failure
from dekc_ros.flight.offboard.failsafe.limits import breach
from dekc_ros.flight.offboard.link.bridge import Px4Command
from dekc_ros.flight.offboard.load import LoadManager
from dekc_ros.flight.offboard.reference.ekf_reset import follow_reset
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.reference.navigation import LONGEST_WAIT, Navigation, Wait, awaited
from dekc_ros.flight.offboard.state.land_detector import ThrustLossDetector
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import CRUISING, FLYING, IN_CONTROL, STEERABLE, TRANSITIONS, Phase
from dekc_ros.models.quadrotor import Motion
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.trajectories.request import Plan

_LIFTED = 0.04  # m above the take-off point
_BOUNCE = 0.3  # m below it, down to which a fallen vehicle that drops again is only tumbling
MAX_MOCAP_OFFSET = 0.6  # m between mocap and EKF2 in flight
_ALOFT = CRUISING | {Phase.ENGAGING}


class StateMachine:
    """Moves between the phases of `phases.TRANSITIONS`."""

    def __init__(self, settings: Settings, senses: VehicleStatus, report: Callable[[float, str, str], None]) -> None:
        self.settings, senses.source = settings, settings.localisation.source
        self.guidance = Guidance(settings.loop)
        self.carrying = LoadManager(settings, senses, self.guidance, report)
        self.landing = Landing(senses, self.guidance, self.carrying)
        self.engagement = Engagement(senses, report)
        self.climb_waits: list[Wait] = [self.carrying.climb_wait]  # each keeps the take-off from ending
        self.start_waits: list[Wait] = []  # each keeps an accepted trajectory from beginning, and a stream too
        self.phase, self.since = Phase.PREFLIGHT, -math.inf
        self.outcome = self.reason = ""
        self.completed = False
        self.track_begin = self.track_end = math.nan
        self._status, self._report = senses, report
        self._navigation, self._commands = Navigation(self.guidance), CommandSequencer(senses)
        self._thrust_loss = ThrustLossDetector(settings.vehicle)
        self._sample: Motion | None = None
        self._cut = False  # the thrust was cut because it had no effect
        self._planned = False  # the transit leads into a trajectory

    def note(self, reason: str) -> None:
        """Add to the flight's reason, unless it has been said."""
        if reason not in self.reason:
            self.reason = f"{self.reason}; then {reason}" if self.reason else reason

    def land_because(self, reason: str, now: float) -> None:
        """Land at once. It does nothing unless we fly the vehicle, and are not yet landing."""
        if self.phase in _ALOFT:
            self._begin_landing(now, reason)

    def hand_over(self, reason: str, now: float, parting: Px4Command | None = Px4Command.LAND) -> None:
        """End the setpoints and the heartbeat, for the rest of this flight."""
        if self.phase in IN_CONTROL or self.phase is Phase.STANDBY:
            if self.phase in FLYING and parting:
                self._status.autopilot.stop_turning(now)
            self._commands.parting, self.outcome = parting if self.phase in IN_CONTROL else None, "handed_over"
            self._enter(Phase.HANDED_OVER, now, reason)

    def on_ground(self, height: float) -> bool:
        """Whether the ground's friction may be among the disturbances, at this height above the take-off point."""
        if self.phase is Phase.LANDING:
            return self.landing.feels_ground()
        if self.phase is Phase.STANDBY:
            return not self.engagement.offering
        return self.phase not in FLYING or (self.phase is Phase.TAKEOFF and height < _LIFTED)

    def bandwidth(self, usual: float, now: float) -> float:
        """The disturbance filter's bandwidth in rad/s, which is raised just after an engagement."""
        return quickened(usual, now - self.since) if self.phase is Phase.ENGAGING else usual

    def on_sample(self, sample: Motion, now: float) -> None:
        before, self._sample, senses = self._sample, sample, self._status
        if before is None or "reset" not in senses.odometry.discontinuity:
            return
        if senses.source != "mocap":
            self.engagement.stood_at += sample.position[2] - before.position[2]
        if self.phase in FLYING:
            follow_reset(self.guidance, before, sample, senses.mocap_offset if senses.source == "mocap" else None, now)

    def update(self, solver_silence: float, now: float) -> Px4Command | None:
        """Make the transition that is due, and return what PX4 should be asked to do."""
        autopilot, vehicle = self._status.autopilot, self._status.meter.latest
        self.engagement.observe(self.phase in STEERABLE, now)
        if self.phase is Phase.PREFLIGHT:
            autopilot.time_the_timeout(now)
        elif self.phase is Phase.STANDBY:
            self._stand_by(vehicle, now)
        elif self.phase not in IN_CONTROL:
            if autopilot.known_disarmed(now) and now - self.since > PARTING_TIME:
                self._enter(Phase.PREFLIGHT, now)
        elif autopilot.status is not None and vehicle is not None:
            if self.phase is Phase.ARMING:
                self._arm(vehicle, now)
            elif self._still_ours(autopilot.status, now):
                self._fly(vehicle, solver_silence, now)
        down = self.phase is Phase.DISARMING and self.landing.proven(now - self.since)
        return self._commands.due(self.phase, now - self.since, down, now)

    def _arm(self, vehicle: Motion, now: float) -> None:
        autopilot, offboard = self._status.autopilot, self.settings.offboard
        if autopilot.armed and not autopilot.in_offboard:
            self.hand_over("somebody else armed the vehicle", now, parting=None)
        elif reason := arming_failure(self._status, self.settings, self.since, now):
            self._abandon_arming(reason, now)
        elif autopilot.armed and autopilot.current(now):
            pause = self.settings.vehicle.identify
            self.guidance.take_off(vehicle, offboard.takeoff_height, offboard.transit_speed, now, pause)
            self._enter(Phase.TAKEOFF, now)

    def _abandon_arming(self, reason: str, now: float) -> None:
        self.hand_over(reason, now, parting=Px4Command.DISARM)  # in case a command to arm is still on its way
        self.outcome = "refused"

    def _stand_by(self, vehicle: Motion | None, now: float) -> None:
        engagement = self.engagement
        if vehicle is None or (step := engagement.wait(vehicle, self.settings, now)) is None:
            return
        if step.phase is Phase.ENGAGING:
            self.guidance.take_over(vehicle, engagement.ground(vehicle, self.settings.limits), now)
            self.outcome = self.reason = ""
        self._go(step, now)

    def _still_ours(self, status: px4.VehicleStatus, now: float) -> bool:
        senses, timeout = self._status, self.settings.px4.offboard_timeout
        if not senses.autopilot.armed:
            expected = self.phase in (Phase.LANDING, Phase.DISARMING)
            self.outcome = "landed" if expected else "stopped"
            self._enter(Phase.PREFLIGHT, now, "" if expected else "PX4 disarmed in flight")
        elif not senses.autopilot.in_offboard:
            failsafe = senses.autopilot.in_failsafe
            reason = f"{'a PX4 failsafe' if failsafe else 'the pilot'} took over (PX4 mode {status.nav_state})"
            if self.engagement.requested and self.phase in _ALOFT and not failsafe:
                self.outcome = "handed_over"
                self._enter(Phase.STANDBY, now, reason)
            else:
                self.hand_over(reason, now, parting=None)
        elif (silence := now - max(senses.autopilot.sent_at, self.engagement.engaged_at)) > timeout:
            # PX4's failsafe has begun, and a returning heartbeat would cancel it.
            self.hand_over(f"the offboard node stalled for {silence:.2f} s", now, parting=None)
        elif senses.without_odometry(now) > timeout:
            problem = senses.odometry.problem
            self.hand_over(f"odometry is unusable: {problem}" if problem else "the link to PX4 was lost", now)
        elif not senses.autopilot.has_status(now):
            self.hand_over("PX4's status stopped, so a pilot's take-over could not be seen", now, parting=None)
        return self.phase in IN_CONTROL

    def _fly(self, vehicle: Motion, solver_silence: float, now: float) -> None:
        height, sag = vehicle.position[2] - self.guidance.ground, self.carrying.reference(now)[2] - vehicle.position[2]
        if self.phase is Phase.DISARMING:
            step = self.landing.disarm(vehicle, now - self.since)
            bouncing = self._cut and step and step.phase is Phase.LANDING and height > -_BOUNCE
            self._go(None if bouncing else step, now)
            return
        finding = self._thrust_loss.update(vehicle, self._status.thrust, height, sag)
        self._cut = finding is not None and finding.down
        if finding and self._cut:
            self._enter(Phase.DISARMING, now, finding.reason)
        elif self.phase is Phase.LANDING:
            self._go(self.landing.descend(vehicle, now), now)
        elif reason := finding.reason if finding else self._reason_to_land(vehicle, solver_silence, now):
            self._begin_landing(now, reason)
        else:
            self._advance(now)

    def _advance(self, now: float) -> None:
        if self.phase in STEERABLE and self.phase is not Phase.HOLD and (lost := self.carrying.missing(now)):
            self._navigation.hold(now)
            self._enter(Phase.HOLD, now, lost)
        elif self.phase is Phase.TRANSIT and self._planned:
            if self._navigation.plan:
                self._begin_plan(self._navigation.plan, now)
            elif now >= self.track_begin:
                self._enter(Phase.TRACK, now)
        elif self.phase is Phase.TAKEOFF and (reason := awaited(self.climb_waits, now)):
            if now > self.guidance.end + LONGEST_WAIT:
                self._begin_landing(now, f"the take-off could not end: {reason}")
        elif self.phase is not Phase.HOLD and now >= max(self.guidance.end, self.engagement.engaged_at + SETTLING):
            self._arrive(now)

    def _arrive(self, now: float) -> None:
        """Whoever waits for a hover is then able to stream, so any identification that is left is done in transit."""
        if self.phase not in (Phase.ENGAGING, Phase.TRANSIT) or not awaited(self.start_waits, now):
            self.completed |= self.phase is Phase.TRACK
            self._enter(Phase.HOLD, now)
        elif self.phase is Phase.ENGAGING:
            self._planned = False
            self._enter(Phase.TRANSIT, now)

    def _begin_plan(self, plan: Plan, now: float) -> None:
        if now < self.guidance.end or self.carrying.swinging(self.guidance.end, now):
            return
        if not (reason := awaited(self.start_waits, now)):
            self.track_begin, self.track_end = now + plan.begin, now + plan.end
            self._navigation.begin(plan, now)
        elif now > self.guidance.end + LONGEST_WAIT:
            self._enter(Phase.HOLD, now, f"the trajectory could not begin: {reason}")

    def _reason_to_land(self, vehicle: Motion, solver_silence: float, now: float) -> str:
        senses, settings = self._status, self.settings
        if senses.without_mocap(now) > settings.offboard.mocap_timeout:
            return f"{'mocap' if senses.source == 'mocap' else 'localisation'} was lost: {senses.mocap_problem(now)}"
        if senses.mocap_offset > MAX_MOCAP_OFFSET or senses.rescued:
            return f"mocap and EKF2 are {senses.mocap_offset:.2f} m apart"
        if solver_silence > settings.offboard.solver_timeout:
            return f"the solver gave no command for {solver_silence:.1f} s"
        if senses.autopilot.charge < settings.limits.landing_battery:
            return f"the battery is down to {senses.autopilot.charge:.0%}"
        return breach(vehicle, self.carrying.reference(vehicle.time), settings.limits) or self.carrying.breach(now)

    def _begin_landing(self, now: float, reason: str = "") -> None:
        self.landing.begin(self.settings, now, reason=reason, again=self.phase is Phase.DISARMING)
        self._enter(Phase.LANDING, now, reason)

    def _go(self, step: Transition | None, now: float) -> None:
        if step is None:
            return
        if step.phase is Phase.HANDED_OVER:
            self.hand_over(step.reason, now)
        elif step.phase is Phase.LANDING:
            self._begin_landing(now, step.reason)
        else:
            self._enter(step.phase, now, step.reason)

    def _enter(self, phase: Phase, now: float, reason: str = "") -> None:
        assert phase in TRANSITIONS[self.phase], f"{self.phase} to {phase}"
        self.phase, self.since = phase, now
        if phase not in STEERABLE:
            self._navigation.interrupt()
        if phase not in FLYING:
            self._thrust_loss = ThrustLossDetector(self.settings.vehicle)
        self.note(reason)
        self._report(now, "warning" if reason else "info", f"{phase.value}: {reason}" if reason else phase.value)
