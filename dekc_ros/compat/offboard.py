"""Released functions and methods of the offboard node that gave or took a fault as text."""

import math

from dekc_ros.common.types import Vector
from dekc_ros.compat.set_down import descend
from dekc_ros.flight.offboard.commander.px4_commands import arming_fault
from dekc_ros.flight.offboard.commander.state_machine import ALOFT, StateMachine
from dekc_ros.flight.offboard.control.autotune import Autotuner
from dekc_ros.flight.offboard.failsafe.detuning import SOFT
from dekc_ros.flight.offboard.failsafe.faults import Action, Fault
from dekc_ros.flight.offboard.failsafe.limits import limit_fault
from dekc_ros.flight.offboard.link.bridge import Px4Command
from dekc_ros.flight.offboard.load import LoadManager
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.state.hook_torque import HookTorqueEstimator
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.phases import CRUISING, IN_CONTROL, Phase
from dekc_ros.messages.records import MocapStatus
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import yaw_of
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import Limits
from dekc_ros.trajectories import moves
from dekc_ros.trajectories.planning.check import Bound
from dekc_ros.trajectories.planning.placement import option_for
from dekc_ros.trajectories.table import POSITION, YAW, Trajectory

track_begin = property(lambda self: self.record.track_begin)
track_end = property(lambda self: self.record.track_end)


def breach(vehicle: Motion, reference: Vector, limits: Limits) -> str:
    return _text(limit_fault(vehicle, reference, limits))


def load_breach(self: LoadManager, now: float) -> str:
    fault = self.fault(now)
    return fault.text if fault and fault.action is Action.LAND else ""


def arming_failure(senses: VehicleStatus, settings: Settings, since: float, now: float) -> str:
    return _text(arming_fault(senses, settings, since, now))


def on_mocap(self: object, status: MocapStatus, now: float) -> None:
    """Nothing is left to do: the poses are now compared with EKF2 at each sample."""


def note(self: StateMachine, reason: str) -> None:
    if reason not in self.reason:
        self.record.faults[_free_code(self)] = Fault("other", Action.LAND, reason)


def land_because(self: StateMachine, reason: str, now: float) -> None:
    if self.phase in ALOFT:
        self.raise_fault(Fault(_free_code(self), Action.LAND, reason), now)


def hand_over(self: StateMachine, reason: str, now: float, parting: Px4Command | None = Px4Command.LAND) -> None:
    if (controlled := self.phase in IN_CONTROL) or self.phase is Phase.STANDBY:
        self.raise_fault(Fault(_free_code(self), Action.HAND_OVER if parting else Action.RELEASE, reason), now)
        self._commands.parting, self.record.outcome = parting if controlled else None, "handed_over"


def soften(self: Autotuner, until: float) -> None:
    detuning = self._detuning
    detuning.until, detuning.factor = max(detuning.until, until), max(detuning.factor, SOFT)
    self._retune()


def measure_again(self: Autotuner) -> None:
    if self._identify and self._supervisor.phase in CRUISING:
        self._supervisor.flight.identify_again()


def give_up(self: Autotuner, reason: str, now: float, softness: float) -> None:
    self._detuning.minimum = max(self._detuning.minimum, softness)
    land_because(self._supervisor, reason, now)
    note(self._supervisor, reason)


def forget(self: HookTorqueEstimator) -> None:
    vars(self).update(vars(HookTorqueEstimator(self._model, self._mass)))


def land(self: Guidance, vehicle: Motion, speed: float, now: float) -> None:
    """Brake in a straight line, unchecked, and descend. A vehicle that has strayed stops where it is."""
    row = self.at(now)
    if math.dist(row[POSITION], vehicle.position) > 0.2:
        row = [*vehicle.position, *vehicle.velocity, 0.0, 0.0, 0.0, yaw_of(vehicle.attitude)]
    stop = moves.stop(row)
    self.follow(stop.then(descend(stop.rows[-1, POSITION].tolist(), stop.rows[-1, YAW], self.ground, speed)), now)


def remedy(reason: str, path: Trajectory, lowest: float) -> str:
    """`option_for`, given the sentence on the broken bound."""
    if "not finite" in reason:
        return ""
    quantity = "x" if "volume" in reason or "clearance" in reason else "yaw rate" if "yaw rate" in reason else "speed"
    return option_for(Bound("z", 0.0, "", -1) if "z goes below" in reason else Bound(quantity, 0.0, ""), path, lowest)


def _text(fault: Fault | None) -> str:
    return fault.text if fault else ""


def _free_code(machine: StateMachine) -> str:
    return f"other_{len(machine.record.faults)}"
