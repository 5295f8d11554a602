"""Feeds the monitors of the control loop, raises their faults, and corrects the state for what they have found."""

from dekc_ros.common.types import Vector
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.control.autotune import Autotuner
from dekc_ros.flight.offboard.failsafe.faults import Action
from dekc_ros.flight.offboard.state.predictor import ControlRequest, StatePredictor
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages.component import Component
from dekc_ros.messages.phases import CRUISING
from dekc_ros.models.quadrotor import Motion
from dekc_ros.trajectories.table import ACCELERATION, VELOCITY


class Detuner:
    """It keeps nothing itself: the monitors and the detuning are the flight's."""

    def __init__(
        self,
        node: Component,
        sensing: StatePredictor,
        senses: VehicleStatus,
        supervisor: Supervisor,
        adapting: Autotuner,
    ) -> None:
        self._predictor, self._status, self._supervisor, self._autotuner = sensing, senses, supervisor, adapting

    def on_sample(self, sample: Motion, airborne: bool, now: float) -> None:
        supervisor, odometry = self._supervisor, self._predictor.odometry
        flight, checks, opinion = supervisor.flight, supervisor.flight.checks, supervisor.flight.corrections.opinion
        if jump := checks.delay_jump(odometry.clock.offset, airborne and not odometry.discontinuity, now):
            self._autotuner.delay_changed(jump)
            self._predictor.pause_learning(now)  # the residuals were mistimed
            supervisor.raise_fault(checks.delay_fault(jump, supervisor.phase in CRUISING), now)
        if not airborne:
            return
        if (mocap := self._status.mocap) and (fault := checks.misalignment_fault(mocap, opinion.poses_proven, now)):
            if fault.action is Action.LAND:
                flight.corrections.yaw = mocap.twist
            supervisor.raise_fault(fault, now)
        row = flight.guidance.at(sample.time)
        wanted = [part - force for part, force in zip(row[ACCELERATION], checks.disturbance, strict=True)]
        fault = checks.oscillation_fault(
            checks.oscillation.add(sample, wanted, row[VELOCITY][2]),
            now,
            loaded=flight.load.load is not None,
            excited=self._autotuner.probing,
            px4_can_land=not opinion.ekf2_wrong,
        )
        supervisor.raise_fault(fault, now)

    def on_sent(self, asked: ControlRequest, push: Vector, now: float) -> None:
        """`push` is the disturbance that the setpoint compensated, in m/s²."""
        checks = self._supervisor.flight.checks
        checks.disturbance = push
        checks.mismatch.add(asked.sample.rates, asked.state.rate_offsets, self._predictor.model.offset_variance)
        self._supervisor.raise_fault(
            checks.staleness_fault(asked.sample.time + self._predictor.odometry.delay, now), now
        )
