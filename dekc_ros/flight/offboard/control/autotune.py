"""Keeps the loops tuned to the vehicle: soft until it has been measured, and again whenever the guard doubts them."""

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

SOFT, HALF_SOFT = 2.1, 1.35  # softness before anything is measured, and after the first second of it
_STIFFENING = 1.5  # 1/s; softening is immediate
_UNTOLD_MOTOR_LAG, _UNTOLD_RATE_LAG = 0.05, 0.08  # s; the middle of the range, from which soft loops reach both ends
_SLOWEST = Response(round_trip=0.14, motor_lag=0.13, rate_lags=(0.19, 0.19, math.inf))  # that is flown on
_WINDOWS, _MOST_PERIODS = 2, 6  # of a probe
_DELAY_DOUBT, _LINK_DOUBT = 0.04, 0.012  # s, without and with the link's own round trip to go by
_LAG_DOUBT = 0.15  # share by which lags that have been measured may since have changed
_LOADED_LAG_DOUBT = 0.03  # a swinging load would be the likelier cause, and would pass for such a change
_STRONG_PULL = 0.2  # rad/s of a hook's torque, whose errors would be taken for the vehicle's response
_PERIOD = 0.5  # s between reports


def untold(guess: Response) -> Response:
    """What the loops are tuned to until the vehicle has been measured."""
    tilt, motor = max(guess.tilt_lag, _UNTOLD_RATE_LAG), max(guess.motor_lag, _UNTOLD_MOTOR_LAG)
    return dataclasses.replace(guess, motor_lag=motor, rate_lags=(tilt, tilt, guess.rate_lags[2]), softness=SOFT)


class Autotuner:
    def __init__(self, node: Component, sensing: StatePredictor, senses: VehicleStatus, supervisor: Supervisor) -> None:
        self._node, self._sensing, self._senses, self._supervisor = node, sensing, senses, supervisor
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
        self.wariness = 1.0  # the least softness for the rest of this flight
        self._unmeasured, self._identified, self._given_up = self._identify, False, False
        self._probe_began, self._probed_yaw, self._soft_until = math.nan, 1.0, -math.inf
        self._before_jump: tuple[float, float] | None = None  # the round trip and the odometry's share of it
        self._softness = self._doubt = SOFT if self._identify else 1.0
        self._sensing.twist, self._sensing.rescue, self._senses.rescued = 0.0, None, False
        self._sensing.hook.forget()
        if self._identify:
            self._estimator.doubt(_DELAY_DOUBT)
            self._tuned_to = untold(self._estimator.response)
            self._take_link()
        self._retune()

    @property
    def probing(self) -> bool:
        return math.isfinite(self._probe_began) and self._supervisor.phase in CRUISING

    def problems(self) -> list[tuple[str, str]]:
        """For preflight."""
        return [("link", problem)] if (problem := self.link.problem()) else []

    def tick(self, now: float) -> None:
        link = self.link
        if self._supervisor.phase is Phase.PREFLIGHT and self._senses.autopilot.known_disarmed(now):
            link.ask(now)
            self._senses.round_trip = link.longest
            if math.isfinite(link.promptest) and link.promptest != self._link_told:
                if math.isnan(self._link_told):
                    self._node.report(now, "info", link.describe())
                self._link_told, self._report_due = link.promptest, now  # the mocap node needs it before arming
                self._take_link()
        if now >= self._report_due:
            self._publish(now)

    def on_sample(self, sample: Motion, airborne: bool, now: float) -> None:
        supervisor, odometry = self._supervisor, self._sensing.odometry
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
        if self._unmeasured and math.isnan(self._probe_began) and supervisor.phase in CRUISING:
            vehicle, lift = self._node.settings.vehicle, GRAVITY - min(self._sensing.meter.held[2], 0.0)
            self._probe_began, self._probed_yaw = (
                now,
                excitation.yaw_share(1 - lift * vehicle.mass / vehicle.max_thrust),
            )

    def excite(self, wanted: Setpoint, now: float) -> Setpoint:
        """The setpoint, with the probe's steps while the vehicle is being measured."""
        if not self.probing:
            return wanted
        elapsed = now - self._probe_began
        periods, within = divmod(elapsed, excitation.PERIOD)
        if periods and within < 0.05 and not self._unmeasured:  # only a whole period leaves the vehicle as it was
            self._probe_began = math.nan
            return wanted
        if periods > _WINDOWS and self._doubt < SOFT:  # one window must do, where a load spoils the others
            self._measured(now)
        elif periods >= _MOST_PERIODS:
            cause = "check for vibration and loose parts, or set the lags and vehicle.identify false"
            self.give_up(f"the vehicle's response to its commands could not be measured; {cause}", now, SOFT)
        return excitation.probed(wanted, elapsed, self._probed_yaw)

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
        wanted = max(self.wariness, SOFT if now < self._soft_until else self._doubt)
        eased = self._softness * math.exp(-_STIFFENING * self._node.settings.loop.dt)
        if (softness := max(wanted, eased)) != self._softness:
            self._softness = softness
            self._retune()

    # For the guard.

    def soften(self, until: float) -> None:
        self._soft_until, self._softness = max(until, self._soft_until), max(self._softness, SOFT)
        self._retune()

    def measure_again(self) -> None:
        if self._identify and self._supervisor.phase in CRUISING:
            known = _LOADED_LAG_DOUBT if self._supervisor.carrying.load else _LAG_DOUBT
            self._estimator.doubt(_DELAY_DOUBT, lag_spread=known if self._identified else None)
            self._unmeasured, self._doubt, self._probe_began = True, SOFT, math.nan

    def delay_changed(self, jump: float) -> None:
        """The odometry has become this much later.

        Only the way down is seen, and PX4's clock may merely have slipped. So half of a symmetric change is assumed,
        which the soft loops bear either way until the probe has told.
        """
        if not self._identify or self._supervisor.phase not in CRUISING:
            self.wariness = max(self.wariness, SOFT)  # no probe will tell
        if self._identify:
            odometry = self._sensing.odometry
            self._before_jump = self._before_jump or (self._tuned_to.round_trip, odometry.delay)
            odometry.delay = max(odometry.delay + jump, 0.0)
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=max(self._tuned_to.round_trip + jump, 0.0))
            self._estimator.interrupt()

    def give_up(self, reason: str, now: float, softness: float) -> None:
        """Land on loops this soft, and name the cause even if a landing has begun for one of its effects."""
        self.wariness = max(self.wariness, softness)
        self._supervisor.land_because(reason, now)
        if not self._given_up:
            self._given_up = True
            self._supervisor.note(reason)

    # The model.

    def _awaited(self, now: float) -> str:
        return "the vehicle is measuring itself" if self._unmeasured or math.isfinite(self._probe_began) else ""

    def _take_link(self) -> None:
        link = self.link
        if self._identify and math.isfinite(link.promptest):
            round_trip = link.promptest + link.spread / 3  # odometry is timed by its promptest, but setpoints are not
            self._estimator.doubt(_LINK_DOUBT + link.spread / 3, round_trip)
            self._sensing.odometry.delay = link.promptest / 2
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=round_trip)
            self._retune()

    def _take_estimate(self, now: float) -> None:
        found = self._tuned_to = self._estimator.response
        if self._before_jump:  # both ways are taken to have changed alike
            round_trip, delay = self._before_jump
            self._sensing.odometry.delay = max(delay + (found.round_trip - round_trip) / 2, 0.0)
        self._identified, self._doubt = True, min(self._doubt, HALF_SOFT)
        self._retune()
        self._publish(now)
        if reason := _too_slow(found):
            self.give_up(reason, now, HALF_SOFT)
        elif self._estimator.windows >= _WINDOWS:
            self._measured(now)

    def _measured(self, now: float) -> None:
        if self._unmeasured:
            self._unmeasured, self._doubt, self._before_jump = False, 1.0, None
            self._node.report(now, "info", f"measured {_described(self._tuned_to)}")

    def _retune(self) -> None:
        model, response = self._sensing.model, dataclasses.replace(self._tuned_to, softness=self._softness)
        model.response, model.command_delay = response, response.round_trip - self._sensing.odometry.delay

    def _publish(self, now: float) -> None:
        self._report_due, found, link = now + _PERIOD, self._estimator.response, self.link
        dynamics = Dynamics(
            stamp=now,
            identified=self._identified,
            link=2 * self._sensing.odometry.delay if self._identified else link.promptest,  # with any jump in flight
            link_spread=link.spread,
            round_trip=found.round_trip,
            motor_lag=found.motor_lag,
            rate_lags=found.rate_lags,
            softness=self._softness,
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
