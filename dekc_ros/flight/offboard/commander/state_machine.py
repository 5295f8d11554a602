"""The flight's state machine: who controls the vehicle, and in which phase. Only here do faults take effect."""

import math
from collections.abc import Callable

import numpy as np

from dekc_ros.flight.offboard.commander.engagement import Engagement, quickened
from dekc_ros.flight.offboard.commander.flight_checks import authority_fault, flight_faults, interface_fault
from dekc_ros.flight.offboard.commander.flight_context import FlightContext, FlightRecord
from dekc_ros.flight.offboard.commander.landing import LandingSequence
from dekc_ros.flight.offboard.commander.px4_commands import PARTING_TIME, CommandSequencer, arming_fault
from dekc_ros.flight.offboard.failsafe.faults import Action, Code, Fault
from dekc_ros.flight.offboard.link.bridge import Px4Command
from dekc_ros.flight.offboard.load import LoadManager
from dekc_ros.flight.offboard.reference.ekf_reset import follow_reset
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.reference.navigation import LONGEST_WAIT, StreamGate, Wait, awaited
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import CRUISING, FLYING, IN_CONTROL, STEERABLE, TRANSITIONS, Phase
from dekc_ros.models.quadrotor import Motion
from dekc_ros.settings import Settings
from dekc_ros.trajectories.request import Plan

ALOFT = CRUISING | {Phase.ENGAGING}  # we fly the vehicle, and are not landing it
_DISARMING_TIMEOUT = 6.0  # s after touchdown
_LONGEST_LIFT_OFF = 15.0  # s
_STILL_DOWN = "the vehicle tips whenever it is about to lift; check its balance, its motors and its propellers"


class StateMachine:
    """Moves between the phases of `phases.TRANSITIONS`.

    `report` takes the time, a level and a text, and `announce` also a fault's code and a phase that was entered.
    """

    def __init__(
        self,
        settings: Settings,
        senses: VehicleStatus,
        report: Callable[[float, str, str], None],
        announce: Callable[[float, str, str, str, str], None] | None = None,
    ) -> None:
        self.settings, senses.source = settings, settings.localisation.source
        self.phase, self.since = Phase.PREFLIGHT, -math.inf
        self.record = FlightRecord()
        self.engagement = Engagement(senses, report)
        self.climb_waits: list[Wait] = [lambda now: self.flight.load.climb_wait(now)]  # each keeps a take-off going
        self.start_waits: list[Wait] = []  # each keeps an accepted trajectory from beginning, and a stream too
        self.on_new_flight: list[Callable[[], None]] = []
        self._status = senses
        self._announce = announce or (lambda now, level, text, *_: report(now, level, text))
        self._commands, self._gate = CommandSequencer(senses), StreamGate()
        self._sample: Motion | None = None
        self._renew_flight(on_ground=True)

    @property
    def guidance(self) -> Guidance:
        return self.flight.guidance

    @property
    def carrying(self) -> LoadManager:
        return self.flight.load

    @property
    def outcome(self) -> str:
        return self.record.outcome

    @property
    def reason(self) -> str:
        return self.record.reason

    @property
    def completed(self) -> bool:
        return self.record.completed

    # Faults.

    def raise_fault(self, fault: Fault | None, now: float) -> None:
        """Record a fault, report it, and do what the failsafe table says, as far as that applies in this phase."""
        if fault is None:
            return
        flight, record, phase = self.flight, self.record, self.phase
        news = record.add(fault, now)
        following = flight.detuning.apply(fault, now)
        if fault.action is Action.IDENTIFY and phase in CRUISING and self.settings.vehicle.identify:
            flight.identify_again()
        if (entered := self._act(fault, now)) is not None:
            record.cause = record.cause or (fault.code if fault.action >= Action.LAND else "")
            self._enter(entered, now, fault)
        elif news:
            detuned = fault.action in (Action.DETUNE, Action.IDENTIFY)
            self._announce(now, "warning", fault.text + ": the controllers are detuned" * detuned, fault.code, "")
        self.raise_fault(following, now)

    def _act(self, fault: Fault, now: float) -> Phase | None:
        """Prepare the phase that the fault leads to, and return it."""
        action, phase, record = fault.action, self.phase, self.record
        if action is Action.KILL:
            self.since, record.outcome = now, "stopped"
            return None if phase is Phase.STOPPED else Phase.STOPPED
        if fault.code == Code.PX4_DISARMED.code:
            record.outcome = "stopped"
            return Phase.PREFLIGHT
        if action >= Action.LAND and phase is Phase.ARMING:
            # A command to arm may still be on its way.
            ours = fault.code != Code.PILOT_TAKEOVER.code
            self._commands.parting, record.outcome = (Px4Command.DISARM, "refused") if ours else (None, "handed_over")
            return Phase.HANDED_OVER
        if (action >= Action.HAND_OVER and phase in IN_CONTROL) or (action >= Action.LAND and phase is Phase.STANDBY):
            asks_to_land = action is Action.HAND_OVER and phase in IN_CONTROL
            if asks_to_land and phase in FLYING:
                self._status.autopilot.stop_turning(now)
            self._commands.parting, record.outcome = Px4Command.LAND if asks_to_land else None, "handed_over"
            may_return = fault.code == Code.PILOT_TAKEOVER.code and self.engagement.requested and phase in ALOFT
            return Phase.STANDBY if may_return else Phase.HANDED_OVER
        if action is Action.DISARM and phase in FLYING:
            return Phase.DISARMING
        if action is Action.LAND and phase in ALOFT:
            self._prepare_landing(now, patient=False)
            return Phase.LANDING
        if action is Action.LAND and phase is Phase.DISARMING and not self.flight.land_detector.landed and self._sample:
            self._prepare_landing(now, patient=False).descend(self._sample, False, now)
            return Phase.LANDING
        if action is Action.HOLD and phase in STEERABLE:
            self._stop(now)
            return None if phase is Phase.HOLD else Phase.HOLD
        return None

    def _stop(self, now: float) -> None:
        self.flight.navigation.hold(now, self.flight.load.known_settings())

    def _prepare_landing(self, now: float, patient: bool) -> LandingSequence:
        flight = self.flight
        if self.phase is not Phase.DISARMING:
            self._stop(now)
        flight.landing = flight.landing or LandingSequence(flight.guidance, flight.load, flight.land_detector, patient)
        return flight.landing

    # Each sample.

    def on_ground(self, height: float = math.nan) -> bool:
        """Whether the ground's friction may be among the disturbances. The land detector needs no height."""
        if self.phase is Phase.STANDBY:
            return not self.engagement.offering
        return self.phase not in FLYING or self.flight.land_detector.contact

    def bandwidth(self, usual: float, now: float) -> float:
        """The disturbance filter's bandwidth in rad/s, which is raised just after an engagement."""
        return quickened(usual, now - self.since) if self.phase is Phase.ENGAGING else usual

    def on_sample(self, sample: Motion, now: float) -> None:
        before, self._sample, status, flight = self._sample, sample, self._status, self.flight
        if before is not None and status.odometry.reset:
            if not status.position_source.absolute:
                self.engagement.stood_at += sample.position[2] - before.position[2]
            if self.phase in FLYING:
                offset = status.mocap_offset if status.position_source.absolute else None
                goal, _ = flight.guidance.resting_point
                follow_reset(flight.guidance, before, sample, offset, now)
                flight.land_detector.shift(np.subtract(flight.guidance.resting_point[0], goal).tolist())
        if self.phase in FLYING or self.phase is Phase.DISARMING:
            detector, sag = flight.land_detector, flight.load.reference(now)[2] - sample.position[2]
            continuous = not status.odometry.discontinuity
            self.raise_fault(detector.update(sample, status.thrust, status.meter.held[2], sag, continuous), now)
            if detector.landed and self.phase is Phase.LANDING:
                self._enter(Phase.DISARMING, now)

    # Each tick.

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
            else:
                self._fly(vehicle, solver_silence, now)
        return self._commands.due(self.phase, now - self.since, self.flight.land_detector.proven(now), now)

    def _arm(self, vehicle: Motion, now: float) -> None:
        autopilot, offboard = self._status.autopilot, self.settings.offboard
        if fault := arming_fault(self._status, self.settings, self.since, now):
            self.raise_fault(fault, now)
        elif autopilot.armed and autopilot.current(now):
            self._renew_flight(on_ground=True)
            pause = self.settings.vehicle.identify
            self.guidance.take_off(vehicle, offboard.takeoff_height, offboard.transit_speed, now, pause)
            self._enter(Phase.TAKEOFF, now)

    def _stand_by(self, vehicle: Motion | None, now: float) -> None:
        engagement = self.engagement
        self.raise_fault(interface_fault(self._status, now), now)
        if (
            self.phase is not Phase.STANDBY
            or vehicle is None
            or (step := engagement.wait(vehicle, self.settings, now)) is None
        ):
            return
        if step.fault:
            self.raise_fault(step.fault, now)
            return
        if step.phase is Phase.ENGAGING:
            self.record = FlightRecord()
            self._renew_flight(on_ground=False)
            self.guidance.take_over(vehicle, engagement.ground(vehicle, self.settings.limits), now)
        self._enter(step.phase, now)

    def _fly(self, vehicle: Motion, solver_silence: float, now: float) -> None:
        status, flight = self._status, self.flight
        if not status.autopilot.armed and self.phase in (Phase.LANDING, Phase.DISARMING):
            self.record.outcome = "landed"
            self._enter(Phase.PREFLIGHT, now)
        elif not status.autopilot.armed:
            self.raise_fault(Code.PX4_DISARMED(), now)
        elif fault := authority_fault(status, self.settings, self.engagement.engaged_at, now):
            self.raise_fault(fault, now)
        elif self.phase is Phase.DISARMING:
            self.raise_fault(Code.NOT_DISARMED() if now - self.since > _DISARMING_TIMEOUT else None, now)
        elif flight.landing:
            blind, px4_can_land = bool(status.mocap_problem(now)), not flight.corrections.opinion.ekf2_wrong
            self.raise_fault(flight.landing.update(vehicle, blind, px4_can_land, now), now)
        else:
            taking_off = self.phase is Phase.TAKEOFF
            for fault in flight_faults(status, self.settings, flight, vehicle, solver_silence, now, taking_off):
                self.raise_fault(fault, now)
                if self.phase not in ALOFT:
                    return
            self._advance(now)

    def _advance(self, now: float) -> None:
        flight = self.flight
        flight.guidance.settle(now)
        if self.phase is not Phase.HOLD and flight.load.follows_load and (problem := flight.load.missing(now)):
            self.raise_fault(Code.LOAD_LOST(problem=problem), now)
        elif self.phase is Phase.TRANSIT and flight.planned:
            if flight.navigation.plan:
                self._begin_plan(flight.navigation.plan, now)
            elif now >= self.record.track_begin:
                self._enter(Phase.TRACK, now)
        elif self.phase is Phase.TAKEOFF and flight.land_detector.contact and now > self.since + _LONGEST_LIFT_OFF:
            self.raise_fault(Code.TAKEOFF_TIMEOUT(problem=_STILL_DOWN), now)
        elif self.phase is Phase.TAKEOFF and (problem := awaited(self.climb_waits, now)):
            if now > self.guidance.end + LONGEST_WAIT:
                self.raise_fault(Code.TAKEOFF_TIMEOUT(problem=problem), now)
        elif self.phase is not Phase.HOLD and now >= self.guidance.end:
            self._arrive(now)

    def _arrive(self, now: float) -> None:
        """Whoever waits for a hover is then able to stream, so any identification that is left is done in transit."""
        if self.phase not in (Phase.ENGAGING, Phase.TRANSIT) or not awaited(self.start_waits, now):
            self.record.completed |= self.phase is Phase.TRACK
            self._enter(Phase.HOLD, now)
        elif self.phase is Phase.ENGAGING:
            self._enter(Phase.TRANSIT, now)

    def _begin_plan(self, plan: Plan, now: float) -> None:
        if now < self.guidance.end or self.flight.load.swinging(self.guidance.end, now):
            return
        if not (problem := awaited(self.start_waits, now)):
            self.record.track_begin, self.record.track_end = now + plan.begin, now + plan.end
            self.flight.navigation.begin(plan, now)
        elif now > self.guidance.end + LONGEST_WAIT:
            self.raise_fault(Code.START_TIMEOUT(problem=problem), now)

    def _enter(self, phase: Phase, now: float, fault: Fault | None = None) -> None:
        assert phase in TRANSITIONS[self.phase], f"{self.phase} to {phase}"
        ends_flight = self.phase in IN_CONTROL and phase not in IN_CONTROL
        self.phase, self.since = phase, now
        if ends_flight:
            self._renew_flight(on_ground=False)
        if fault:
            self._announce(now, "warning", f"{phase.value}: {fault.text}", fault.code, phase.value)
        else:
            self._announce(now, "info", phase.value, "", phase.value)

    def _renew_flight(self, on_ground: bool) -> None:
        """Between flights there is an unused context, so that nobody need ask whether there is one."""
        vehicle = self._status.meter.latest
        stood_at = vehicle.position if vehicle and on_ground else None
        self.flight = FlightContext(self.settings, self._status, self._gate, self.raise_fault, stood_at)
        for listener in self.on_new_flight:
            listener()
