"""What belongs to one flight or engagement. It is built at the start and dropped at the end, so nothing is reset."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from dekc_ros.common.types import Vector
from dekc_ros.control.lift_off import LiftOff
from dekc_ros.flight.offboard.commander.landing import LandingSequence
from dekc_ros.flight.offboard.failsafe.control_checks import ControlChecks
from dekc_ros.flight.offboard.failsafe.detuning import SAME_CAUSE, SOFT, Detuning
from dekc_ros.flight.offboard.failsafe.fallback import ControllerFallback
from dekc_ros.flight.offboard.failsafe.faults import Action, Fault
from dekc_ros.flight.offboard.load import LoadManager
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.reference.navigation import Navigation, StreamGate
from dekc_ros.flight.offboard.state.land_detector import LandDetector
from dekc_ros.flight.offboard.state.predictor import Corrections
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.records import Load
from dekc_ros.settings import Settings


@dataclass
class Identification:
    """How far the vehicle's response has been identified. The load, the battery or the link may be new."""

    wanted: bool
    done: bool = False  # at least once
    stale: bool = False  # a fault has put the model in question, and the estimator has not yet been told
    excited_at: float = math.nan  # when the present excitation began
    yaw_share: float = 1.0  # of its steps
    before_jump: tuple[float, float] | None = None  # the round trip and the odometry's share of it


class FlightContext:
    """`stood_at` is the take-off point, if the flight begins on the ground."""

    def __init__(
        self,
        settings: Settings,
        status: VehicleStatus,
        gate: StreamGate,
        raise_fault: Callable[[Fault, float], None],
        stood_at: Vector | None = None,
    ) -> None:
        identify = settings.vehicle.identify
        self.guidance = Guidance(settings.loop)
        self.navigation = Navigation(self.guidance, gate)
        self.planned = False  # the transit leads into a trajectory
        self.load = LoadManager(settings, status, self.guidance, raise_fault=raise_fault)
        self.land_detector = LandDetector(settings.vehicle, stood_at)
        self.lift_off = LiftOff()
        self.landing: LandingSequence | None = None
        self.fallback: ControllerFallback | None = None  # while the other nodes are asked for commands
        self.detuning = Detuning(SOFT, SOFT) if identify else Detuning(1.0, 1.0)
        self.identification = Identification(wanted=identify)
        self.checks = ControlChecks(self.detuning, settings.loop.dt, identify)
        self.corrections = Corrections()

    @property
    def nmpc_may_brake(self) -> bool:
        """It tracks a stop better than the backup does, unless its model or the state is in question."""
        opinion = self.corrections.opinion
        trusted = self.detuning.minimum == 1 and not (opinion.ekf2_wrong or opinion.poses_wrong)
        return trusted and self.landing is not None and not self.landing.descending

    def identify_again(self) -> None:
        self.identification.wanted, self.identification.excited_at = True, math.nan
        self.identification.stale, self.detuning.for_model = True, SOFT

    def cancel_landing(self) -> None:
        if not self.nmpc_may_brake:
            self.fallback = None
        self.landing, self.load.descending = None, False
        self.land_detector.expect_touchdown(False)

    def on_load(self, load: Load, now: float) -> None:
        # Once EKF2 has diverged, its wrong tilt looks like a swing.
        self.load.on_load(Load(load.stamp, False, "none") if self.corrections.opinion.ekf2_wrong else load, now)


@dataclass
class FlightRecord:
    """How a flight went. It outlasts the flight, until the next is asked for."""

    outcome: str = ""
    cause: str = ""  # the code of the fault that ended it
    completed: bool = False  # the last trajectory was flown to its end
    track_begin: float = math.nan
    track_end: float = math.nan
    faults: dict[str, Fault] = field(default_factory=dict)  # the latest of each code, in the order of their first
    _raised_at: dict[str, float] = field(default_factory=dict)

    @property
    def reason(self) -> str:
        """Why it did not go as asked."""
        return "; then ".join(fault.text for fault in self.faults.values() if fault.action > Action.DETUNE)

    def add(self, fault: Fault, now: float) -> bool:
        """Return whether the fault is news, and has not merely lasted."""
        news = now - self._raised_at.get(fault.code, -math.inf) >= SAME_CAUSE
        self.faults[fault.code], self._raised_at[fault.code] = fault, now
        return news
