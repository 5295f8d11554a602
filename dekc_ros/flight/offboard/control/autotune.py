"""Tunes the controllers to the vehicle, which it identifies in each flight and again when the model stops fitting."""

import dataclasses
import math

from dekc_ros.common.types import Vector
from dekc_ros.control.identification import ResponseEstimator
from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.commander.arming_checks import Scope, limited
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.control import excitation
from dekc_ros.flight.offboard.control.thrust_curve import ThrustCurveEstimator
from dekc_ros.flight.offboard.failsafe.detuning import HALF_SOFT, SOFT
from dekc_ros.flight.offboard.failsafe.faults import Code, Fault
from dekc_ros.flight.offboard.link.round_trip import RoundTripMeter
from dekc_ros.flight.offboard.state.predictor import ControlRequest, StatePredictor
from dekc_ros.flight.offboard.state.vehicle_status import VehicleStatus
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component
from dekc_ros.messages.phases import CRUISING, FLYING, Phase
from dekc_ros.messages.records import Dynamics
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.response import Response
from dekc_ros.settings.groups import GRAVITY

_UNTOLD_MOTOR_LAG, _UNTOLD_RATE_LAG = 0.05, 0.08  # s; the middle of the range, stable at both ends when detuned
_SLOWEST = Response(round_trip=0.14, motor_lag=0.13, rate_lags=(0.19, 0.19, math.inf))  # that may be flown
_WINDOWS, _MOST_PERIODS = 2, 6  # of excitation: fitted windows that are wanted, and periods that are allowed
_DELAY_STD, _LINK_STD = 0.04, 0.012  # s, the delay's standard deviation without and with a timed round trip
_LAG_STD = 0.15  # share by which lags that have been measured may since have changed
_LOADED_LAG_STD = 0.03  # a swinging load would be the likelier cause, and would pass for such a change
_STRONG_PULL = 0.2  # rad/s of a hook's torque, whose errors would be taken for the vehicle's response
_OVERDUE_THRUST = 1.25 * GRAVITY  # on the ground, the climb waits only below this, or a dead vehicle is found late
_PERIOD = 0.5  # s between reports


def untold(guess: Response) -> Response:
    """The response that is assumed until the vehicle has been identified."""
    tilt, motor = max(guess.tilt_lag, _UNTOLD_RATE_LAG), max(guess.motor_lag, _UNTOLD_MOTOR_LAG)
    return dataclasses.replace(guess, motor_lag=motor, rate_lags=(tilt, tilt, guess.rate_lags[2]), softness=SOFT)


class Autotuner:
    """It keeps the model from flight to flight. How far that is trusted is each flight's own."""

    def __init__(self, node: Component, sensing: StatePredictor, senses: VehicleStatus, supervisor: Supervisor) -> None:
        self._node, self._predictor, self._status, self._supervisor = node, sensing, senses, supervisor
        self.link = RoundTripMeter(node.settings.px4.system_id, node.publish)
        self._identify = node.settings.vehicle.identify
        self._estimator = ResponseEstimator(sensing.model.response, thrust_map=senses.autopilot.thrust_for)
        self._curve = ThrustCurveEstimator(senses.autopilot, sensing.remap_thrust)
        self._tuned_to = sensing.model.response
        self._report_due, self._link_told = -math.inf, math.nan
        self.prepare_flight()
        supervisor.on_new_flight.append(self.prepare_flight)
        supervisor.climb_waits.append(self._awaited)
        supervisor.start_waits.append(self._awaited)

    def prepare_flight(self) -> None:
        """The load, the battery or the link may have changed since the last flight, so each is measured."""
        flight = self._supervisor.flight
        self._progress, self._detuning = flight.identification, flight.detuning
        self.coupling: Vector = (0.0, 0.0)  # as in `ResponseEstimator`
        self._predictor.corrections = flight.corrections
        self._curve.prepare_flight(on_ground=flight.land_detector.contact)
        if self._identify:
            self._estimator.doubt(_DELAY_STD)
            self._tuned_to = untold(self._estimator.response)
            self._take_link()
        self._retune()

    @property
    def probing(self) -> bool:
        return math.isfinite(self._progress.excited_at) and self._supervisor.phase in CRUISING

    def problems(self) -> list[tuple[str, str]]:
        """The arming checks of the link that fail."""
        if not (problem := self.link.problem()):
            return []
        return [("link", limited(Scope.DISARMED, problem) if math.isnan(self.link.promptest) else problem)]

    def tick(self, now: float) -> None:
        link = self.link
        if self._supervisor.phase is Phase.PREFLIGHT and self._status.autopilot.known_disarmed(now):
            link.ask(now)
            self._status.round_trip = link.longest
            if math.isfinite(link.promptest) and link.promptest != self._link_told:
                if math.isnan(self._link_told):
                    self._node.report(now, "info", link.describe())
                self._link_told, self._report_due = link.promptest, now  # the mocap node needs it before arming
                self._take_link()
        if now >= self._report_due:
            self._publish(now)

    def on_sample(self, sample: Motion, airborne: bool, now: float) -> None:
        supervisor, odometry, progress = self._supervisor, self._predictor.odometry, self._progress
        loaded = supervisor.flight.load.load is not None
        if progress.stale:
            progress.stale, known = False, _LOADED_LAG_STD if loaded else _LAG_STD
            self._estimator.doubt(_DELAY_STD, lag_spread=known if progress.done else None)
        if self._detuning.factor != self._predictor.model.response.softness:
            self._retune()
        lingering = supervisor.phase is Phase.TAKEOFF and self._identify and not progress.done
        if lingering and (airborne or self._status.thrust < _OVERDUE_THRUST):
            supervisor.guidance.linger(now)
        free = airborne and not supervisor.flight.lift_off.settling
        if odometry.discontinuity or not free:
            self._estimator.interrupt()
        if not free:
            return
        self._estimator.measure(sample.time + odometry.delay, sample.attitude, sample.velocity)
        if loaded and not lingering:  # so low, what seems a load is the error of the model
            self._estimator.loaded_at = now
        if progress.wanted and math.isnan(progress.excited_at) and supervisor.phase in CRUISING:
            vehicle, lift = self._node.settings.vehicle, GRAVITY - min(self._predictor.meter.held[2], 0.0)
            spare = 1 - lift * vehicle.mass / vehicle.max_thrust
            progress.excited_at, progress.yaw_share = now, excitation.yaw_share(spare)

    def on_cycle(self, sample: Motion, residual: Vector, bandwidth: float) -> None:
        """Called before each setpoint is made. `bandwidth` is that of the filtered disturbance."""
        supervisor = self._supervisor
        if supervisor.phase in FLYING and not (supervisor.flight.landing and supervisor.on_ground()):
            self._curve.on_cycle(sample, residual, bandwidth, supervisor.on_ground(), self._node.settings.loop.dt)

    def excite(self, wanted: Setpoint, now: float) -> Setpoint:
        """The setpoint, with the excitation while the vehicle is being identified."""
        if not self.probing:
            return wanted
        progress = self._progress
        elapsed = now - progress.excited_at
        periods, within = divmod(elapsed, excitation.PERIOD)
        if periods and within < 0.05 and not progress.wanted:  # only a whole period leaves the vehicle as it was
            progress.excited_at = math.nan
            return wanted
        if periods > _WINDOWS and self._detuning.for_model < SOFT:  # one window must do, where a load spoils the rest
            self._measured(now)
        elif periods >= _MOST_PERIODS:
            self._supervisor.raise_fault(Code.NOT_IDENTIFIED(SOFT), now)
        return excitation.probed(wanted, elapsed, progress.yaw_share)

    def on_sent(self, sent: Setpoint, asked: ControlRequest, now: float) -> None:
        """Called after each setpoint has gone out, when there is time to learn."""
        estimator, windows = self._estimator, self._estimator.windows
        (roll, pitch, yaw), hook = sent.rates, asked.hook_offsets
        estimator.command(now, self._status.autopilot.throttle, (roll + hook[0], pitch + hook[1], yaw))
        if self._supervisor.phase not in FLYING or self._progress.stale:
            return
        if math.hypot(*hook) > _STRONG_PULL and not self._progress.wanted:
            estimator.interrupt()
        if self._identify:
            estimator.work()
        if estimator.windows > windows and estimator.thrust_fit and self.probing:
            self._curve.on_fit(estimator.thrust_fit)
        if estimator.windows > windows and _conclusive(estimator):
            self._take_estimate(now)
        self._detuning.advance(now, self._node.settings.loop.dt)

    def delay_changed(self, jump: float) -> None:
        """The odometry has become this much later.

        Only the way down is seen, and PX4's clock may merely have slipped. So half of a symmetric change is assumed,
        which detuned loops tolerate either way until the delay has been identified again.
        """
        if self._identify:
            odometry, progress = self._predictor.odometry, self._progress
            progress.before_jump = progress.before_jump or (self._tuned_to.round_trip, odometry.delay)
            odometry.delay = max(odometry.delay + jump, 0.0)
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=max(self._tuned_to.round_trip + jump, 0.0))
            self._estimator.interrupt()
            self._retune()

    def _awaited(self, now: float) -> str:
        busy = self._progress.wanted or math.isfinite(self._progress.excited_at)
        return "the vehicle is being identified" if busy else ""

    def _take_link(self) -> None:
        link = self.link
        if self._identify and math.isfinite(link.promptest):
            round_trip = link.promptest + link.spread / 3  # odometry is timed by its promptest, but setpoints are not
            self._estimator.doubt(_LINK_STD + link.spread / 3, round_trip)
            self._predictor.odometry.delay = link.promptest / 2
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=round_trip)
            self._retune()

    def _take_estimate(self, now: float) -> None:
        found = self._tuned_to = self._estimator.response
        self.coupling = self._estimator.coupling
        if self._progress.before_jump:  # both ways are taken to have changed alike
            round_trip, delay = self._progress.before_jump
            self._predictor.odometry.delay = max(delay + (found.round_trip - round_trip) / 2, 0.0)
        self._progress.done, self._detuning.for_model = True, min(self._detuning.for_model, HALF_SOFT)
        self._retune()
        self._publish(now)
        if fault := _too_slow(found):
            self._supervisor.raise_fault(fault, now)
        elif self._estimator.windows >= _WINDOWS:
            self._measured(now)

    def _measured(self, now: float) -> None:
        if self._progress.wanted:
            self._progress.wanted, self._progress.before_jump, self._detuning.for_model = False, None, 1.0
            self._node.report(now, "info", f"measured {_described(self._tuned_to)}")

    def _retune(self) -> None:
        model, response = self._predictor.model, dataclasses.replace(self._tuned_to, softness=self._detuning.factor)
        model.response, model.command_delay = response, response.round_trip - self._predictor.odometry.delay

    def _publish(self, now: float) -> None:
        self._report_due, found, link, done = now + _PERIOD, self._estimator.response, self.link, self._progress.done
        dynamics = Dynamics(
            stamp=now,
            identified=done,
            link=2 * self._predictor.odometry.delay if done else link.promptest,  # with any jump in flight
            link_spread=link.spread,
            round_trip=found.round_trip,
            motor_lag=found.motor_lag,
            rate_lags=found.rate_lags,
            softness=self._detuning.factor,
            rate_integral=found.rate_integral,
            thrust_curve=self._curve.estimate,
        )
        self._node.publish(topics.DYNAMICS, dynamics)


def _conclusive(estimator: ResponseEstimator) -> bool:
    """One noisy window may put a slow vehicle just over a limit, and the next then decides."""
    found, (delay, motor, rate) = estimator.response, estimator.errors
    if not _too_slow(found):
        return estimator.identified
    quickest = Response(
        found.round_trip - delay, found.motor_lag * math.exp(-motor), [lag * math.exp(-rate) for lag in found.rate_lags]
    )
    return estimator.windows >= _WINDOWS or _too_slow(quickest) is not None


def _too_slow(found: Response) -> Fault | None:
    if found.round_trip > _SLOWEST.round_trip:
        return Code.DELAY_TOO_LONG(HALF_SOFT, response=_described(found))
    if found.motor_lag > _SLOWEST.motor_lag or found.tilt_lag > _SLOWEST.tilt_lag:
        return Code.LAGS_TOO_LONG(HALF_SOFT, response=_described(found))
    return None


def _described(response: Response) -> str:
    roll, pitch, yaw = (f"{1e3 * lag:.0f}" for lag in response.rate_lags)
    return (
        f"a round trip of {1e3 * response.round_trip:.0f} ms, a motor lag of {1e3 * response.motor_lag:.0f} ms, "
        f"and rate lags of {roll}, {pitch} and {yaw} ms"
    )
