"""A rival: a Kalman forecaster of a random-walk level and a few harmonics, whose frequencies adapt.

For each channel the state is x = [c, a₁, b₁, …], in the disturbance's unit (m/s² in flight). Each step of Δt keeps c,
and rotates each pair (aᵢ, bᵢ) by ωᵢ·Δt, with ωᵢ in rad/s. The measurement, and the forecast τ seconds ahead, are

    d = c + Σ aᵢ + noise,    d(t + τ) = c + Σ (aᵢ · cos ωᵢτ + bᵢ · sin ωᵢτ)

Variances are relative to the noise's: R = 1, and Q is (bandwidth·Δt)² for c and (agility·Δt)² for each aᵢ and bᵢ.
Every 0.5 s the ωᵢ are picked greedily from the spectrum, x is fitted anew, and the last second is filtered again.
"""

import math
from collections import deque

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions, Estimator

_RETUNE, _RERUN = 0.5, 1.0  # s between choices of the frequencies, and of data that is then filtered again
_BAND = (0.7, 20.0)  # rad/s
_SPECTRUM = 8192  # points, with the padding
_LEAST_SHARE = 0.03  # of the variance still unexplained, that a harmonic must explain


class HarmonicEstimator(Estimator):
    """Each channel is filtered alone. Its frequencies are the strongest of the last `memory` seconds.

    `bandwidth` and `agility` are how fast the level and each harmonic would follow by themselves, in rad/s.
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
        dt, channels, size = dimensions.dt, dimensions.n_disturbance, 1 + 2 * count
        self._count, self._steps = count, 0
        self._past: deque[Array] = deque(maxlen=round(memory / dt))
        self._process_noise = np.diag([bandwidth * dt, *[agility * dt] * 2 * count]) ** 2  # per the noise's variance
        self._state = np.zeros((channels, size))  # the level, then the cosine and the sine of each harmonic
        self._covariance = np.tile(np.eye(size), (channels, 1, 1))
        self._adopt(np.zeros((channels, count)))

    def _advance(self, disturbance: Array, features: Array, plan: Array | None) -> Array:
        dt = self.dimensions.dt
        self._past.append(disturbance.copy())
        self._steps += 1
        if self._count and self._steps % round(_RETUNE / dt) == 0 and len(self._past) * dt > 1.5 * _RERUN:
            self._retune()
        else:
            self._filter(disturbance)
        return (self._ahead @ self._state[..., None])[..., 0].T

    def _skip(self) -> None:
        self._past.clear()

    def _filter(self, measured: Array) -> None:
        transition, observation = self._transition, self._observation
        state = (transition @ self._state[..., None])[..., 0]
        covariance = transition @ self._covariance @ transition.swapaxes(1, 2) + self._process_noise
        shared = (covariance @ observation[..., None])[..., 0]
        gain = shared / (1 + (shared * observation).sum(axis=1, keepdims=True))
        self._state = state + gain * (measured - (state * observation).sum(axis=1))[:, None]
        self._covariance = covariance - gain[:, :, None] * shared[:, None]

    def _retune(self) -> None:
        past, rerun = np.array(self._past), round(_RERUN / self.dimensions.dt)
        times = (np.arange(len(past)) - (len(past) - rerun - 1)) * self.dimensions.dt
        fits = [self._strongest(times, signal) for signal in past.T]
        self._adopt(np.array([frequencies for frequencies, _ in fits]))
        self._state = np.array([state for _, state in fits])
        for measured in past[-rerun:]:
            self._filter(measured)

    def _strongest(self, times: Array, signal: Array) -> tuple[Array, Array]:
        """Pick frequencies one by one, fitting all anew each time. Return them, 0 for none, and the state at time 0."""
        weight = np.sin(np.linspace(0.1, 0.75 * math.pi, len(signal)))
        grid = math.tau * np.fft.rfftfreq(_SPECTRUM, self.dimensions.dt)
        allowed = (grid > _BAND[0]) & (grid < _BAND[1])
        frequencies, state = np.zeros(self._count), np.zeros(1 + 2 * self._count)
        state[0] = np.average(signal, weights=weight)
        rest = signal - state[0]
        for index in range(self._count):
            best = grid[(np.abs(np.fft.rfft(rest * weight, _SPECTRUM)) * allowed).argmax()]
            basis = _basis(times, np.append(frequencies[:index], best))
            weighted = basis.T * weight
            fitted = np.linalg.solve(weighted @ basis + 1e-2 * np.eye(len(weighted)), weighted @ signal)
            left = signal - basis @ fitted
            if weight @ left**2 >= (1 - _LEAST_SHARE) * (weight @ rest**2):
                break
            frequencies[index], state[: len(fitted)], rest = best, fitted, left
        return frequencies, state

    def _adopt(self, frequencies: Array) -> None:
        dt, horizon = self.dimensions.dt, self.dimensions.horizon
        used = np.column_stack([np.ones(len(frequencies)), np.repeat(frequencies > 0, 2, axis=1)])
        bases = np.array([_basis(np.arange(horizon + 1) * dt, each) for each in frequencies]) * used[:, None]
        self._observation, self._ahead = bases[:, 0], bases[:, 1:]
        self._transition = np.zeros_like(self._covariance)
        self._transition[:, 0, 0] = 1
        for at in range(1, used.shape[1], 2):
            cosine, sine = bases[:, 1, at], bases[:, 1, at + 1]
            self._transition[:, at : at + 2, at : at + 2] = np.array([[cosine, sine], [-sine, cosine]]).transpose(
                2, 0, 1
            )


def _basis(times: Array, frequencies: Array) -> Array:
    angles = np.outer(times, frequencies)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(times), -1)
    return np.column_stack([np.ones(len(times)), waves])
