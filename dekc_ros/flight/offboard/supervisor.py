"""The state machine that decides who flies, where to, and when to give up."""

import math
from collections.abc import Callable, Sequence

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.autopilot import Order
from dekc_ros.flight.offboard.envelope import breach, outside_volume
from dekc_ros.flight.offboard.guidance import Guidance
from dekc_ros.flight.offboard.landing import Landing, Next
from dekc_ros.flight.offboard.senses import Senses
from dekc_ros.messages.phases import CRUISING, FLYING, IN_CONTROL, TRANSITIONS, Phase
from dekc_ros.models.quadrotor import Motion
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.trajectories.check import first_violation
from dekc_ros.trajectories.request import Plan
from dekc_ros.trajectories.table import POSITION

_PRIMING = 1.1  # s of heartbeat that PX4 asks for before offboard mode
_ARMING_TIMEOUT = 6.0  # s
_PARTING_TIME = 1.5  # s for which a last order is repeated; later, somebody else may be flying
_LIFTED = 0.04  # m above the take-off point
_MIN_HEIGHT = 0.3  # m above the take-off point, for a goal
_MAX_MOCAP_OFFSET = 0.6  # m between mocap and EKF2 in flight
_LONGEST_WAIT = 20.0  # s

Wait = Callable[[float], str]  # given the time, what is not yet done, or ""


class Refused(Exception):
    """An operator's request cannot be granted. The message gives the reason."""


class Supervisor:
    """Moves between the phases of `phases.TRANSITIONS`. It publishes nothing itself."""

    def __init__(self, settings: Settings, senses: Senses, report: Callable[[float, str, str], None]) -> None:
        self.settings = settings
        self.guidance = Guidance(settings.loop)
        self.landing = Landing(senses, self.guidance)
        self.climb_waits: list[Wait] = []  # each keeps the take-off from ending
        self.start_waits: list[Wait] = []  # each keeps an accepted trajectory from beginning
        self.phase, self.since = Phase.PREFLIGHT, -math.inf
        self.outcome = self.reason = ""
        self.completed = False
        self.track_begin = self.track_end = math.nan
        self._senses, self._report = senses, report
        self._plan: Plan | None = None
        self._waiting = False  # the plan is accepted, and begins when `start_waits` allow
        self._parting: Order | None = None

    # Requests. Each raises Refused, or takes effect at once.

    def take_off(self, problems: Sequence[str], now: float) -> None:
        self._require({Phase.PREFLIGHT}, "take off")
        if problems:
            raise Refused("; ".join(problems))
        self.outcome = self.reason = ""
        self.completed, self.track_begin, self.track_end = False, math.nan, math.nan
        self._enter(Phase.ARMING, now)

    def start(self, plan: Plan, now: float) -> None:
        """Fly a plan that was made from the present `planning_inputs`, and so checked against the limits."""
        self._require_hover(now)
        self._plan, self._waiting, self.completed = plan, True, False
        self.track_begin = self.track_end = math.nan
        self._enter(Phase.TRANSIT, now)
        self._begin_plan(plan, now)

    def go_to(self, position: Vector, yaw: float | None, now: float) -> None:
        self._require_hover(now)
        settings = self.settings
        if not math.isfinite(sum(position) + (yaw or 0.0)):
            raise Refused("the goal is not finite")
        if where := outside_volume(position, settings.limits):
            raise Refused(f"the goal is {where}")
        if position[2] < self.guidance.ground + _MIN_HEIGHT:
            raise Refused(f"the goal is less than {_MIN_HEIGHT} m above the take-off point; use land")
        route = self.guidance.route_to(position, yaw, settings.offboard.transit_speed)
        if violation := first_violation(route, settings.limits, settings.vehicle):
            raise Refused(violation)
        self._plan = None
        self.guidance.follow(route, now)
        self._enter(Phase.TRANSIT, now)

    def hold(self, now: float) -> None:
        self._require({Phase.HOLD, Phase.TRANSIT, Phase.TRACK}, "hold")
        if self.phase is not Phase.HOLD:
            self.guidance.stop(now)
            self._enter(Phase.HOLD, now)

    def land_because(self, reason: str, now: float) -> None:
        """Land at once for a fault. It does nothing unless the vehicle is flying, and not yet landing."""
        if self.phase in CRUISING:
            self._begin_landing(now, reason)

    def land(self, now: float) -> None:
        self._require({*FLYING, Phase.ARMING, Phase.DISARMING}, "land")
        if self.phase is Phase.ARMING:
            self._abandon_arming("the operator cancelled the take-off", now)
        elif self.phase in CRUISING:
            self._begin_landing(now)

    def emergency_stop(self, now: float) -> None:
        """Stop the motors, wherever the vehicle is and whoever flies it."""
        self._parting, self.since, self.outcome = Order.KILL, now, "stopped"
        if self.phase is not Phase.STOPPED:
            self._enter(Phase.STOPPED, now, "emergency stop")

    def planning_inputs(self, now: float) -> tuple[Settings, Vector, float, float]:
        """The settings, hover point, yaw and ground height from which a plan for `start` is made."""
        self._require_hover(now)
        return self.settings, *self.guidance.resting_point, self.guidance.ground

    def _require_hover(self, now: float) -> None:
        self._require({Phase.HOLD}, "start a move")
        if now < self.guidance.end:
            raise Refused("the vehicle is still coming to rest")
        if problem := self._senses.mocap_problem(now):
            raise Refused(f"mocap is not good: {problem}")

    def hand_over(self, reason: str, now: float, parting: Order | None = Order.LAND) -> None:
        """End the setpoints and the heartbeat, for the rest of this flight."""
        if self.phase in IN_CONTROL:
            self._parting, self.outcome = parting, "handed_over"
            self._enter(Phase.HANDED_OVER, now, reason)

    def on_ground(self, height: float) -> bool:
        """Whether the ground's friction may be among the disturbances, at this height above the take-off point."""
        if self.phase is Phase.LANDING:
            return self.landing.feels_ground()
        return self.phase not in FLYING or (self.phase is Phase.TAKEOFF and height < _LIFTED)

    # The machine.

    def update(self, solver_silence: float, now: float) -> Order | None:
        """Make the transition that is due, and return what PX4 should be asked to do."""
        autopilot, vehicle, status = (
            self._senses.autopilot,
            self._senses.meter.latest,
            self._senses.autopilot.status,
        )
        disarmed = autopilot.has_status(now) and not autopilot.armed
        if self.phase in IN_CONTROL and status is not None and vehicle is not None:
            if self.phase is Phase.ARMING:
                self._arm(status, vehicle, now)
            elif self._still_ours(status, now):
                if self.phase in CRUISING:
                    self._cruise(vehicle, solver_silence, now)
                elif self.phase is Phase.LANDING:
                    self._go(self.landing.descend(vehicle, now), now)
                else:
                    self._go(self.landing.disarm(vehicle, now - self.since), now)
        elif self.phase is not Phase.PREFLIGHT and disarmed and now - self.since > _PARTING_TIME:
            self._enter(Phase.PREFLIGHT, now)
        return self._order(status, now)

    def _order(self, status: px4.VehicleStatus | None, now: float) -> Order | None:
        in_offboard = status is not None and status.nav_state == px4.NAV_OFFBOARD
        if self.phase is Phase.ARMING and now - self.since >= _PRIMING and not self._senses.mocap_problem(now):
            return Order.ARM if in_offboard else Order.OFFBOARD
        if self.phase in (Phase.HANDED_OVER, Phase.STOPPED) and now - self.since < _PARTING_TIME:
            return self._parting if in_offboard or self.phase is Phase.STOPPED else None
        if self.phase is Phase.DISARMING:
            return Order.KILL if self.landing.proven(now - self.since) else Order.DISARM
        return None

    def _arm(self, status: px4.VehicleStatus, vehicle: Motion, now: float) -> None:
        senses, offboard = self._senses, self.settings.offboard
        if senses.without_odometry(now) > self.settings.px4.offboard_timeout:
            self._abandon_arming("odometry stopped", now)
        elif senses.without_mocap(now) > offboard.mocap_timeout:
            self._abandon_arming(f"mocap failed: {senses.mocap_problem(now)}", now)
        elif senses.autopilot.armed and status.nav_state == px4.NAV_OFFBOARD:
            self.guidance.take_off(vehicle, offboard.takeoff_height, offboard.transit_speed, now)
            self._enter(Phase.TAKEOFF, now)
        elif senses.autopilot.armed:
            self.hand_over("somebody else armed the vehicle", now, parting=None)
        elif now - self.since > _ARMING_TIMEOUT:
            if senses.autopilot.ack is None:
                reason = f"PX4 does not acknowledge commands: check that MAV_SYS_ID is {self.settings.px4.system_id}"
            else:
                reason = (
                    f"PX4 refuses {'to arm' if status.nav_state == px4.NAV_OFFBOARD else 'offboard mode'}: "
                    "run 'commander check' in its shell. Without a ground station or radio, see NAV_DLL_ACT and "
                    "COM_RC_IN_MODE"
                )
            self._abandon_arming(reason, now)

    def _abandon_arming(self, reason: str, now: float) -> None:
        self.hand_over(reason, now, parting=Order.DISARM)  # in case an order to arm is still on its way
        self.outcome = "refused"

    def _still_ours(self, status: px4.VehicleStatus, now: float) -> bool:
        senses, timeout = self._senses, self.settings.px4.offboard_timeout
        if not senses.autopilot.armed:
            expected = self.phase in (Phase.LANDING, Phase.DISARMING)
            self.outcome = "landed" if expected else "stopped"
            self._enter(Phase.PREFLIGHT, now, "" if expected else "PX4 disarmed in flight")
        elif status.failsafe or status.nav_state != px4.NAV_OFFBOARD:
            who = "a PX4 failsafe" if status.failsafe else "the pilot"
            self.hand_over(f"{who} took over (PX4 mode {status.nav_state})", now, parting=None)
        elif now - senses.autopilot.sent_at > timeout:
            # PX4's failsafe has begun, and a returning heartbeat would cancel it.
            self.hand_over(f"the offboard node stalled for {now - senses.autopilot.sent_at:.2f} s", now)
        elif senses.without_odometry(now) > timeout:
            problem = senses.odometry.problem
            self.hand_over(f"odometry is unusable: {problem}" if problem else "the link to PX4 was lost", now)
        elif not senses.autopilot.has_status(now):
            self.hand_over("PX4's status stopped, so a pilot's take-over could not be seen", now, parting=None)
        return self.phase in IN_CONTROL

    def _cruise(self, vehicle: Motion, solver_silence: float, now: float) -> None:
        if reason := self._reason_to_land(vehicle, solver_silence, now):
            self._begin_landing(now, reason)
        elif self.phase is Phase.TRANSIT and self._plan is not None:
            if self._waiting:
                self._begin_plan(self._plan, now)
            elif now >= self.track_begin:
                self._enter(Phase.TRACK, now)
        elif self.phase is Phase.TAKEOFF and (awaited := _awaited(self.climb_waits, now)):
            if now > self.guidance.end + _LONGEST_WAIT:
                self._begin_landing(now, f"the take-off could not end: {awaited}")
        elif self.phase is not Phase.HOLD and now >= self.guidance.end:
            self.completed |= self.phase is Phase.TRACK
            self._enter(Phase.HOLD, now)

    def _begin_plan(self, plan: Plan, now: float) -> None:
        if not (awaited := _awaited(self.start_waits, now)):
            self._waiting, self.track_begin, self.track_end = False, now + plan.begin, now + plan.end
            self.guidance.follow(plan.trajectory, now)
        elif now - self.since > _LONGEST_WAIT:
            self._enter(Phase.HOLD, now, f"the trajectory could not begin: {awaited}")

    def _reason_to_land(self, vehicle: Motion, solver_silence: float, now: float) -> str:
        senses, settings = self._senses, self.settings
        if senses.without_mocap(now) > settings.offboard.mocap_timeout:
            return f"mocap was lost: {senses.mocap_problem(now)}"
        if senses.mocap_offset > _MAX_MOCAP_OFFSET:
            return f"mocap and EKF2 are {senses.mocap_offset:.2f} m apart"
        if solver_silence > settings.offboard.solver_timeout:
            return f"the solver gave no command for {solver_silence:.1f} s"
        if senses.autopilot.charge < settings.limits.landing_battery:
            return f"the battery is down to {senses.autopilot.charge:.0%}"
        return breach(vehicle, self.guidance.at(vehicle.time)[POSITION], settings.limits)

    def _begin_landing(self, now: float, reason: str = "") -> None:
        self.landing.begin(self.settings, now, reason=reason, again=self.phase is Phase.DISARMING)
        self._enter(Phase.LANDING, now, reason)

    def _go(self, step: Next | None, now: float) -> None:
        if step is None:
            return
        if step.phase is Phase.HANDED_OVER:
            self.hand_over(step.reason, now)
        elif step.phase is Phase.LANDING:
            self._begin_landing(now, step.reason)
        else:
            self._enter(step.phase, now, step.reason)

    def _require(self, phases: set[Phase], action: str) -> None:
        if self.phase not in phases:
            raise Refused(f"cannot {action} in phase {self.phase.value}")

    def _enter(self, phase: Phase, now: float, reason: str = "") -> None:
        assert phase in TRANSITIONS[self.phase], f"{self.phase} to {phase}"
        self.phase, self.since = phase, now
        if reason:
            self.reason = f"{self.reason}; then {reason}" if self.reason else reason
        self._report(now, "warning" if reason else "info", f"{phase.value}: {reason}" if reason else phase.value)


def _awaited(waits: Sequence[Wait], now: float) -> str:
    return "; ".join(filter(None, (wait(now) for wait in waits)))
