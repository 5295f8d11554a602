"""Which vehicle command PX4 is sent in each phase, and why arming is abandoned."""

from dekc_ros.flight.offboard.commander.flight_checks import interface_fault, link_fault, position_fault
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.link.bridge import Px4Bridge, Px4Command
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import Phase
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings

PARTING_TIME = 1.5  # s in which a last command may go; later, somebody else may be flying
_PRIMING = 1.1  # s of heartbeat that PX4 asks for before offboard mode
_ARMING_TIMEOUT = 6.0  # s


class CommandSequencer:
    """Each command rests on a status known to be fresh. Only the operator's emergency stop needs none."""

    def __init__(self, senses: VehicleStatus) -> None:
        self.parting: Px4Command | None = None  # to follow a hand-over
        self._status = senses

    def due(self, phase: Phase, elapsed: float, down: bool, now: float) -> Px4Command | None:
        """`elapsed` is the time in this phase, and `down` says that the vehicle is proven to be on the ground."""
        autopilot = self._status.autopilot
        if phase is Phase.STOPPED:
            return None if elapsed > PARTING_TIME and autopilot.known_disarmed(now) else Px4Command.KILL
        if not autopilot.in_offboard:
            self.parting = None  # even an old status is enough to stay silent
        if autopilot.current(now) is None:
            return None
        if phase is Phase.ARMING and elapsed >= _PRIMING and not self._status.mocap_problem(now):
            return None if autopilot.armed else Px4Command.ARM if autopilot.in_offboard else Px4Command.OFFBOARD
        if phase is Phase.DISARMING:
            return Px4Command.KILL if down else Px4Command.DISARM
        if phase is Phase.HANDED_OVER and elapsed < PARTING_TIME:
            # Land is asked for once: a repeat could cross a pilot's take-over, and PX4's failsafe follows anyway.
            order, self.parting = self.parting, None if self.parting is Px4Command.LAND else self.parting
            return order
        return None


def arming_fault(status: VehicleStatus, settings: Settings, since: float, now: float) -> Fault | None:
    """Why arming, begun at `since`, must be given up."""
    if status.autopilot.armed and not status.autopilot.in_offboard:
        return Code.PILOT_TAKEOVER(what="somebody else armed the vehicle")
    fault = link_fault(status, settings, since, now) or position_fault(status, settings, now)
    if fault := fault or interface_fault(status, now):
        return fault
    overdue = now - since > _ARMING_TIMEOUT
    return Code.ARMING_FAILED(problem=_why_not_armed(status.autopilot, settings, since)) if overdue else None


def _why_not_armed(autopilot: Px4Bridge, settings: Settings, since: float) -> str:
    if autopilot.ordered_at < since:
        return "PX4's status was never known to be fresh: the link has gaps, or this node is starved"
    if autopilot.ack is None:
        return f"PX4 does not acknowledge commands: check that MAV_SYS_ID is {settings.px4.system_id}"
    in_offboard = autopilot.status is not None and autopilot.status.nav_state == px4.NAV_OFFBOARD
    return (
        f"PX4 refuses {'to arm' if in_offboard else 'offboard mode'}: run 'commander check' in its shell. "
        "Without a ground station or radio, see NAV_DLL_ACT and COM_RC_IN_MODE"
    )
