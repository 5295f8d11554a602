"""The estimators' base class: dimensions, input checks, and the handling of missing samples."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.estimation.wind.jets import WindMap
from dekc_ros.settings.estimator import EstimatorSettings

LARGEST_MEASUREMENT = 1e100  # Anything larger is invalid in any unit, and its square would overflow.


def check_count(name: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")


@dataclass(frozen=True)
class Dimensions:
    """The sizes of an estimator's input and output, and the seconds between steps."""

    n_disturbance: int
    n_features: int
    dt: float
    horizon: int
    n_plan: int = 0

    def __post_init__(self) -> None:
        check_count("n_disturbance", self.n_disturbance, 1, 64)
        check_count("n_features", self.n_features, 0, 256)
        check_count("horizon", self.horizon, 1, 10_000)
        check_count("n_plan", self.n_plan, 0, 64)
        if not isinstance(self.dt, Real) or not 0 < self.dt < math.inf:
            raise InputError(f"dt must be a positive number of seconds, not {self.dt!r}")


class Estimator(ABC):
    """Learns from a measured disturbance and forecasts it. A new kind implements `_advance`."""

    room: WindMap | None = None  # the wind map that came with its checkpoint; `step` does not use it
    _learning_rate: float

    def __init__(self, dimensions: Dimensions, learning_rate: float = 0.0) -> None:
        self.dimensions = dimensions
        self.learning_rate = learning_rate
        self._forecast = np.zeros((dimensions.horizon, dimensions.n_disturbance))

    @property
    def learning_rate(self) -> float:
        """The step size of the gradient updates. It may be changed between steps."""
        return self._learning_rate

    @learning_rate.setter
    def learning_rate(self, rate: float) -> None:
        if not isinstance(rate, Real) or not 0 <= rate <= 1:
            raise InputError(f"learning_rate must be a number from 0 to 1, not {rate!r}")
        self._learning_rate = float(rate)

    @property
    def trust(self) -> float:
        """Forecast skill against a low-pass filter, from 0 (no better, or unknown) to 1."""
        return 0.0

    def retune(self, settings: EstimatorSettings) -> None:
        """Take the parameters that may change between steps, and keep what has been learned."""
        self.learning_rate = settings.learning_rate

    def step(self, disturbance: ArrayLike, features: ArrayLike, plan: ArrayLike | None = None) -> Array:
        """Learn from the newest measurement, then return a new (horizon, n_disturbance) array.

        Row i predicts the measurement i + 1 steps later. Row i of `plan`, (horizon, n_plan), holds the
        inputs planned for that same step. A disturbance or feature that is not finite marks a gap,
        which is not learned. A plan that is not finite counts as no plan. The forecast is always finite.
        """
        size = self.dimensions
        disturbance = _checked("disturbance", disturbance, (size.n_disturbance,))
        features = _checked("features", features, (size.n_features,))
        if plan is not None:
            plan = _checked("plan", plan, (size.horizon, size.n_plan))
        return self._step(disturbance, features, plan)

    def _step(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        """Send a step whose shapes are right to `_advance`, or to `_skip` if it is a gap."""
        if _usable(disturbance) and _usable(features):
            forecast = self._advance(disturbance, features, plan if plan is None or _usable(plan) else None)
            self._forecast = forecast if np.isfinite(forecast).all() else self._held(disturbance)
        else:
            self._skip()
            self._forecast = np.concatenate([self._forecast[1:], self._forecast[-1:]])
        return self._forecast.copy()

    def _held(self, disturbance: Array) -> Array:
        """A forecast that repeats one value."""
        return np.tile(disturbance, (self.dimensions.horizon, 1))

    @abstractmethod
    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        """Learn from finite input and return the forecast. The caller may reuse its arrays: copy to keep."""

    def _skip(self) -> None:  # noqa: B027
        """Note a gap, so that the samples on either side of it are not treated as consecutive."""


def _usable(values: Array) -> bool:
    return bool((np.abs(values) <= LARGEST_MEASUREMENT).all())


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if array.shape == shape:
        return array
    if array.shape == () and shape == (1,):
        return array.reshape(shape)
    raise InputError(f"{name} must have shape {shape}, not {array.shape}")
