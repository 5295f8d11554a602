"""Gets each cycle's setpoint: from the NMPC, on the forecast or on the filtered disturbance, or from the backup."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from dekc_ros.common.types import UNKNOWN, Array, Vector
from dekc_ros.control.geometric import GeometricController
from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.failsafe.fallback import ControllerFallback, Source
from dekc_ros.flight.offboard.reference.guidance import SPOOL_UP
from dekc_ros.flight.offboard.state.land_detector import LIFTED
from dekc_ros.flight.offboard.state.predictor import ControlRequest, StatePredictor
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component
from dekc_ros.messages.phases import CRUISING, FLYING, Phase
from dekc_ros.messages.records import Command, Forecast, State
from dekc_ros.models.quadrotor import Motion
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY

_LATENCY_GAIN = 0.05  # of the running mean of the time from odometry to setpoint
_CLEAR = 0.25  # m above the take-off point: the NMPC takes over, and learning begins
_FORECAST_LIFE = 0.12  # s
_WIND_MEMORY = 1.0  # s
_STILL = (0.0, 0.0, 0.0)

# Takes the setpoint, who made it, the control request that it answers, the solver's time and the present time.
Send = Callable[[Setpoint, Source, ControlRequest, float, float], None]


class Arbiter:
    def __init__(
        self, node: Component, sensing: StatePredictor, senses: VehicleStatus, supervisor: Supervisor, send: Send
    ) -> None:
        self._node, self._predictor, self._status, self._supervisor, self._send = (
            node,
            sensing,
            senses,
            supervisor,
            send,
        )
        self._asked: deque[ControlRequest] = deque(maxlen=2)
        self._latency = 0.0
        self._expected: Vector = _STILL  # the disturbance for which the last command was solved
        self._wind: Vector = (0.0, 0.0)  # the mean sideways disturbance in free flight, m/s²
        self.adopt(node.settings)

    @property
    def ladder(self) -> ControllerFallback | None:
        """The flight's controller fallback, while the other nodes are asked for commands."""
        flight, phase = self._supervisor.flight, self._supervisor.phase
        return flight.fallback if phase in CRUISING or (phase is Phase.LANDING and flight.nmpc_may_brake) else None

    @property
    def source(self) -> Source:
        return fallback.source if (fallback := self.ladder) else Source.BACKUP

    @property
    def push(self) -> Vector:
        """The disturbance that the controller is compensating, in m/s²."""
        return self._expected if self.source is not Source.BACKUP else self._predictor.meter.held

    def adopt(self, settings: Settings) -> None:
        self._backup = GeometricController(settings.feedback, settings.vehicle, settings.loop)

    def solver_silence(self, now: float) -> float:
        return now - fallback.flown_at if (fallback := self.ladder) else 0.0

    def cycle(self, sample: Motion, residual: Vector, now: float) -> None:
        """Request this sample's command from the other nodes, or compute it with the backup."""
        supervisor = self._supervisor
        if supervisor.phase not in FLYING:
            self._wind = (0.0, 0.0)
        elif not supervisor.on_ground():
            gain, held = self._node.settings.loop.dt / _WIND_MEMORY, self._predictor.meter.held
            self._wind = [old + gain * (new - old) for old, new in zip(self._wind, held, strict=False)]
        clear = sample.position[2] - supervisor.guidance.ground > _CLEAR
        if supervisor.flight.fallback is None and supervisor.phase in CRUISING and clear:
            supervisor.flight.fallback = ControllerFallback(self._node.settings.loop.dt, now)
            self._expected = self._predictor.meter.held
            supervisor.flight.lift_off.finish()
        if fallback := self.ladder:
            self._ask(fallback, sample, residual, now)
        else:
            self._fly_backup(self._request(sample, residual, now, now), now)

    def fill_in(self, sample: Motion, now: float) -> None:
        """Answer a cycle for which no odometry or no command has come."""
        self._fly_backup(self._request(sample, UNKNOWN, math.nan, now), now)

    def on_command(self, ladder: ControllerFallback, command: Command, now: float) -> None:
        usable = command.solved and math.isfinite(command.thrust + sum(command.rates) + sum(command.disturbance))
        asked = next((each for each in self._asked if each.state.sequence == command.sequence), None)
        timely = asked is not None and now - asked.arrival < 1.5 * self._node.settings.loop.dt
        ladder.answer(usable, timely, now)
        if asked is None or not timely:
            return  # the backup has a fresher view
        while self._asked and self._asked[0].state.sequence <= command.sequence:
            self._asked.popleft()
        self._latency += _LATENCY_GAIN * (now - asked.arrival - self._latency)
        if ladder.source is Source.BACKUP:
            return  # its answers are only counted, until there are enough to fly on it again
        if usable:
            self._expected = command.disturbance
            setpoint = Setpoint(command.thrust, command.rates, command.saturated)
            self._send(
                setpoint, Source.HELD if command.fallback else Source.ESTIMATOR, asked, command.compute_time, now
            )
        else:
            self._fly_backup(asked, now)

    def _request(self, sample: Motion, residual: Vector, arrival: float, now: float) -> ControlRequest:
        due = now + (self._latency if self.ladder else 0.0) + self._predictor.model.command_delay
        reference = self._supervisor.flight.load.window(
            due, self._supervisor.phase, self._supervisor.record.track_begin
        )
        return self._predictor.question(self._node.sequence, sample, residual, arrival, due, reference)

    def _ask(self, ladder: ControllerFallback, sample: Motion, residual: Vector, now: float) -> None:
        node = self._node
        ladder.next_cycle(self._status.well_at("estimator"), now)
        if self._status.mocap_problem(now):
            self._predictor.pause_learning(now)
        node.sequence += 1
        request = self._request(sample, residual, now, now)
        state = request.state
        state.learn = self._predictor.may_learn(now)
        self._asked.append(request)
        if ladder.source is Source.ESTIMATOR:
            node.publish(topics.STATE, state)
        else:
            held = self._constant(state.held).ravel()
            node.publish(
                topics.FORECAST,
                Forecast(state=state, estimator="hold", fallback=True, trust=0.0, compute_time=0.0, disturbance=held),
            )
        if ladder.source is Source.BACKUP:
            self._fly_backup(request, now)
        if ladder.news:
            if ladder.fault:
                self._supervisor.raise_fault(ladder.fault, now)
            else:
                node.report(now, "info", ladder.news)
            ladder.news = ""

    def _constant(self, disturbance: Vector) -> Array:
        return np.full((self._node.settings.loop.horizon, 3), disturbance, np.float32)

    def _held(self, state: State) -> Array:
        """The filtered disturbance over the horizon.

        A detuned tilt loop would answer a gust late. So it is also given the filter's slope, which it feeds forward.
        """
        rows, settings = self._constant(state.held), self._node.settings
        if state.softness > 1 and any(state.held[:2]) and not self._supervisor.carrying.load:
            gain = (1 - 1 / state.softness) * settings.offboard.backup_bandwidth * settings.loop.dt
            slope = np.nan_to_num(np.subtract(state.residual[:2], state.held[:2]))
            rows[:, :2] += np.arange(len(rows))[:, None] * (gain * slope)
        return rows

    def _fly_backup(self, request: ControlRequest, now: float) -> None:
        supervisor, state = self._supervisor, request.state
        spooled = (now - supervisor.since) / SPOOL_UP
        if supervisor.phase not in FLYING:
            setpoint = Setpoint(0.0, _STILL)
        elif supervisor.phase is Phase.TAKEOFF and spooled < 1:
            supervisor.flight.lift_off.stand(request.sample.attitude)
            setpoint = Setpoint(0.6 * GRAVITY * spooled, _STILL)
        else:
            # To fill in for a late cycle, the last forecast is better than the filtered disturbance, which lags.
            filling_in = self.ladder is not None and now - self.ladder.flown_at < _FORECAST_LIFE
            if self._backup.response is not self._predictor.model.response:
                self._backup.adapt(self._predictor.model.response)
            self._backup.grounded = grounded = supervisor.on_ground()
            astray, touching = bool(supervisor.flight.corrections.yaw), grounded and supervisor.phase is Phase.LANDING
            self._backup.level = astray or touching
            # On one foot, a vehicle that stops leaning into the wind is blown past upright and over.
            self._backup.lean = [-part / GRAVITY * (touching and not astray) for part in self._wind]
            setpoint = self._backup.command(state, self._constant(self._expected) if filling_in else self._held(state))
            lift_off = supervisor.flight.lift_off
            # A take-off that is given up may still tip, and its landing does not yet feel the floor.
            grounded |= request.sample.position[2] < supervisor.guidance.ground + LIFTED
            if relief := lift_off.balance(request.sample, self._predictor.model, self._backup.direction, grounded):
                setpoint = setpoint._replace(thrust=max(setpoint.thrust - relief, 0.0))
        self._send(setpoint, Source.BACKUP, request, math.nan, now)
