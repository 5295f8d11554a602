"""What the offboard node tells the log and the operator."""

import math
from collections.abc import Callable

from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.failsafe.fallback import Source
from dekc_ros.flight.offboard.state.predictor import ControlRequest
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages import topics
from dekc_ros.messages.component import Publish
from dekc_ros.messages.phases import FLYING, Phase
from dekc_ros.messages.records import UNKNOWN, Cycle, Status
from dekc_ros.trajectories.table import POSITION

_STATUS_PERIOD = 0.1  # s


class Telemetry:
    def __init__(
        self, senses: VehicleStatus, supervisor: Supervisor, problems: Callable[[float], list[str]], publish: Publish
    ) -> None:
        self.status_due = -math.inf
        self._status, self._supervisor, self._problems, self._publish = senses, supervisor, problems, publish
        self._announced_as = (Phase.PREFLIGHT, Source.BACKUP)

    def cycle(
        self, sent: Setpoint, throttle: float, source: Source, asked: ControlRequest, solve: float, now: float
    ) -> None:
        phase, sample = self._supervisor.phase, asked.sample
        cycle = Cycle(
            stamp=sample.time,
            sent=now,
            phase=phase.value,
            source=source.value,
            position=sample.position,
            velocity=sample.velocity,
            attitude=sample.attitude,
            reference=self._supervisor.guidance.at(sample.time)[POSITION] if phase in FLYING else sample.position,
            residual=asked.state.residual,
            thrust=sent.thrust,
            throttle=throttle,
            rates=sent.rates,
            saturated=sent.saturated,
            voltage=self._status.autopilot.voltage,
            latency=now - asked.arrival,
            solve_time=solve,
            measured_rates=sample.gyro or sample.rates,
            specific_force=asked.state.specific_force,
            odometry_age=asked.arrival - sample.time,
            sampled_thrust=sample.thrust,
            follows_load=self._supervisor.carrying.follows_load,
            vibration=asked.state.vibration,
        )
        self._publish(topics.CYCLE, cycle)

    def status_if_changed(self, source: Source, now: float) -> None:
        if (self._supervisor.phase, source) != self._announced_as:
            self.status(source, now)

    def status(self, source: Source, now: float) -> None:
        supervisor = self._supervisor
        self.status_due, self._announced_as = now + 0.95 * _STATUS_PERIOD, (supervisor.phase, source)
        waiting = supervisor.phase is Phase.PREFLIGHT
        problems = self._problems(now) if waiting else []
        record, flying, demands = supervisor.record, supervisor.phase in FLYING, supervisor.flight.navigation.demands
        begin, end = record.track_begin, record.track_end
        tracking = supervisor.phase is Phase.TRACK and end > begin
        status = Status(
            stamp=now,
            phase=supervisor.phase.value,
            source=source.value,
            armed=self._status.autopilot.armed,
            ready=waiting and not problems,
            problems=problems,
            outcome=supervisor.outcome,
            reason=supervisor.reason,
            completed=supervisor.completed,
            progress=min((now - begin) / (end - begin), 1.0) if tracking else float(supervisor.completed),
            track_begin=begin,
            track_end=end,
            cause=record.cause,
            faults=list(record.faults),
            destination=supervisor.guidance.resting_point[0] if flying else UNKNOWN,
        )
        if demands is not None:
            status.demands = demands.ravel().tolist()
        self._publish(topics.STATUS, status)

    def health(self, source: Source, asking: bool, now: float) -> tuple[bool, str]:
        """`asking` says that the other nodes are being asked for commands."""
        supervisor = self._supervisor
        if supervisor.phase is Phase.PREFLIGHT:
            problems = self._problems(now)
            return not problems, "; ".join(problems) or "ready to take off"
        degraded = asking and source is not Source.ESTIMATOR
        summary = f"{supervisor.phase.value}, flown by {source.value}"
        return not (supervisor.reason or degraded), f"{summary}: {supervisor.reason}".rstrip(": ")
