"""The estimator node's logic: a state in, a forecast out."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation import Dimensions, Estimator, make_estimator
from dekc_ros.estimation.fusion import Fusion
from dekc_ros.estimation.jets import Room
from dekc_ros.estimation.make_up import Miss
from dekc_ros.estimation.places import Places
from dekc_ros.flight.forecasting.load import LoadWatching
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler, Publish
from dekc_ros.messages.records import UNKNOWN, Forecast, State
from dekc_ros.messages.topics import Topic
from dekc_ros.models.rotations import body_z
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import LoopSettings

_FADE = 0.5  # s over which one forecast gives way to another
_MISSED = 1.75  # cycles between two states, beyond which one was lost
_MAX_DISTURBANCE = 25.0  # m/s² per axis; no vehicle of ours could answer more


def estimator_steps(state: State, cycles: float, measured: Vector | None = None) -> list[tuple[Vector, Vector]]:
    """The arguments of `Estimator.step` for a state that comes this many cycles after the last one.

    `measured` takes the place of the state's residual.
    """
    step = (state.residual if measured is None else measured) if state.learn else UNKNOWN, state.velocity
    # The samples on either side of a missed cycle are not neighbours.
    return [(UNKNOWN, state.velocity), step] if cycles > _MISSED else [step]


def point_of(state: State, dt: float) -> Vector:
    """Position, velocity and the thrust's direction in the middle of the cycle that the residual is from."""
    (x, y, z), (vx, vy, vz), back = state.sampled_position, state.sampled_velocity, dt / 2
    return x - back * vx, y - back * vy, z - back * vz, vx, vy, vz, *body_z(state.sampled_attitude)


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


def _places(estimator: Estimator, settings: Settings) -> Places:
    """The room of the estimator's checkpoint, as this vehicle will feel it, or an empty one."""
    mass = settings.vehicle.mass
    return Places(settings.loop.dt, (getattr(estimator, "room", None) or Room(mass)).for_mass(mass))


def _nimbleness(state: State) -> float:
    """Making up for a miss is feedback: from 1 for a prompt vehicle, down to 0 for one of which nothing is known."""
    return 1 / state.softness**2 if state.softness >= 1 else 0.0


class Forecasting(Component):
    """Its output depends only on the states and settings that it was given, so a log replays exactly."""

    name = "estimator"
    outputs = (topics.FORECAST, topics.LOAD)

    def __init__(self, settings: Settings, publish: Publish) -> None:
        super().__init__(settings, publish)
        self.estimator = flight_estimator(settings)
        self.fusion = Fusion(settings.loop.dt)
        self.places = _places(self.estimator, settings)
        self._miss = Miss(settings.loop.dt, settings.loop.horizon)
        self.load = LoadWatching(self)
        self.forecast: Forecast | None = None  # the newest
        self._stamp = -np.inf
        self._outgoing: Array | None = None  # the forecast that is being faded out
        self._share = 0.0  # of the estimator's own forecast in the output

    def inputs(self) -> Mapping[Topic, Handler]:
        return {topics.STATE: self.on_state, topics.STATUS: self.on_status, topics.CYCLE: self.load.on_cycle}

    def health(self, now: float) -> tuple[bool, str]:
        return True, f"{self.settings.estimator.type}, trust {self.estimator.trust:.2f}"

    def adopt(self, settings: Settings, now: float) -> None:
        new, old = settings.estimator, self.settings.estimator
        if self.armed and new.type == "paper" != old.type:
            raise InputError("paper loads PyTorch, which would stall the loop: choose it on the ground")
        self.load.adopt(settings)
        if (new.type, new.checkpoint, new.seed) != (old.type, old.checkpoint, old.seed):
            try:
                self.estimator = flight_estimator(settings)
            except MissingDependency as error:
                raise InputError(str(error)) from error
            if new.checkpoint != old.checkpoint or not len(self.places.jets):
                self.places = _places(self.estimator, settings)
            self._outgoing, self._share = self.forecast.rows if self.forecast else None, 0.0
        self.estimator.learning_rate = new.learning_rate
        if hasattr(self.estimator, "bandwidth"):
            self.estimator.bandwidth = new.hold_bandwidth

    def on_state(self, state: State, now: float) -> None:
        started, dt = time.perf_counter(), self.settings.loop.dt
        missed = (state.stamp - self._stamp) / dt
        self.sequence, self._stamp = state.sequence, state.stamp
        chosen, measured, point = self.settings.estimator, self._measure(state), point_of(state, dt)
        mapping = chosen.type == "dekc" and chosen.places
        forecast = self._forecast(state, missed, measured, point if mapping and len(self.places.jets) else None)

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
        share = self._share * chosen.make_up * _nimbleness(state) if chosen.type == "dekc" else 0.0
        self.forecast = Forecast(
            state=state,
            estimator=chosen.type,
            fallback=False,
            trust=self.estimator.trust,
            disturbance=rows.ravel(),
            make_up=[share * miss for miss in self._miss.step(measured, rows)],
            compute_time=time.perf_counter() - started,
        )
        self.publish(topics.FORECAST, self.forecast)

        # Fitting the map takes longer than a forecast, so it waits until that has gone out.
        if missed > _MISSED or not mapping:
            self.places.interrupt()
        if mapping:
            self.places.learn(point, measured)

    def _forecast(self, state: State, missed: float, measured: Vector, point: Vector | None) -> Array:
        """Given a point, the estimator sees only what the map leaves, and the map is read along the path ahead."""
        rest = measured if point is None else measured - self.places.push_at(point)
        for arguments in estimator_steps(state, missed, rest):
            forecast = self.estimator.step(*arguments)
        if point is None:
            return forecast
        return self.places.added_ahead(forecast, state.position, state.reference, state.lead)

    def _measure(self, state: State) -> Vector:
        """The disturbance, by the sensors that the chosen estimator uses."""
        chosen, residual = self.settings.estimator, state.residual if state.learn else UNKNOWN
        fused = self.fusion.step(residual, state.felt, state.vibration)
        if chosen.type == "indi":
            return self.fusion.corrected
        return fused if chosen.type == "dekc" and chosen.accelerometer else residual
