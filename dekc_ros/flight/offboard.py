"""The offboard node's logic: PX4's odometry in, a safe setpoint out, whatever the other processes do."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array, Vector
from dekc_ros.control.geometric import GeometricController
from dekc_ros.control.law import Setpoint
from dekc_ros.flight import px4_records as px4
from dekc_ros.flight import topics
from dekc_ros.flight.autopilot import Autopilot
from dekc_ros.flight.component import Component, Handler, Publish
from dekc_ros.flight.envelope import breach
from dekc_ros.flight.guidance import SPOOL_UP
from dekc_ros.flight.ladder import Ladder, Source
from dekc_ros.flight.odometry import OdometryReader
from dekc_ros.flight.phases import CRUISING, FLYING, IN_CONTROL, Phase
from dekc_ros.flight.preflight import preflight_problems
from dekc_ros.flight.records import UNKNOWN, Command, Cycle, Forecast, State, Status
from dekc_ros.flight.residual import ResidualMeter
from dekc_ros.flight.senses import Senses
from dekc_ros.flight.supervisor import Supervisor
from dekc_ros.flight.topics import Topic
from dekc_ros.models.quadrotor import Motion, NominalModel
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.check import first_violation
from dekc_ros.trajectories.table import POSITION, STEP, Trajectory

_OVERDUE = 0.016  # s beyond a cycle without a setpoint, before the backup sends one
_LATENCY_GAIN = 0.05  # of the running mean of the time from odometry to setpoint
_CLEAR = 0.25  # m above the take-off point: the NMPC takes over, and learning begins
_SETTLING = 0.3  # s without learning after a reset, a clock jump or bad mocap
_FORECAST_LIFE = 0.12  # s
_STATUS_PERIOD = 0.1  # s
_STILL = (0.0, 0.0, 0.0)


class Offboard(Component):
    name = "offboard"
    outputs = (
        *(topics.SETPOINT, topics.HEARTBEAT, topics.VEHICLE_COMMAND),
        *(topics.STATE, topics.FORECAST, topics.CYCLE, topics.STATUS),
    )
    tick_period = 0.01

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        self._model = NominalModel(settings.vehicle)
        self._meter = ResidualMeter(self._model)
        self._odometry = OdometryReader(settings.vehicle.odometry_delay)
        self._autopilot = Autopilot(settings, publish)
        self.senses = Senses(self._autopilot, self._odometry, self._meter)
        self.supervisor = Supervisor(settings, self.senses, self.report)
        self._backup = GeometricController(settings.feedback, settings.vehicle, settings.loop)
        self._ladder: Ladder | None = None  # while the other nodes are asked for commands
        self._asked: deque[tuple[State, Motion, float]] = deque(maxlen=2)  # with the sample and its arrival
        self._signatures = {node: self.signature(node) for node in ("estimator", "nmpc")}
        self._cycle_due = self._learn_after = self._status_due = -math.inf
        self._latency = 0.0
        self._expected: Vector = _STILL  # the disturbance for which the last command was solved
        self._announced_as = (Phase.PREFLIGHT, Source.BACKUP)

    def inputs(self) -> Mapping[Topic, Handler]:
        return {
            topics.ODOMETRY: self._on_odometry,
            topics.COMMAND: self._on_command,
            topics.VEHICLE_STATUS: self._on_vehicle_status,
            topics.COMMAND_ACK: self._autopilot.on_ack,
            topics.BATTERY: self._autopilot.on_battery,
            topics.FUSION: self._autopilot.on_fusion,
            topics.MOCAP_STATUS: self.senses.on_mocap,
            topics.HEALTH: self.senses.on_health,
        }

    @property
    def source(self) -> Source:
        return self._ladder.source if self._ladder else Source.BACKUP

    def problems(self, now: float) -> list[str]:
        """The preflight checks that fail."""
        return preflight_problems(self.senses, self.settings, self._signatures, now)

    def take_off(self, now: float) -> None:
        self.supervisor.take_off(self.problems(now), now)
        if self.senses.health("recorder", now) is None:
            self.report(now, "warning", "no recorder is running, so this flight will have no log")

    def shut_down(self, now: float) -> None:
        """Leave the vehicle to PX4, asking it to land."""
        self.supervisor.hand_over("the offboard node was stopped", now)
        self._supervise(now)

    def health(self, now: float) -> tuple[bool, str]:
        supervisor = self.supervisor
        if supervisor.phase is Phase.PREFLIGHT:
            problems = self.problems(now)
            return not problems, "; ".join(problems) or "ready to take off"
        degraded = self._ladder is not None and self.source is not Source.ESTIMATOR
        summary = f"{supervisor.phase.value}, flown by {self.source.value}"
        return not (supervisor.reason or degraded), f"{summary}: {supervisor.reason}".rstrip(": ")

    def tick(self, now: float) -> None:
        self._supervise(now)
        overdue = now - self._autopilot.sent_at > self.settings.loop.dt + _OVERDUE
        if overdue and self.supervisor.phase in IN_CONTROL and (sample := self._meter.latest):
            self._fly_backup(self._state(sample, UNKNOWN, now), sample, math.nan, now)
        if now >= self._status_due:
            self._publish_status(now)
        super().tick(now)

    def adopt(self, settings: Settings, now: float) -> None:
        guidance, vehicle = self.supervisor.guidance, self._meter.latest
        if self.supervisor.phase in CRUISING and vehicle and settings.limits != self.settings.limits:
            # Half a minute ahead, so that a long trajectory cannot stall the loop. Beyond it, the limits land.
            first = min(round((now - guidance.start) / STEP), len(guidance.trajectory.rows) - 1)
            ahead = Trajectory(guidance.trajectory.rows[first : first + round(30 / STEP)])
            problem = breach(vehicle, guidance.at(vehicle.time)[POSITION], settings.limits)
            if problem := problem or first_violation(ahead, settings.limits, settings.vehicle):
                raise InputError(f"the present flight would break that limit: {problem}")
        self.supervisor.settings = self._autopilot.settings = settings
        self._backup = GeometricController(settings.feedback, settings.vehicle, settings.loop)

    def _on_vehicle_status(self, status: px4.VehicleStatus, now: float) -> None:
        self._autopilot.on_status(status, now)
        self._supervise(now)

    def _supervise(self, now: float) -> None:
        silence = now - self._ladder.flown_at if self._ladder else 0.0
        self._autopilot.order(self.supervisor.update(silence, now), now)
        self.armed = self._autopilot.armed or self.supervisor.phase is not Phase.PREFLIGHT
        if self.supervisor.phase not in CRUISING:
            self._ladder = None
        if (self.supervisor.phase, self.source) != self._announced_as:
            self._publish_status(now)

    def _on_odometry(self, message: px4.VehicleOdometry, now: float) -> None:
        odometry, dt = self._odometry, self.settings.loop.dt
        if (sample := odometry.read(message, now)) is None:
            return
        self._meter.add(sample, math.nan if odometry.discontinuity else odometry.interval)
        if odometry.discontinuity:
            self._learn_after = now + _SETTLING
            if self.armed:
                self.report(now, "warning", f"{odometry.discontinuity}; learning is paused")
        # Cycles keep their mean rate on uneven samples, by taking the sample nearest to each due time.
        if sample.time >= self._cycle_due - 0.22 * dt:
            self._cycle_due = max(self._cycle_due + dt, sample.time + 0.7 * dt)
            self._cycle(sample, now)

    def _cycle(self, sample: Motion, now: float) -> None:
        phase, height = self.supervisor.phase, sample.position[2] - self.supervisor.guidance.ground
        residual = self._meter.take(self.settings.offboard.backup_bandwidth, self.supervisor.on_ground(height))
        if self._may_send(now):
            if self._ladder is None and phase in CRUISING and height > _CLEAR:
                self._ladder, self._expected = Ladder(self.settings.loop.dt, now), self._meter.held
            if self._ladder is None:
                self._fly_backup(self._state(sample, residual, now), sample, now, now)
            else:
                self._ask(self._ladder, sample, residual, now)

    def _ask(self, ladder: Ladder, sample: Motion, residual: Vector, now: float) -> None:
        before = ladder.source
        ladder.next_cycle(self.senses.well_at("estimator"), now)
        if self.senses.mocap_problem(now):
            self._learn_after = now + _SETTLING
        self.sequence += 1
        state = self._state(sample, residual, now)
        state.learn = now >= self._learn_after
        self._asked.append((state, sample, now))
        if ladder.source is Source.ESTIMATOR:
            self.publish(topics.STATE, state)
        else:
            self.publish(topics.FORECAST, Forecast(state, "hold", True, 0.0, 0.0, self._constant(state.held).ravel()))
        if ladder.source is Source.BACKUP:
            self._fly_backup(state, sample, now, now)
        if ladder.source is not before:
            self.report(now, "warning", f"{ladder.reason}: flying on {ladder.source.value}")

    def _on_command(self, command: Command, now: float) -> None:
        if self._ladder is None or not self._may_send(now):
            return
        usable = command.solved and math.isfinite(command.thrust + sum(command.rates) + sum(command.disturbance))
        asked = next((each for each in self._asked if each[0].sequence == command.sequence), None)
        timely = asked is not None and now - asked[2] < 1.5 * self.settings.loop.dt
        self._ladder.answer(usable, timely, now)
        if asked is None or not timely:
            return  # the backup has a fresher view
        state, sample, arrival = asked
        while self._asked and self._asked[0][0].sequence <= command.sequence:
            self._asked.popleft()
        self._latency += _LATENCY_GAIN * (now - arrival - self._latency)
        if self._ladder.source is Source.BACKUP:
            return  # its answers only earn the solver its way back
        if usable:
            self._expected = command.disturbance
            setpoint = Setpoint(command.thrust, command.rates, command.saturated)
            source = Source.HELD if command.fallback else Source.ESTIMATOR
            self._send(setpoint, source, state, sample, arrival, command.compute_time, now)
        else:
            self._fly_backup(state, sample, arrival, now)

    def _may_send(self, now: float) -> bool:
        """After a stall the supervisor must look first, as PX4 may have taken over in the meantime."""
        if self.supervisor.phase in IN_CONTROL and now - self._autopilot.sent_at > self.settings.px4.offboard_timeout:
            self._supervise(now)
        return self.supervisor.phase in IN_CONTROL

    def _state(self, sample: Motion, residual: Vector, now: float) -> State:
        due = now + (self._latency if self._ladder else 0.0) + self.settings.vehicle.command_delay
        ahead = self._model.advanced(sample, due)
        return State(
            sequence=self.sequence,
            stamp=sample.time,
            lead=due - sample.time,
            position=ahead.position,
            velocity=ahead.velocity,
            attitude=ahead.attitude,
            rates=ahead.rates,
            thrust=ahead.thrust,
            residual=residual,
            held=self._meter.held,
            learn=False,
            reference=self.supervisor.guidance.window(due),
        )

    def _constant(self, disturbance: Vector) -> Array:
        return np.full((self.settings.loop.horizon, 3), disturbance, np.float32)

    def _fly_backup(self, state: State, sample: Motion, arrival: float, now: float) -> None:
        supervisor = self.supervisor
        spooled = (now - supervisor.since) / SPOOL_UP
        if supervisor.phase not in FLYING:
            setpoint = Setpoint(0.0, _STILL)
        elif supervisor.phase is Phase.TAKEOFF and spooled < 1:
            setpoint = Setpoint(0.6 * GRAVITY * spooled, _STILL)
        else:
            # To fill in for a late cycle, the last forecast is better than the held estimate, which lags.
            filling_in = self._ladder is not None and now - self._ladder.flown_at < _FORECAST_LIFE
            setpoint = self._backup.command(state, self._constant(self._expected if filling_in else state.held))
        self._send(setpoint, Source.BACKUP, state, sample, arrival, math.nan, now)

    def _send(
        self,
        wanted: Setpoint,
        source: Source,
        state: State,
        sample: Motion,
        arrival: float,
        solve: float,
        now: float,
    ) -> None:
        sent, throttle = self._autopilot.send(wanted.thrust, wanted.rates, now)
        self._model.sent(now, sent.thrust, sent.rates)
        self.senses.thrust = sent.thrust
        phase = self.supervisor.phase
        reference = self.supervisor.guidance.at(sample.time)[POSITION] if phase in FLYING else sample.position
        cycle = Cycle(
            *(sample.time, now, phase.value, source.value),
            *(sample.position, sample.velocity, sample.attitude, reference, state.residual),
            *(sent.thrust, throttle, sent.rates, wanted.saturated or sent.saturated),
            *(self._autopilot.voltage, now - arrival, solve),
        )
        self.publish(topics.CYCLE, cycle)

    def _publish_status(self, now: float) -> None:
        supervisor = self.supervisor
        self._status_due, self._announced_as = now + 0.95 * _STATUS_PERIOD, (supervisor.phase, self.source)
        waiting = supervisor.phase is Phase.PREFLIGHT
        problems = self.problems(now) if waiting else []
        begin, end = supervisor.track_begin, supervisor.track_end
        tracking = supervisor.phase is Phase.TRACK and end > begin
        status = Status(
            stamp=now,
            phase=supervisor.phase.value,
            source=self.source.value,
            armed=self._autopilot.armed,
            ready=waiting and not problems,
            problems=problems,
            outcome=supervisor.outcome,
            reason=supervisor.reason,
            completed=supervisor.completed,
            progress=min((now - begin) / (end - begin), 1.0) if tracking else float(supervisor.completed),
            track_begin=begin,
            track_end=end,
        )
        self.publish(topics.STATUS, status)
