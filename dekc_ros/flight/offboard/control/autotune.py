"""Tunes the controllers to the vehicle: detuned until it is identified, and again when the model stops fitting.

`softness` is the detuning: the factor by which the loops' bandwidth is lowered, 1 being none.
"""

import dataclasses
import math

from dekc_ros.control.identification import ResponseEstimator
from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.commander.requests import Supervisor
from dekc_ros.flight.offboard.control import excitation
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

SOFT, HALF_SOFT = 2.1, 1.35  # detuning before identification, and after its first second
_STIFFENING = 1.5  # 1/s at which detuning is taken back; it is applied at once
_UNTOLD_MOTOR_LAG, _UNTOLD_RATE_LAG = 0.05, 0.08  # s; the middle of the range, stable at both ends when detuned
_SLOWEST = Response(round_trip=0.14, motor_lag=0.13, rate_lags=(0.19, 0.19, math.inf))  # that may be flown
_WINDOWS, _MOST_PERIODS = 2, 6  # of excitation: fitted windows that are wanted, and periods that are allowed
_DELAY_STD, _LINK_STD = 0.04, 0.012  # s, the delay's standard deviation without and with a timed round trip
_LAG_STD = 0.15  # share by which lags that have been measured may since have changed
_LOADED_LAG_STD = 0.03  # a swinging load would be the likelier cause, and would pass for such a change
_STRONG_PULL = 0.2  # rad/s of a hook's torque, whose errors would be taken for the vehicle's response
_PERIOD = 0.5  # s between reports


def untold(guess: Response) -> Response:
    """The response that is assumed until the vehicle has been identified."""
    tilt, motor = max(guess.tilt_lag, _UNTOLD_RATE_LAG), max(guess.motor_lag, _UNTOLD_MOTOR_LAG)
    return dataclasses.replace(guess, motor_lag=motor, rate_lags=(tilt, tilt, guess.rate_lags[2]), softness=SOFT)


class Autotuner:
    def __init__(self, node: Component, sensing: StatePredictor, senses: VehicleStatus, supervisor: Supervisor) -> None:
        self._node, self._predictor, self._status, self._supervisor = node, sensing, senses, supervisor
        self.link = RoundTripMeter(node.settings.px4.system_id, node.publish)
        self._identify = node.settings.vehicle.identify
        self._estimator = ResponseEstimator(sensing.model.response)
        self._tuned_to = sensing.model.response
        self._report_due, self._link_told = -math.inf, math.nan
        self.prepare_flight()
        supervisor.climb_waits.append(self._awaited)
        supervisor.start_waits.append(self._awaited)

    def prepare_flight(self) -> None:
        """The load, the battery or the link may have changed since the last flight, so each is measured."""
        self.wariness = 1.0  # the minimum detuning for the rest of this flight
        self._unmeasured, self._identified, self._given_up = self._identify, False, False
        self._excited_at, self._yaw_excitation, self._detuned_until = math.nan, 1.0, -math.inf
        self._before_jump: tuple[float, float] | None = None  # the round trip and the odometry's share of it
        self._detuning = self._model_detuning = SOFT if self._identify else 1.0
        self._predictor.twist, self._predictor.rescue, self._status.rescued = 0.0, None, False
        self._predictor.hook.forget()
        if self._identify:
            self._estimator.doubt(_DELAY_STD)
            self._tuned_to = untold(self._estimator.response)
            self._take_link()
        self._retune()

    @property
    def probing(self) -> bool:
        return math.isfinite(self._excited_at) and self._supervisor.phase in CRUISING

    def problems(self) -> list[tuple[str, str]]:
        """The arming checks of the link that fail."""
        return [("link", problem)] if (problem := self.link.problem()) else []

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
        supervisor, odometry = self._supervisor, self._predictor.odometry
        lingering = supervisor.phase is Phase.TAKEOFF and self._identify and not self._identified
        if lingering and airborne:
            supervisor.guidance.linger(now)
        if odometry.discontinuity or not airborne:
            self._estimator.interrupt()
        if not airborne:
            return
        self._estimator.measure(sample.time + odometry.delay, sample.attitude, sample.velocity, sample.rates)
        if supervisor.carrying.load and not lingering:  # so low, what seems a load is the error of the model
            self._estimator.loaded_at = now
        if self._unmeasured and math.isnan(self._excited_at) and supervisor.phase in CRUISING:
            vehicle, lift = self._node.settings.vehicle, GRAVITY - min(self._predictor.meter.held[2], 0.0)
            self._excited_at, self._yaw_excitation = (
                now,
                excitation.yaw_share(1 - lift * vehicle.mass / vehicle.max_thrust),
            )

    def excite(self, wanted: Setpoint, now: float) -> Setpoint:
        """The setpoint, with the excitation while the vehicle is being identified."""
        if not self.probing:
            return wanted
        elapsed = now - self._excited_at
        periods, within = divmod(elapsed, excitation.PERIOD)
        if periods and within < 0.05 and not self._unmeasured:  # only a whole period leaves the vehicle as it was
            self._excited_at = math.nan
            return wanted
        if periods > _WINDOWS and self._model_detuning < SOFT:  # one window must do, where a load spoils the others
            self._measured(now)
        elif periods >= _MOST_PERIODS:
            cause = "check for vibration and loose parts, or set the lags and vehicle.identify false"
            self.give_up(f"the vehicle's response to its commands could not be measured; {cause}", now, SOFT)
        return excitation.probed(wanted, elapsed, self._yaw_excitation)

    def on_sent(self, sent: Setpoint, asked: ControlRequest, now: float) -> None:
        """Called after each setpoint has gone out, when there is time to learn."""
        estimator, windows = self._estimator, self._estimator.windows
        (roll, pitch, yaw), hook = sent.rates, asked.hook_offsets
        estimator.command(now, sent.thrust, (roll + hook[0], pitch + hook[1], yaw))
        if self._supervisor.phase not in FLYING:
            return
        if math.hypot(*hook) > _STRONG_PULL and not self._unmeasured:
            estimator.interrupt()
        if self._identify:
            estimator.work()
        if estimator.windows > windows and (estimator.identified or _too_slow(estimator.response)):
            self._take_estimate(now)
        wanted = max(self.wariness, SOFT if now < self._detuned_until else self._model_detuning)
        eased = self._detuning * math.exp(-_STIFFENING * self._node.settings.loop.dt)
        if (softness := max(wanted, eased)) != self._detuning:
            self._detuning = softness
            self._retune()

    # For the detuner.

    def soften(self, until: float) -> None:
        self._detuned_until, self._detuning = max(until, self._detuned_until), max(self._detuning, SOFT)
        self._retune()

    def measure_again(self) -> None:
        if self._identify and self._supervisor.phase in CRUISING:
            known = _LOADED_LAG_STD if self._supervisor.carrying.load else _LAG_STD
            self._estimator.doubt(_DELAY_STD, lag_spread=known if self._identified else None)
            self._unmeasured, self._model_detuning, self._excited_at = True, SOFT, math.nan

    def delay_changed(self, jump: float) -> None:
        """The odometry has become this much later.

        Only the way down is seen, and PX4's clock may merely have slipped. So half of a symmetric change is assumed,
        which detuned loops tolerate either way until the delay has been identified again.
        """
        if not self._identify or self._supervisor.phase not in CRUISING:
            self.wariness = max(self.wariness, SOFT)  # it will not be identified again
        if self._identify:
            odometry = self._predictor.odometry
            self._before_jump = self._before_jump or (self._tuned_to.round_trip, odometry.delay)
            odometry.delay = max(odometry.delay + jump, 0.0)
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=max(self._tuned_to.round_trip + jump, 0.0))
            self._estimator.interrupt()

    def give_up(self, reason: str, now: float, softness: float) -> None:
        """Land with this much detuning, and name the cause even if a landing has begun for one of its effects."""
        self.wariness = max(self.wariness, softness)
        self._supervisor.land_because(reason, now)
        if not self._given_up:
            self._given_up = True
            self._supervisor.note(reason)

    # The model.

    def _awaited(self, now: float) -> str:
        return "the vehicle is being identified" if self._unmeasured or math.isfinite(self._excited_at) else ""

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
        if self._before_jump:  # both ways are taken to have changed alike
            round_trip, delay = self._before_jump
            self._predictor.odometry.delay = max(delay + (found.round_trip - round_trip) / 2, 0.0)
        self._identified, self._model_detuning = True, min(self._model_detuning, HALF_SOFT)
        self._retune()
        self._publish(now)
        if reason := _too_slow(found):
            self.give_up(reason, now, HALF_SOFT)
        elif self._estimator.windows >= _WINDOWS:
            self._measured(now)

    def _measured(self, now: float) -> None:
        if self._unmeasured:
            self._unmeasured, self._model_detuning, self._before_jump = False, 1.0, None
            self._node.report(now, "info", f"measured {_described(self._tuned_to)}")

    def _retune(self) -> None:
        model, response = self._predictor.model, dataclasses.replace(self._tuned_to, softness=self._detuning)
        model.response, model.command_delay = response, response.round_trip - self._predictor.odometry.delay

    def _publish(self, now: float) -> None:
        self._report_due, found, link = now + _PERIOD, self._estimator.response, self.link
        dynamics = Dynamics(
            stamp=now,
            identified=self._identified,
            link=2 * self._predictor.odometry.delay if self._identified else link.promptest,  # with any jump in flight
            link_spread=link.spread,
            round_trip=found.round_trip,
            motor_lag=found.motor_lag,
            rate_lags=found.rate_lags,
            softness=self._detuning,
            rate_integral=found.rate_integral,
        )
        self._node.publish(topics.DYNAMICS, dynamics)


def _too_slow(found: Response) -> str:
    if found.round_trip > _SLOWEST.round_trip:
        return f"the delay to PX4 and back is too long to fly on: {_described(found)}"
    if found.motor_lag > _SLOWEST.motor_lag or found.tilt_lag > _SLOWEST.tilt_lag:
        return f"the vehicle's lags are too long to fly on: {_described(found)}; tune PX4's rate loops"
    return ""


def _described(response: Response) -> str:
    roll, pitch, yaw = (f"{1e3 * lag:.0f}" for lag in response.rate_lags)
    return (
        f"a round trip of {1e3 * response.round_trip:.0f} ms, a motor lag of {1e3 * response.motor_lag:.0f} ms, "
        f"and rate lags of {roll}, {pitch} and {yaw} ms"
    )
