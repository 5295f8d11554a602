"""A Kalman forecaster of a random-walk level and a few harmonics, whose frequencies adapt."""

import math
from collections import deque
from collections.abc import Generator
from numbers import Real

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions, Estimator, check_count
from dekc_ros.settings.estimator import EstimatorSettings

_REFIT, _RERUN = 0.5, 1.0  # s between choices of the frequencies, and of data that is then filtered again
_CATCH_UP = 16  # samples of that data for each step
_BAND = (0.7, 20.0)  # rad/s
_PADDING = 16  # the least factor by which the signal is lengthened for its spectrum
_LEAST_SHARE = 0.03  # of the variance still unexplained, that a harmonic must explain
_LARGEST_OPTION = 1e6


class HarmonicEstimator(Estimator):
    """Filters each channel of the disturbance d alone, with the state x = [c, a₁, b₁, …] in the units of d.

    Each step of Δt keeps c, and rotates each pair (aᵢ, bᵢ) by ωᵢ Δt. The measurement, and the forecast τ ahead, are

        d = c + Σ aᵢ + noise,    d(t + τ) = c + Σ (aᵢ cos ωᵢτ + bᵢ sin ωᵢτ)

    Variances are relative to the noise's, so units do not matter: R = 1, and Q is (bandwidth Δt)² for c and
    (agility Δt)² for each aᵢ and bᵢ. Those two are how fast the level and a harmonic would follow alone, in rad/s.

    Every 0.5 s, up to `count` ωᵢ from 0.7 to 20 rad/s are picked from the spectrum of the last `memory` seconds. That
    work is spread over the following steps, during which the old filter forecasts.
    """

    def __init__(
        self,
        dimensions: Dimensions,
        count: int = 6,
        bandwidth: float = 20.0,
        agility: float = 3.0,
        memory: float = 10.0,
    ) -> None:
        super().__init__(dimensions)
        check_count("count", count, 0, 64)
        for name, value in ("bandwidth", bandwidth), ("agility", agility), ("memory", memory):
            if not isinstance(value, float | Real) or not 0 <= value <= _LARGEST_OPTION:
                raise InputError(f"{name} must be a number from 0 to {_LARGEST_OPTION:g}, not {value!r}")
        self._count, self._steps = count, 0
        self._period, self._rerun = (max(1, round(seconds / dimensions.dt)) for seconds in (_REFIT, _RERUN))
        self._past: deque[Array] = deque(maxlen=round(memory / dimensions.dt))
        self._set_noise(bandwidth, agility)
        channels, size = dimensions.n_disturbance, 1 + 2 * count
        covariance = np.tile(np.eye(size), (channels, 1, 1))
        self._filter = _Filter(dimensions, np.zeros((channels, count)), np.zeros((channels, size)), covariance)
        self._refit: Generator[None, None, None] | None = None  # while one is under way
        self._backlog: deque[Array] = deque()  # the samples that its filter has yet to take

    def retune(self, settings: EstimatorSettings) -> None:
        super().retune(settings)
        self._set_noise(settings.hold_bandwidth, settings.kalman_agility)

    def _set_noise(self, bandwidth: float, agility: float) -> None:
        self._noise = (np.diag([bandwidth, *[agility] * 2 * self._count]) * self.dimensions.dt) ** 2

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        measured = disturbance.copy()
        self._past.append(measured)
        self._steps += 1
        self._filter.step(measured, self._noise)
        if self._refit:
            self._backlog.append(measured)
        elif self._count and self._steps % self._period == 0 and len(self._past) > 1.5 * self._rerun:
            self._refit = self._refitted()
        if self._refit:
            next(self._refit, None)
        return self._filter.forecast()

    def _skip(self) -> None:
        self._past.clear()
        self._refit = None
        self._filter.rotate()

    def _refitted(self) -> Generator[None, None, None]:
        """Fit a new filter to the past, bring it up to date, and put it in the old one's place. It yields each step."""
        past = np.array(self._past)
        self._backlog = deque(past[-self._rerun :])
        times = (np.arange(len(past)) - (len(past) - self._rerun - 1)) * self.dimensions.dt
        frequencies, state = yield from _strongest(times, past.T, self._count)
        fitted = _Filter(self.dimensions, frequencies, state, self._filter.covariance)
        while self._backlog:
            yield
            for _ in range(min(_CATCH_UP, len(self._backlog))):
                fitted.step(self._backlog.popleft(), self._noise)
        self._filter, self._refit = fitted, None


class _Filter:
    """A Kalman filter for each channel, at fixed frequencies in rad/s. A frequency of 0 marks an unused harmonic."""

    def __init__(self, dimensions: Dimensions, frequencies: Array, state: Array, covariance: Array) -> None:
        self._state, self.covariance = state, covariance
        angles = frequencies[:, None] * (np.arange(dimensions.horizon + 1) * dimensions.dt)[:, None]
        bases, used = np.ones((*angles.shape[:2], state.shape[1])), frequencies[:, None] > 0
        bases[..., 1::2], bases[..., 2::2] = used * np.cos(angles), used * np.sin(angles)
        self._observation, self._ahead = bases[:, 0], bases[:, 1:]
        self._transition = transition = np.zeros_like(covariance)
        a = np.arange(1, state.shape[1], 2)
        transition[:, 0, 0] = 1
        transition[:, a, a] = transition[:, a + 1, a + 1] = bases[:, 1, a]
        transition[:, a, a + 1], transition[:, a + 1, a] = bases[:, 1, a + 1], -bases[:, 1, a + 1]

    def rotate(self) -> None:
        self._state = (self._transition @ self._state[..., None])[..., 0]

    def step(self, measured: Array, process_noise: Array) -> None:
        self.rotate()
        transition, observation = self._transition, self._observation
        covariance = transition @ self.covariance @ transition.swapaxes(1, 2) + process_noise
        shared = (covariance @ observation[..., None])[..., 0]
        gain = shared / (1 + (shared * observation).sum(axis=1, keepdims=True))
        self._state = self._state + gain * (measured - (self._state * observation).sum(axis=1))[:, None]
        self.covariance = covariance - gain[:, :, None] * shared[:, None]

    def forecast(self) -> Array:
        return (self._ahead @ self._state[..., None])[..., 0].T


def _strongest(times: Array, signals: Array, count: int) -> Generator[None, None, tuple[Array, Array]]:
    """Pick a frequency for each row at each step, and fit all anew. Return them, and the state at time 0."""
    channels, length = signals.shape
    points = 1 << (_PADDING * length - 1).bit_length()
    grid = math.tau * np.fft.rfftfreq(points, times[1] - times[0])
    band = np.flatnonzero((grid > _BAND[0]) & (grid < _BAND[1]))
    weight = np.sin(np.linspace(0.1, 0.75 * math.pi, length))
    frequencies, state = np.zeros((channels, count)), np.zeros((channels, 1 + 2 * count))
    state[:, 0] = np.average(signals, axis=1, weights=weight)
    rest, bases = signals - state[:, :1], np.ones((channels, 1 + 2 * count, length))
    searching = np.ones(channels, bool)
    for index in range(count if len(band) else 0):
        best = grid[band[np.abs(np.fft.rfft(rest * weight, points)[:, band]).argmax(axis=1)]]
        size, angles = 2 * index + 3, np.outer(best, times)
        bases[:, size - 2], bases[:, size - 1] = np.cos(angles), np.sin(angles)
        basis, weighted = bases[:, :size].swapaxes(1, 2), bases[:, :size] * weight
        fitted = np.linalg.solve(weighted @ basis + 1e-2 * np.eye(size), weighted @ signals[..., None])
        left = signals - (basis @ fitted)[..., 0]
        searching &= left**2 @ weight < (1 - _LEAST_SHARE) * (rest**2 @ weight)
        if not searching.any():
            break
        frequencies[searching, index], state[searching, :size], rest = best[searching], fitted[searching, :, 0], left
        yield
    return frequencies, state
