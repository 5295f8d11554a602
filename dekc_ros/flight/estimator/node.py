"""The estimator node's logic: a state in, a forecast out."""

import math
import time
from collections.abc import Mapping

import numpy as np

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation import Dimensions, Estimator, make_estimator
from dekc_ros.estimation.error_feedback import ErrorFeedback
from dekc_ros.estimation.wind.jets import WindMap
from dekc_ros.flight.estimator.load import LoadTracker
from dekc_ros.flight.estimator.pipeline import MISSED, ForecastPipeline
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import UNKNOWN, Cycle, Forecast, State
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import EstimatorSettings, LoopSettings

_FADE = 0.5  # s; the cross-fade from one forecast to another
_NO_LOAD: Vector = (math.nan,) * 10
_MAX_DISTURBANCE = 25.0  # m/s² per axis; no vehicle of ours could reject more


def estimator_steps(state: State, cycles: float, measured: Vector | None = None) -> list[tuple[Vector, Vector]]:
    """The arguments of `Estimator.step` for a state that comes this many cycles after the last one.

    `measured` takes the place of the state's residual.
    """
    step = (state.residual if measured is None else measured) if state.learn else UNKNOWN, state.velocity
    # The samples on either side of a missed cycle are not consecutive.
    return [(UNKNOWN, state.velocity), step] if cycles > MISSED else [step]


def flight_dimensions(loop: LoopSettings) -> Dimensions:
    return Dimensions(n_disturbance=3, n_features=3, dt=loop.dt, horizon=loop.horizon)


def flight_estimator(settings: Settings) -> Estimator:
    """The estimator as it is configured for flight."""
    chosen = settings.estimator
    return make_estimator(
        chosen.type,
        **vars(flight_dimensions(settings.loop)),
        seed=chosen.seed,
        learning_rate=chosen.learning_rate,
        hold_bandwidth=chosen.hold_bandwidth,
        **chosen.options(),
    )


def _fixed(chosen: EstimatorSettings) -> tuple[object, ...]:
    """The parameters that an estimator keeps for life. It takes the others through `retune`."""
    return chosen.type, chosen.checkpoint, chosen.seed, chosen.kalman_harmonics, chosen.kalman_memory


def _pipeline(estimator: Estimator, settings: Settings) -> ForecastPipeline:
    """A pipeline with the wind map of the estimator's checkpoint, scaled to this vehicle's mass, or an empty map."""
    mass = settings.vehicle.mass
    return ForecastPipeline(settings.loop.dt, (estimator.room or WindMap(mass)).for_mass(mass))


def _feedback_scale(state: State) -> float:
    """The factor on prediction-error feedback: 1 / detuning², or 0 where the detuning is unknown."""
    return 1 / state.softness**2 if state.softness >= 1 else 0.0


class EstimatorComponent(Component):
    """A forecast depends only on the settings and on what the forecasts carry, so a log replays exactly."""

    name = "estimator"
    outputs = (topics.FORECAST, topics.LOAD)

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        self.estimator = flight_estimator(settings)
        self.parts = _pipeline(self.estimator, settings)
        self._error_feedback = ErrorFeedback(settings.loop.dt, settings.loop.horizon)
        self.load = LoadTracker(self)
        self.forecast: Forecast | None = None  # the newest
        self._stamp = -np.inf
        self._load_stamp, self._pendulum = math.nan, _NO_LOAD[1:]
        self._outgoing: Array | None = None  # the forecast that is being faded out
        self._share = 0.0  # of the estimator's own forecast in the output

    def inputs(self) -> Mapping[Topic, Handler]:
        return {
            topics.STATE: self.on_state,
            topics.STATUS: self.on_status,
            topics.CYCLE: self.on_cycle,
            topics.PARAMETERS: self.on_parameters,
        }

    def health(self, now: float) -> tuple[bool, str]:
        return True, f"{self.settings.estimator.type}, trust {self.estimator.trust:.2f}"

    def adopt(self, settings: Settings, now: float) -> None:
        new, old = settings.estimator, self.settings.estimator
        if self.armed and new.type != old.type and new.kind.slow_to_load:
            raise InputError(f"loading {new.type} would stall the loop: choose it on the ground")
        self.load.adopt(settings)
        if rebuilt := _fixed(new) != _fixed(old):
            try:
                self.estimator = flight_estimator(settings)
            except MissingDependency as error:
                raise InputError(str(error)) from error
            if new.checkpoint != old.checkpoint or not len(self.parts.places.jets):
                self.parts = _pipeline(self.estimator, settings)
        if new.assisted != old.assisted and not old.has_assistance:
            self.parts.restart_cable()
        if rebuilt or new.has_assistance != old.has_assistance:
            self._outgoing, self._share = self.forecast.rows if self.forecast else None, 0.0
        self.estimator.retune(new)

    def on_cycle(self, cycle: Cycle, now: float) -> None:
        self.load.on_cycle(cycle, now)
        load = self.load.last
        if load.condition not in ("hanging", "lifted", "slack"):
            self._load_stamp, self._pendulum = math.nan, _NO_LOAD[1:]
        elif load.known and load.stamp == cycle.stamp:
            velocity = [of_load - of_vehicle for of_load, of_vehicle in zip(load.velocity, cycle.velocity, strict=True)]
            shape = load.cable + load.hook, load.mass / self.settings.vehicle.mass, load.drag
            self._load_stamp, self._pendulum = load.stamp, (*load.offset, *velocity, *shape)

    def on_state(self, state: State, now: float) -> None:
        self.answer(state, (state.stamp - self._load_stamp, *self._pendulum))

    def answer(self, state: State, pendulum: Vector) -> None:
        """Publish the forecast for a state and a load, which is as in a Forecast."""
        started, dt = time.perf_counter(), self.settings.loop.dt
        elapsed_cycles = (state.stamp - self._stamp) / dt
        self.sequence, self._stamp = state.sequence, state.stamp
        chosen = self.settings.estimator
        for arguments in estimator_steps(state, elapsed_cycles, self.parts.split(state, pendulum, chosen)):
            rest = self.estimator.step(*arguments)
        forecast = self.parts.join(rest, state)

        # At take-off, and whenever it may not learn, the forecast fades to the filtered disturbance.
        trusted = state.learn or chosen.kind.nominal
        if elapsed_cycles * dt > _FADE / 2:
            self._outgoing, self._share = None, 0.0
        self._share = min(1.0, max(0.0, self._share + (dt / _FADE if trusted else -2 * dt / _FADE)))
        if self._share < 1.0:
            other = np.array(state.held) if self._outgoing is None else self._outgoing
            forecast = other + self._share * (forecast - other)
        else:
            self._outgoing = None
        rows = np.minimum(np.maximum(forecast, -_MAX_DISTURBANCE), _MAX_DISTURBANCE).astype(np.float32)
        share = self._share * chosen.make_up * _feedback_scale(state) if chosen.has_assistance else 0.0
        errors = self._error_feedback.step(self.parts.measured, rows, self.parts.fusion.shared.variance)
        self.forecast = Forecast(
            state=state,
            estimator=chosen.type,
            fallback=False,
            trust=self.estimator.trust,
            disturbance=rows.ravel(),
            make_up=[share * error for error in errors],
            pendulum=pendulum,
            compute_time=time.perf_counter() - started,
        )
        self.publish(topics.FORECAST, self.forecast)
        self.parts.learn(elapsed_cycles)
