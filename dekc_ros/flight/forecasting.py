"""The estimator node's logic: a state in, a forecast out."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation import Dimensions, Estimator, make_estimator
from dekc_ros.estimation.fusion import Fusion
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import UNKNOWN, Forecast, State
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import LoopSettings

_FADE = 0.5  # s over which one forecast gives way to another
_MAX_DISTURBANCE = 25.0  # m/s² per axis; no vehicle of ours could answer more


def estimator_steps(state: State, cycles: float, measured: Vector | None = None) -> list[tuple[Vector, Vector]]:
    """The arguments of `Estimator.step` for a state that comes this many cycles after the last one.

    `measured` takes the place of the state's residual.
    """
    step = (state.residual if measured is None else measured) if state.learn else UNKNOWN, state.velocity
    # The samples on either side of a missed cycle are not neighbours.
    return [(UNKNOWN, state.velocity), step] if cycles > 1.75 else [step]


def flight_dimensions(loop: LoopSettings) -> Dimensions:
    return Dimensions(n_disturbance=3, n_features=3, dt=loop.dt, horizon=loop.horizon)


def flight_estimator(settings: Settings) -> Estimator:
    """The estimator as it is configured for flight."""
    chosen = settings.estimator
    options: dict[str, Any] = {"checkpoint": chosen.checkpoint} if chosen.type == "dekc" else {}
    return make_estimator(
        chosen.type,
        **vars(flight_dimensions(settings.loop)),
        seed=chosen.seed,
        learning_rate=chosen.learning_rate,
        hold_bandwidth=chosen.hold_bandwidth,
        **options,
    )


class Forecasting(Component):
    """Its output depends only on the states and settings that it was given, so a log replays exactly."""

    name = "estimator"
    outputs = (topics.FORECAST,)

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        self.estimator = flight_estimator(settings)
        self.fusion = Fusion(settings.loop.dt)
        self.forecast: Forecast | None = None  # the newest
        self._stamp = -np.inf
        self._outgoing: Array | None = None  # the forecast that is being faded out
        self._share = 0.0  # of the estimator's own forecast in the output

    def inputs(self) -> Mapping[Topic, Handler]:
        return {topics.STATE: self.on_state, topics.STATUS: self.on_status}

    def health(self, now: float) -> tuple[bool, str]:
        return True, f"{self.settings.estimator.type}, trust {self.estimator.trust:.2f}"

    def adopt(self, settings: Settings, now: float) -> None:
        new, old = settings.estimator, self.settings.estimator
        if self.armed and new.type == "paper" != old.type:
            raise InputError("paper loads PyTorch, which would stall the loop: choose it on the ground")
        if (new.type, new.checkpoint, new.seed) != (old.type, old.checkpoint, old.seed):
            try:
                self.estimator = flight_estimator(settings)
            except MissingDependency as error:
                raise InputError(str(error)) from error
            self._outgoing, self._share = self.forecast.rows if self.forecast else None, 0.0
        self.estimator.learning_rate = new.learning_rate
        if hasattr(self.estimator, "bandwidth"):
            self.estimator.bandwidth = new.hold_bandwidth

    def on_state(self, state: State, now: float) -> None:
        started, dt = time.perf_counter(), self.settings.loop.dt
        missed = (state.stamp - self._stamp) / dt
        self.sequence, self._stamp = state.sequence, state.stamp
        for arguments in estimator_steps(state, missed, self._measure(state)):
            forecast = self.estimator.step(*arguments)

        # At take-off, and whenever it may not learn, the estimator's forecast gives way to the held estimate.
        trusted = state.learn or self.settings.estimator.type == "none"
        if missed * dt > _FADE / 2:
            self._outgoing, self._share = None, 0.0
        self._share = min(1.0, max(0.0, self._share + (dt / _FADE if trusted else -2 * dt / _FADE)))
        if self._share < 1.0:
            other = np.array(state.held) if self._outgoing is None else self._outgoing
            forecast = other + self._share * (forecast - other)
        else:
            self._outgoing = None
        rows = np.minimum(np.maximum(forecast, -_MAX_DISTURBANCE), _MAX_DISTURBANCE).astype(np.float32)
        name, elapsed = self.settings.estimator.type, time.perf_counter() - started
        self.forecast = Forecast(state, name, False, self.estimator.trust, elapsed, rows.ravel())
        self.publish(topics.FORECAST, self.forecast)

    def _measure(self, state: State) -> Vector:
        """The disturbance, by the sensors that the chosen estimator uses."""
        chosen = self.settings.estimator
        fused = self.fusion.step(state.residual if state.learn else UNKNOWN, state.felt, state.vibration)
        if chosen.type == "indi":
            return self.fusion.corrected
        return fused if chosen.type == "dekc" and chosen.accelerometer else state.residual
