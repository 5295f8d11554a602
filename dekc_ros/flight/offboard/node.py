"""The offboard node: joins the packages beside this file into one component."""

import math
from collections.abc import Mapping

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.control.imbalance import ImbalanceCompensation
from dekc_ros.control.integrator_compensation import IntegratorCompensation
from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.commander.arming_checks import preflight_problems
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.commander.state_machine import ALOFT
from dekc_ros.flight.offboard.control.arbiter import Arbiter
from dekc_ros.flight.offboard.control.autotune import Autotuner
from dekc_ros.flight.offboard.control.detuning import Detuner
from dekc_ros.flight.offboard.failsafe.fallback import Source
from dekc_ros.flight.offboard.failsafe.faults import Code
from dekc_ros.flight.offboard.failsafe.limits import limit_fault, outside_volume
from dekc_ros.flight.offboard.link.bridge import Px4Bridge
from dekc_ros.flight.offboard.state.predictor import ControlRequest, StatePredictor
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.flight.offboard.telemetry import Telemetry
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.phases import FLYING, IN_CONTROL, STEERABLE, Phase
from dekc_ros.messages.records import Command
from dekc_ros.messages.topics import Topic
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.trajectories.planning.check import Bound, motion_bounds, nmpc_bounds, place_bounds, unmet

_RECORDER_TIME = 4.0  # s after a request to take off, by which DDS has found a recorder that started with us
_LONGEST_STOP = 15.0  # s for which a request to end waits for the vehicle to stop
_MOVING = 0.15  # m/s sideways, from which a vehicle counts as moving
_OVERDUE = 0.016  # s beyond a cycle without a setpoint, before the backup sends one


class Offboard(Component):
    name = "offboard"
    outputs = (
        *(topics.SETPOINT, topics.HEARTBEAT, topics.VEHICLE_COMMAND),
        *(topics.STATE, topics.FORECAST, topics.CYCLE, topics.STATUS, topics.DYNAMICS),
    )
    tick_period = 0.01

    def __init__(self, settings: Settings, publish: Publish) -> None:
        settings.vehicle.check_plausible()
        super().__init__(settings, publish)
        self._predictor = sensing = StatePredictor(settings)
        self._bridge = Px4Bridge(settings, publish)
        self.senses = VehicleStatus(self._bridge, sensing.odometry, sensing.meter)
        self.supervisor = Supervisor(settings, self.senses, self.report, self.report)
        self._arbiter = Arbiter(self, sensing, self.senses, self.supervisor, self._send)
        self._integrators, self._imbalance = IntegratorCompensation(), ImbalanceCompensation()
        self._autotuner = Autotuner(self, sensing, self.senses, self.supervisor)
        self._detuner = Detuner(self, sensing, self.senses, self.supervisor, self._autotuner)
        self._telemetry = Telemetry(self.senses, self.supervisor, self.problems, publish)
        self._recorder_due = math.inf
        self._signatures = {node: self.signature(node) for node in ("estimator", "nmpc")}

    def inputs(self) -> Mapping[Topic, Handler]:
        return {
            topics.ODOMETRY: self._on_odometry,
            topics.IMU: self._on_imu,
            topics.GATED_POSE: self._predictor.estimator.on_pose,
            topics.COMMAND: self._on_command,
            topics.VEHICLE_STATUS: self._on_vehicle_status,
            topics.COMMAND_ACK: self._on_ack,
            topics.BATTERY: self._bridge.on_battery,
            topics.FUSION: self._bridge.on_fusion,
            topics.FAILSAFE_FLAGS: self._bridge.timeout.on_flags,
            topics.MOCAP_STATUS: self.senses.on_mocap,
            topics.HEALTH: self.senses.on_health,
            topics.LOAD: lambda load, now: self.supervisor.flight.on_load(load, now),
            topics.PARAMETERS: self.on_parameters,
        }

    # From a sample to its setpoint.

    def _on_odometry(self, message: px4.VehicleOdometry, now: float) -> None:
        sensing, supervisor = self._predictor, self.supervisor
        self._bridge.on_odometry(message, now)
        if (sample := sensing.read(message, now, supervisor.phase in FLYING)) is None:
            return
        self.senses.ekf2 = ekf2 = sensing.estimator.ekf2 or sample
        supervisor.on_sample(sample, now)
        if sensing.odometry.discontinuity and self.armed:
            supervisor.raise_fault(Code.EKF2_RESET() if sensing.odometry.reset else Code.CLOCK_JUMP(), now)
        grounded = supervisor.on_ground()
        airborne = supervisor.phase in FLYING and not grounded
        self._autotuner.on_sample(ekf2, airborne, now)  # our estimate leans on the very model that is to be measured
        if sensing.begins_cycle(sample):
            bandwidth = supervisor.bandwidth(self.settings.offboard.backup_bandwidth, now)
            blown_away = supervisor.phase is Phase.TAKEOFF and math.hypot(*sample.velocity[:2]) > _MOVING
            residual = sensing.end_cycle(sample, bandwidth, grounded and not blown_away, supervisor.carrying.load)
            self._autotuner.on_cycle(sample, residual, bandwidth)
            if supervisor.phase is Phase.STANDBY:
                sensing.model.sent(now, supervisor.engagement.assumed_thrust(sample), sample.rates)
            if self._may_send(now):
                self._arbiter.cycle(sample, residual, now)
        if supervisor.phase in FLYING:  # while the other nodes work
            self._detuner.on_sample(sample, airborne, now)
            opinion = supervisor.flight.corrections.opinion
            supervisor.raise_fault(opinion.judge(sensing.estimator.own, ekf2, supervisor.phase in STEERABLE), now)

    def _on_command(self, command: Command, now: float) -> None:
        if self._arbiter.ladder and self._may_send(now) and (ladder := self._arbiter.ladder):
            self._arbiter.on_command(ladder, command, now)
            self._predictor.estimator.on_forecast(command.disturbance_slope, now)

    def _send(self, wanted: Setpoint, source: Source, asked: ControlRequest, solve: float, now: float) -> None:
        wanted = self._autotuner.excite(wanted, now)
        model, (roll, pitch, yaw) = self._predictor.model, wanted.rates
        thrust = min(wanted.thrust, self.supervisor.flight.land_detector.thrust_limit)
        wound = self._cancelled(wanted.rates, thrust, now)
        hook = asked.hook_offsets if self.supervisor.phase in FLYING else (0.0, 0.0)
        rates = (roll - wound[0] - hook[0], pitch - wound[1] - hook[1], yaw)
        sent, throttle = self._bridge.send(thrust, rates, now)
        model.sent(now, sent.thrust, (sent.rates[0] + wound[0], sent.rates[1] + wound[1], sent.rates[2]))
        self.senses.thrust = sent.thrust
        flown = sent._replace(saturated=wanted.saturated or sent.saturated)
        self._telemetry.cycle(flown, throttle, source, asked, solve, now)
        self._autotuner.on_sent(sent, asked, now)
        if self.supervisor.phase in FLYING:
            self._detuner.on_sent(asked, self._arbiter.push, now)

    def _cancelled(self, rates: Vector, thrust: float, now: float) -> Vector:
        """What PX4's integrators and the vehicle's imbalance will add to the roll and pitch rates, beyond our model."""
        response, lift_off = self._predictor.model.response, self.supervisor.flight.lift_off
        coupling = (0.0, 0.0) if self.supervisor.on_ground() else self._autotuner.coupling
        lift_off.hand_over(response.rate_integral, now)
        integrals = self._integrators.integrals(rates, response, now)
        imbalance = self._imbalance.offsets(thrust, coupling, response.rate_integral, now)
        return [sum(parts) for parts in zip(integrals, lift_off.trim, imbalance, strict=True)]

    # Supervision.

    def tick(self, now: float) -> None:
        self._supervise(now)
        overdue = now - self._bridge.sent_at > self.settings.loop.dt + _OVERDUE
        if overdue and self.supervisor.phase in IN_CONTROL and (sample := self._predictor.meter.latest):
            self._arbiter.fill_in(sample, now)
        if now >= self._telemetry.status_due:
            self._telemetry.status(self.source, now)
        self._autotuner.tick(now)
        if now >= self._recorder_due:
            self._recorder_due = math.inf
            if self.senses.health("recorder", now) is None:
                self.supervisor.raise_fault(Code.NO_RECORDER(), now)
        super().tick(now)

    def _on_imu(self, sample: px4.SensorCombined, now: float) -> None:
        self.senses.imu_at = now
        self._predictor.accelerometer.on_sample(sample, now)

    def _on_ack(self, ack: px4.VehicleCommandAck, now: float) -> None:
        self._bridge.on_ack(ack, now)
        self._autotuner.link.on_ack(ack, now)

    def _on_vehicle_status(self, status: px4.VehicleStatus, now: float) -> None:
        self._bridge.on_status(status, now)
        self._supervise(now)

    def _supervise(self, now: float) -> None:
        self._bridge.order(self.supervisor.update(self._arbiter.solver_silence(now), now), now)
        self.armed = self._bridge.armed or self.supervisor.phase is not Phase.PREFLIGHT
        self._telemetry.status_if_changed(self.source, now)

    def _may_send(self, now: float) -> bool:
        """After a stall the supervisor must look first, as PX4 may have taken over in the meantime."""
        if self.supervisor.phase in IN_CONTROL and now - self._bridge.sent_at > self.settings.px4.offboard_timeout:
            self._supervise(now)
        return self.supervisor.phase in IN_CONTROL

    # What the operator may ask.

    @property
    def source(self) -> Source:
        return self._arbiter.source

    def problems(self, now: float) -> list[str]:
        """The preflight checks that fail."""
        return preflight_problems(self.senses, self.settings, self._signatures, now, self._autotuner.problems())

    def take_off(self, now: float) -> None:
        self.supervisor.take_off(self.problems(now), now)
        self._recorder_due = now + _RECORDER_TIME

    def engage(self, now: float) -> None:
        self.supervisor.engage(self.problems(now), now)

    def may_stop(self, waited: float, now: float) -> bool:
        """The process has been asked to end. PX4 would brake in a straight line, so first stop along the path."""
        supervisor = self.supervisor
        if supervisor.phase in ALOFT and now < supervisor.guidance.end:
            supervisor.raise_fault(Code.NODE_STOPPING(), now)
        landing, vehicle = supervisor.flight.landing, self._predictor.meter.latest
        if not landing or not vehicle or waited > _LONGEST_STOP:
            return True
        return (landing.descending or now >= supervisor.guidance.end) and math.hypot(*vehicle.velocity[:2]) < _MOVING

    def shut_down(self, now: float) -> None:
        """Leave the vehicle to PX4, asking it to land."""
        if self.supervisor.phase in IN_CONTROL or self.supervisor.phase is Phase.STANDBY:
            self.supervisor.raise_fault(Code.NODE_STOPPED(), now)
        self._supervise(now)

    def health(self, now: float) -> tuple[bool, str]:
        return self._telemetry.health(self.source, self._arbiter.ladder is not None, now)

    def adopt(self, settings: Settings, now: float) -> None:
        supervisor, before = self.supervisor, self.settings
        flight = supervisor.flight
        if settings.limits != before.limits and supervisor.phase in FLYING and (problem := self._misfit(settings)):
            raise InputError(f"the present flight would break that limit: {problem}")
        flight.load.adopt(settings, supervisor.phase)
        if (settings.limits, settings.load) != (before.limits, before.load) or _bounds(settings) != _bounds(before):
            flight.navigation.outdate()
        supervisor.settings = self._bridge.settings = settings
        self._arbiter.adopt(settings)
        self._predictor.prefers_own = settings.offboard.state_estimate == "own"
        # The NMPC node refuses such bounds itself, but may not yet have heard of the newest path.
        if (demands := flight.navigation.demands) is not None and (problem := unmet(demands, _bounds(settings))):
            supervisor.raise_fault(Code.BOUNDS_TIGHTENED(problem=problem), now)

    def _misfit(self, settings: Settings) -> str:
        """Why the vehicle, its load or an accepted reference does not fit these limits, or ""."""
        flight, limits, vehicle = self.supervisor.flight, settings.limits, self._predictor.meter.latest
        if vehicle and (fault := limit_fault(vehicle, flight.load.reference(vehicle.time), limits)):
            return fault.text
        if flight.load.load and (where := outside_volume(flight.load.load.position, limits)):
            return f"the load is {where}"
        if (demands := flight.navigation.demands) is not None:
            return unmet(demands, (*place_bounds(limits), *motion_bounds(limits, settings.vehicle)))
        where = "" if flight.landing else outside_volume(flight.guidance.resting_point[0], limits)
        return where and f"its reference ends {where}"


def _bounds(settings: Settings) -> list[Bound]:
    return list(nmpc_bounds(settings.nmpc, settings.vehicle))
