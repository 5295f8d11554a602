"""Keeps the loops tuned to the vehicle: soft until it has been measured, and again whenever the guard doubts them."""

import dataclasses
import math

from dekc_ros.control.law import Setpoint
from dekc_ros.estimation.dynamics import ResponseEstimator
from dekc_ros.flight.offboard import probe
from dekc_ros.flight.offboard.guard import LatenessWatch, OscillationWatch, StalenessWatch
from dekc_ros.flight.offboard.link import LinkMeter
from dekc_ros.flight.offboard.senses import Senses
from dekc_ros.flight.offboard.sensing import Question, Sensing
from dekc_ros.flight.offboard.supervisor import Supervisor
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component
from dekc_ros.messages.phases import CRUISING, FLYING, Phase
from dekc_ros.messages.records import Dynamics
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.response import Response
from dekc_ros.trajectories.table import ACCELERATION

_SOFT, _HALF_SOFT = 2.1, 1.35  # softness before anything is measured, and after the first second of it
_WARY = 1.25  # factor that each oscillation leaves on it for the rest of the flight
_STIFFENING = 1.5  # 1/s; softening is immediate
_UNTOLD_MOTOR_LAG, _UNTOLD_RATE_LAG = (
    0.05,
    0.08,
)  # s; the middle of the range, from which the soft loops reach both ends
_SLOWEST = Response(round_trip=0.14, motor_lag=0.13, rate_lags=(0.19, 0.19, math.inf))  # that is flown on
_WINDOWS, _MOST_PERIODS = 2, 6  # of a probe
_LAG_DOUBT = 0.15  # share by which lags that have been measured may since have changed
_LOADED_LAG_DOUBT = 0.03  # a swinging load would be the likelier cause, and would pass for such a change
_STRONG_PULL = 0.2  # rad/s of a hook's torque, whose errors would be taken for the vehicle's response
_SETTLING = 1.6  # s that the soft loops are given to end an oscillation
_WILD = 0.8  # rad from side to side
_JUMP, _HOPELESS_JUMP = 0.015, 0.12  # s in the odometry's lateness
_STALE, _HOPELESSLY_STALE = 0.1, 0.35  # s
_MOST_DOUBTS, _FORGIVEN = 3, 20.0  # in a row; s after which the count starts anew
_TWIST = math.radians(15)
_PERIOD = 0.5  # s between reports


class Adapting:
    def __init__(self, node: Component, sensing: Sensing, senses: Senses, supervisor: Supervisor) -> None:
        self._node, self._sensing, self._senses, self._supervisor = node, sensing, senses, supervisor
        self.link = LinkMeter(node.settings.px4.system_id, node.publish)
        self._identify = node.settings.vehicle.identify
        self._estimator = ResponseEstimator(sensing.model.response)
        self._tuned_to = sensing.model.response
        self._report_due, self._link_told = -math.inf, False
        self._begin_flight()
        supervisor.climb_waits.append(self._awaited)
        supervisor.start_waits.append(self._awaited)

    def problems(self) -> list[tuple[str, str]]:
        """For preflight."""
        return [("link", problem)] if (problem := self.link.problem()) else []

    def tick(self, now: float) -> None:
        if self._supervisor.phase not in FLYING:
            self._stand_by(now)
        if now >= self._report_due:
            self._publish(now)

    def on_sample(self, sample: Motion, now: float) -> None:
        supervisor, odometry = self._supervisor, self._sensing.odometry
        if odometry.discontinuity:
            self._lateness = LatenessWatch()
        flying = supervisor.phase in FLYING and not supervisor.on_ground(
            sample.position[2] - supervisor.guidance.ground
        )
        if odometry.discontinuity or not flying:
            self._estimator.interrupt()
        if not flying:
            return
        self._flown = True
        self._estimator.measure(sample.time + odometry.delay, sample.attitude, sample.velocity, sample.rates)
        if supervisor.carrying.load:
            self._estimator.loaded_at = now
        self._watch_twist(now)
        self._watch_delay(now)
        self._watch_oscillation(sample, now)
        if self._unmeasured and math.isnan(self._probe_began) and supervisor.phase in CRUISING:
            self._probe_began = now

    def excite(self, wanted: Setpoint, now: float) -> Setpoint:
        """The setpoint, with the probe's steps while the vehicle is being measured."""
        elapsed = now - self._probe_began
        if math.isnan(elapsed) or self._supervisor.phase not in CRUISING:
            return wanted
        periods, within = divmod(elapsed, probe.PERIOD)
        if periods and within < 0.05 and not self._unmeasured:  # only a whole period leaves the vehicle as it was
            self._probe_began = math.nan
            return wanted
        if periods > _WINDOWS and self._doubt < _SOFT:  # one window must do, where a load spoils the others
            self._measured(now)
        elif periods >= _MOST_PERIODS:
            self._supervisor.land_because("the vehicle's response to its commands could not be measured", now)
        return probe.probed(wanted, elapsed)

    def on_sent(self, sent: Setpoint, asked: Question, now: float) -> None:
        """Called after each setpoint has gone out, when there is time to learn."""
        estimator, windows = self._estimator, self._estimator.windows
        (roll, pitch, yaw), hook = sent.rates, asked.hook_offsets
        estimator.command(now, sent.thrust, (roll + hook[0], pitch + hook[1], yaw))
        if math.hypot(*hook) > _STRONG_PULL and not self._unmeasured:
            estimator.interrupt()
        if self._supervisor.phase not in FLYING:
            return
        self._flown = True  # even a take-off that never lifts leaves the watches to be reset
        self._watch_staleness(asked.sample, now)
        if self._identify:
            estimator.work()
        if estimator.windows > windows and estimator.identified:
            self._take_estimate(now)
        wanted = max(self._wariness, _SOFT if now < self._soft_until else self._doubt)
        eased = self._softness * math.exp(-_STIFFENING * self._node.settings.loop.dt)
        if (softness := max(wanted, eased)) != self._softness:
            self._softness = softness
            self._retune()

    # The model.

    def _awaited(self, now: float) -> str:
        return "the vehicle is measuring itself" if self._unmeasured or math.isfinite(self._probe_began) else ""

    def _begin_flight(self) -> None:
        """The load, the battery or the link may have changed since the last flight, so each is measured."""
        self._oscillation, self._lateness, self._staleness = OscillationWatch(), LatenessWatch(), StalenessWatch()
        self._flown, self._unmeasured, self._identified = False, self._identify, False
        self._probe_began, self._doubted_at, self._soft_until, self._doubts = math.nan, -math.inf, -math.inf, 0
        self._before_jump: tuple[float, float] | None = None  # the round trip and the odometry's share of it
        self._wariness, self._given_up = 1.0, False
        self._softness = self._doubt = _SOFT if self._identify else 1.0
        self._sensing.twist = 0.0
        self._sensing.hook.forget()
        if self._identify:
            guess = self._estimator.response
            self._estimator.doubt(0.04)
            tilt = max(guess.tilt_lag, _UNTOLD_RATE_LAG)
            lags = (tilt, tilt, guess.rate_lags[2])
            self._tuned_to = dataclasses.replace(
                guess, motor_lag=max(guess.motor_lag, _UNTOLD_MOTOR_LAG), rate_lags=lags
            )
        self._retune()

    def _stand_by(self, now: float) -> None:
        link = self.link
        if self._supervisor.phase is Phase.PREFLIGHT and self._senses.autopilot.known_disarmed(now):
            link.ask(now)
        if self._flown and self._supervisor.phase not in (Phase.DISARMING, Phase.STOPPED):
            self._publish(now)
            self._begin_flight()
        if math.isnan(link.promptest) or link.promptest == self._link_told:
            return
        if not self._link_told:
            self._node.report(now, "info", link.describe())
        self._link_told, self._senses.round_trip = link.promptest, link.longest
        if self._identify:
            round_trip = link.promptest + link.spread / 3  # odometry is timed by its promptest, but setpoints are not
            self._estimator.doubt(0.012 + link.spread / 3, round_trip)
            self._sensing.odometry.delay = link.promptest / 2
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=round_trip)
            self._retune()

    def _take_estimate(self, now: float) -> None:
        found = self._tuned_to = self._estimator.response
        if self._before_jump:  # both ways are taken to have changed alike
            round_trip, delay = self._before_jump
            self._sensing.odometry.delay = max(delay + (found.round_trip - round_trip) / 2, 0.0)
        self._identified, self._doubt = True, min(self._doubt, _HALF_SOFT)
        self._retune()
        self._publish(now)
        if found.round_trip > _SLOWEST.round_trip:
            self._give_up(f"the delay to PX4 and back is too long to fly on: {_described(found)}", now)
        elif found.motor_lag > _SLOWEST.motor_lag or found.tilt_lag > _SLOWEST.tilt_lag:
            self._give_up(f"the vehicle's lags are too long to fly on: {_described(found)}; tune PX4's rate loops", now)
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
        moved = self._flown and self._identify  # a jump in flight has been put into the odometry's delay
        dynamics = Dynamics(
            stamp=now,
            identified=self._identified,
            link=2 * self._sensing.odometry.delay if moved else link.promptest,
            link_spread=link.spread,
            round_trip=found.round_trip,
            motor_lag=found.motor_lag,
            rate_lags=found.rate_lags,
            softness=self._softness,
            rate_integral=found.rate_integral,
        )
        self._node.publish(topics.DYNAMICS, dynamics)

    # The guard.

    def _watch_oscillation(self, sample: Motion, now: float) -> None:
        wanted = self._supervisor.guidance.at(sample.time)[ACCELERATION]
        if not (size := self._oscillation.add(sample.attitude, wanted, sample.time)):
            return
        what, settling = f"the tilt oscillates by {math.degrees(size / 2):.0f}°", now - self._doubted_at
        if settling > 2 * _SETTLING:
            self._wariness *= _WARY
            self._soften(what, now)
        elif settling > _SETTLING / 2 and size > _WILD:
            self._supervisor.hand_over(f"{what}, and softer loops do not hold the vehicle", now)
        elif settling > _SETTLING:
            self._give_up(f"{what}, and softer loops did not settle it", now)

    def _watch_delay(self, now: float) -> None:
        odometry = self._sensing.odometry
        jump = self._lateness.add(odometry.clock.offset, now)
        if abs(jump) < _JUMP:
            return
        what = f"the link's delay changed by {1e3 * jump:+.0f} ms each way"
        self._lateness = LatenessWatch()
        if jump > _HOPELESS_JUMP:
            self._supervisor.hand_over(what, now)
            return
        if self._identify:
            # Only the way down is seen, and PX4's clock may merely have slipped. So half of a symmetric change is
            # assumed, which the soft loops bear either way until the probe has told.
            self._before_jump = self._before_jump or (self._tuned_to.round_trip, odometry.delay)
            odometry.delay = max(odometry.delay + jump, 0.0)
            self._tuned_to = dataclasses.replace(self._tuned_to, round_trip=max(self._tuned_to.round_trip + jump, 0.0))
            self._estimator.interrupt()
        else:
            self._wariness = _SOFT
        self._soften(what, now)

    def _watch_staleness(self, sample: Motion, now: float) -> None:
        self._staleness.add(sample.time + self._sensing.odometry.delay, now)
        if (stale := self._staleness.seconds) > _HOPELESSLY_STALE:
            cause = "the computer is overloaded, or the link delays odometry"
            self._supervisor.hand_over(f"setpoints were late for {stale:.2f} s of the last few: {cause}", now)
        elif stale > _STALE:
            self._soft_until = now + 0.5

    def _watch_twist(self, now: float) -> None:
        mocap = self._senses.mocap
        if mocap is None or not abs(mocap.twist) > _TWIST:
            return
        first, self._sensing.twist = not self._sensing.twist, mocap.twist
        if first:
            yaw = math.degrees(math.remainder(mocap.mount_yaw + mocap.twist, math.tau))
            self._wariness = _SOFT
            self._give_up(
                f"the mocap rigid body is turned {math.degrees(mocap.twist):.0f}° against the vehicle's nose; "
                f"set the yaw of mocap.mount_rotation to {yaw:.0f}, as in [0, 0, {yaw:.0f}]",
                now,
            )

    def _soften(self, why: str, now: float) -> None:
        """Slow the loops, and measure the vehicle again."""
        self._doubts = self._doubts + 1 if now - self._doubted_at < _FORGIVEN else 1
        self._doubted_at, self._soft_until, self._softness = now, now + _SETTLING, max(self._softness, _SOFT)
        if self._identify and self._supervisor.phase in CRUISING:
            known = _LOADED_LAG_DOUBT if self._supervisor.carrying.load else _LAG_DOUBT
            self._estimator.doubt(0.04, lag_spread=known if self._identified else 0.7)
            self._unmeasured, self._doubt = True, _SOFT
            self._probe_began = math.nan
        self._retune()
        self._node.report(now, "warning", f"{why}: the loops are softened")
        self._supervisor.note(why)
        if self._doubts > _MOST_DOUBTS:
            self._give_up("softening the loops did not settle them", now)

    def _give_up(self, reason: str, now: float) -> None:
        """Land, and name the cause even if a landing has begun for one of its effects."""
        self._wariness = max(self._wariness, _HALF_SOFT)
        self._supervisor.land_because(reason, now)
        if not self._given_up:
            self._given_up = True
            self._supervisor.note(reason)


def _described(response: Response) -> str:
    roll, pitch, yaw = (f"{1e3 * lag:.0f}" for lag in response.rate_lags)
    return (
        f"a round trip of {1e3 * response.round_trip:.0f} ms, a motor lag of {1e3 * response.motor_lag:.0f} ms, "
        f"and rate lags of {roll}, {pitch} and {yaw} ms"
    )
