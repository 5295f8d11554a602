"""The NMPC node's logic: a forecast in, thrust and body rates out."""

import math
import time
from collections.abc import Callable, Mapping

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.control.geometric import GeometricController
from dekc_ros.control.law import ControlLaw, SolverFailure, known_offsets
from dekc_ros.control.nmpc.controller import Nmpc
from dekc_ros.control.rate_trim import RateTrim
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import Command, Forecast, State, Status
from dekc_ros.messages.topics import Topic
from dekc_ros.models.response import Response
from dekc_ros.models.rotations import IDENTITY
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.trajectories.planning.check import QUANTITIES, nmpc_bounds, quantities, unmet
from dekc_ros.trajectories.table import ACCELERATION

_STALE_SOLUTION = 0.2  # s after which the last solution is too old for a warm start
_HEADROOM = 1.15  # factor by which a new bound must exceed what a hover needs
_SLOPE = np.linspace(-1, 1, 8) / 12  # weights that fit a straight line to the first rows of a forecast
_STILL = (0.0, 0.0, 0.0)

_LAWS: dict[str, Callable[[Settings], ControlLaw]] = {  # by nmpc.controller
    "nmpc": lambda settings: Nmpc(settings.nmpc, settings.vehicle, settings.loop),
    "feedback": lambda settings: GeometricController(settings.feedback, settings.vehicle, settings.loop),
}


class NmpcComponent(Component):
    name = "nmpc"
    outputs = (topics.COMMAND,)

    def __init__(self, settings: Settings, publish: Publish, timed: bool = True) -> None:
        """`timed` is false on simulated time, where the computer's speed must not matter."""
        super().__init__(settings, publish)
        self._timed = timed
        self.law = _LAWS[settings.nmpc.controller](settings)
        self.forecast: Forecast | None = None  # the last that was solved for
        self.solved_at = -math.inf
        self._trim = RateTrim(settings.vehicle, settings.loop.dt)
        self._failure = ""
        self._demands: Vector = np.full(2 * len(QUANTITIES), math.nan).tolist()  # of the accepted references
        self._last_lags: tuple[object, ...] = ()  # the lags and detuning in the last state
        self._compute_time = self._warm_up()

    def inputs(self) -> Mapping[Topic, Handler]:
        return {topics.FORECAST: self.on_forecast, topics.STATUS: self.on_status, topics.PARAMETERS: self.on_parameters}

    def on_status(self, status: Status, now: float) -> None:
        super().on_status(status, now)
        self._demands = status.demands

    def health(self, now: float) -> tuple[bool, str]:
        if self._failure and self.armed:
            return False, self._failure
        fast = self.armed or not self._timed or self._compute_time < self.settings.loop.dt / 2
        timing = f"{self.settings.nmpc.controller}, {self._compute_time * 1e3:.1f} ms a step"
        if not fast:  # perhaps the computer was only busy starting up
            self._compute_time = self._warm_up()
        return fast, timing if fast else f"{timing}, is too slow: free a core or shorten loop.horizon"

    def adopt(self, settings: Settings, now: float) -> None:
        if problem := self._shortfall(settings, now):
            raise InputError(problem)
        self.law.adopt(settings)

    def on_forecast(self, forecast: Forecast, now: float) -> None:
        started, state = time.perf_counter(), forecast.state
        self.sequence, failed_before = state.sequence, self._failure
        try:
            self._adapt(state)
            corrected = forecast.rows + np.array(forecast.make_up, np.float32)
            thrust, rates, saturated = self.law.command(state, corrected, now - self.solved_at < _STALE_SOLUTION)
            spin_up, tuning = self.law.trim_inputs(state, self.settings.nmpc)
            rates = self._trim.correct(rates, spin_up, known_offsets(state), tuning)
            self._failure, self.forecast, self.solved_at = "", forecast, now
        except SolverFailure as failure:
            thrust, rates, saturated, self._failure = 0.0, _STILL, False, str(failure)
        self._compute_time = elapsed = time.perf_counter() - started
        solved, soon = not self._failure, forecast.rows[3].tolist()
        slope = (_SLOPE @ forecast.rows[: len(_SLOPE)] * self.settings.loop.rate).tolist()
        self.publish(
            topics.COMMAND,
            Command(state.sequence, solved, forecast.fallback, thrust, rates, saturated, soon, elapsed, slope),
        )
        if self._failure and not failed_before:
            self.report(now, "error", f"{self._failure}; the solver was reset")

    def _shortfall(self, settings: Settings, now: float) -> str:
        """Why the bounds that these settings tighten could not hold the vehicle up, or fly what has been accepted."""
        vehicle, before = settings.vehicle, nmpc_bounds(self.settings.nmpc, settings.vehicle)
        tightened = [
            new
            for new, old in zip(nmpc_bounds(settings.nmpc, vehicle), before, strict=True)
            if new.sign * (new.limit - old.limit) < 0
        ]
        disturbance: Vector = _STILL
        if self.armed and tightened:
            if self.forecast is None or now - self.solved_at > _STALE_SOLUTION:
                return f"{tightened[0].origin} can be tightened only on the ground, or while the NMPC flies"
            disturbance = self.forecast.state.held
        hover = np.zeros((1, 10))
        hover[0, ACCELERATION] = np.negative(disturbance)
        if problem := unmet(quantities(hover, vehicle.mass).T * [[1 / _HEADROOM], [_HEADROOM]], tightened):
            return f"the vehicle could not hover with {_HEADROOM - 1:.0%} to spare: {problem}"
        problem = unmet(np.reshape(self._demands, (2, -1)), tightened)
        return problem and f"the present flight would break that bound: {problem}"

    def _adapt(self, state: State) -> None:
        lags = state.round_trip, state.motor_lag, state.rate_lags, state.softness
        if lags != self._last_lags and math.isfinite(state.round_trip):
            self._last_lags = lags
            self._trim.response = response = Response(
                round_trip=state.round_trip,
                motor_lag=state.motor_lag,
                rate_lags=state.rate_lags,
                softness=state.softness,
            )
            if response != self.law.response:
                self.law.adapt(response)

    def _warm_up(self) -> float:
        """Solve a hover a few times, so that the first step in flight is like any other. Return the best time."""
        horizon = self.settings.loop.horizon
        reference, forecast = np.zeros(10 * (horizon + 1), np.float32), np.zeros((horizon, 3), np.float32)
        hover = State(0, 0.0, 0.0, _STILL, _STILL, IDENTITY, _STILL, GRAVITY, _STILL, _STILL, False, reference)
        times = []
        for _ in range(5):
            started = time.perf_counter()
            self.law.command(hover, forecast, False)
            times.append(time.perf_counter() - started)
        return min(times)
