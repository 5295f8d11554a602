"""Fit jets to a stretch of flight, after prewhitening.

A load's swing, drag and thrust error are smooth in time, so an autoregressive filter A removes them. A jet's force f
goes through the same filter, and its parameters θ are fitted by Gauss-Newton:

    minimise  Σ (A (d − f(θ)))² / σ² + (θ − θ₀)ᵀ P⁻¹ (θ − θ₀)

d is the disturbance in m/s², σ² the local variance of the whitened residual, and θ₀ and P the prior. What both the
filter and a jet could explain is thus never put on the map.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.estimation.wind.jets import (
    CENTRE,
    LOG_LENGTH,
    LOG_WIDTH,
    PUSH,
    RELIEF,
    SIZE,
    SKEW,
    STRONGEST,
    filtered,
    pushes,
)

ORDER = 8  # samples that the autoregression looks back

_PRIOR_MEAN, _PRIOR_STD = np.zeros(SIZE), np.zeros(SIZE)  # prior mean and standard deviation of a new jet
_PRIOR_MEAN[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = math.log(0.22), math.log(4.0), 0.08
_PRIOR_STD[CENTRE], _PRIOR_STD[PUSH], _PRIOR_STD[SKEW] = 0.15, 3.0, 0.08
_PRIOR_STD[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = 0.25, 0.5, 0.04
UNSURE = np.diag(_PRIOR_STD**-2)  # the prior's information matrix

LOWEST, HIGHEST = np.full(SIZE, -1e5), np.full(SIZE, 1e5)
LOWEST[PUSH], LOWEST[SKEW], HIGHEST[PUSH], HIGHEST[SKEW] = -STRONGEST, -1.0, STRONGEST, 1.0
LOWEST[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = math.log(0.1), math.log(0.2), 0.0
HIGHEST[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = math.log(0.8), math.log(20.0), 0.3

_PERTURBATIONS = np.vstack([np.zeros(SIZE), np.diag(1e-4 * _PRIOR_STD)])
_MIN_VARIANCE = 0.05**2  # (m/s²)²; floor on a sample's variance
_RIDGE = 3.0  # in samples; draws the autoregression towards a random walk
_WORTH_FITTING = 5.0  # the fall in cost that an initial guess must give to be refined
_NEIGHBOURS = np.array([[1.0, 2.0, 3.0, 2.0, 1.0]] * 3) / 9


@dataclass(frozen=True)
class Whitened:
    """A signal's innovations, a row for each sample after the first ORDER."""

    taps: Array  # of the whitening filter
    surprise: Array  # the innovations
    calm: Array  # their usual variance on each axis
    variance: Array  # and around each sample, as turbulence comes and goes
    counted: Array  # a column of 1 where a sample and those before it are unbroken, else 0

    @property
    def weight(self) -> Array:
        return self.counted / self.variance

    @property
    def cost(self) -> float:
        """Twice the negative log-likelihood, up to a constant."""
        return float((self.counted * np.log(self.variance)).sum())

    def stirred(self, turbulence: Array) -> "Whitened":
        """A copy whose variance is at least the calm one plus `turbulence` squared."""
        return replace(self, variance=np.maximum(self.variance, self.calm + turbulence**2))

    def last(self, rows: int) -> "Whitened":
        return Whitened(self.taps, self.surprise[-rows:], self.calm, self.variance[-rows:], self.counted[-rows:])

    def less(self, push: Array) -> "Whitened":
        """A copy with the force `push` subtracted from the signal, under the same filter."""
        surprise = self.surprise - filtered(push[None], self.taps)[0] * self.counted
        return Whitened(self.taps, surprise, self.calm, _variance(surprise, self.calm), self.counted)


def whiten(signal: Array, weight: Array, counted: Array, calm: Array | None = None) -> Whitened:
    """Fit each axis's autoregression by weighted least squares. `calm` is measured unless it is given."""
    rows = len(signal) - ORDER
    lagged = np.ones((3, ORDER + 2, rows))  # a constant, the past, and the present
    lagged[:, 1:] = signal.T[:, np.arange(ORDER + 1)[:, None] + np.arange(rows)]
    moments = (lagged * weight.T[:, None]) @ lagged.swapaxes(1, 2)
    moments[:, ORDER, -1] += _RIDGE
    ridge = np.diag([1e-3, *[_RIDGE] * ORDER])
    fitted = np.linalg.solve(moments[:, :-1, :-1] + ridge, moments[:, :-1, -1:])[..., 0]
    taps = np.column_stack([-fitted[:, 1:], np.ones(3)])
    surprise = (filtered(signal[None], taps)[0] - fitted[:, 0]) * counted
    if calm is None:
        calm = (np.abs(surprise).sum(axis=0) / counted.sum()) ** 2 * math.pi / 2 + _MIN_VARIANCE
    return Whitened(taps, surprise, calm, _variance(surprise, calm), counted)


def _variance(surprise: Array, calm: Array) -> Array:
    padded = np.zeros((1, len(surprise) + 4, 3))
    padded[0, 2:-2] = surprise**2
    return (calm + 2 * filtered(padded, _NEIGHBOURS)[0]) / 3


def slopes(jet: Array, points: Array, taps: Array) -> Array:
    """The Jacobian of the filtered force by the jet's parameters, as (SIZE, rows, 3)."""
    perturbed = pushes(jet + _PERTURBATIONS, points)
    return filtered((perturbed[1:] - perturbed[0]) / _PERTURBATIONS[1:].diagonal()[:, None, None], taps)


def evidence(slope: Array, white: Whitened, rows: slice = slice(None)) -> tuple[Array, Array]:
    """The normal equations of these rows: the information matrix JᵀWJ, and the gradient JᵀWe."""
    weighted = (slope[:, rows] * white.weight[rows]).reshape(SIZE, -1)
    return weighted @ slope[:, rows].reshape(SIZE, -1).T, weighted @ white.surprise[rows].ravel()


def improved(jet: Array, prior: Array, information: Array, slope: Array, white: Whitened) -> tuple[Array, Array]:
    """One Gauss-Newton step of bounded length. Returns the jet and its posterior information."""
    added, gradient = evidence(slope, white)
    step = np.linalg.solve(information + added, gradient + information @ (prior - jet))
    return np.clip(jet + step / max(1.0, np.abs(step / _PRIOR_STD).max() / 0.7), LOWEST, HIGHEST), information + added


def guess(centres: Array, points: Array, white: Whitened) -> Array:
    """The jet at whichever of the centres a round bump explains the most."""
    squares = ((points[None, :, :3] - centres[:, None]) ** 2).sum(axis=2)
    bumps = np.exp(-squares / (2 * math.exp(2 * _PRIOR_MEAN[LOG_WIDTH])))
    shapes = filtered(np.repeat(bumps[..., None], 3, axis=2), white.taps) * white.counted
    matched = (shapes * white.surprise).sum(axis=1) / white.calm
    sizes = matched / ((shapes**2).sum(axis=1) / white.calm + UNSURE.diagonal()[PUSH])
    best = (sizes * matched).sum(axis=1).argmax()
    jet = _PRIOR_MEAN.copy()
    jet[CENTRE], jet[PUSH] = centres[best], sizes[best]
    return np.clip(jet, LOWEST, HIGHEST)


def explained(jet: Array, points: Array, signal: Array, white: Whitened, refit: bool) -> tuple[Array, Array, float]:
    """Fit a guess to the signal. Return the jet, its prior, and by how much it lowers the cost.

    With `refit`, the autoregression is fitted anew to what the jet leaves, in turn with it.
    """
    prior, trial = jet.copy(), white.less(pushes(jet, points)[0])
    prior[PUSH] = 0
    if white.cost - trial.cost < _WORTH_FITTING:
        return jet, prior, 0.0
    for _ in range(3):
        jet, _ = improved(jet, prior, UNSURE, slopes(jet, points, trial.taps), trial)
        push = pushes(jet, points)[0]
        trial = whiten(signal - push, trial.weight, white.counted, white.calm) if refit else white.less(push)
    return jet, prior, white.cost - trial.cost - (jet - prior) @ UNSURE @ (jet - prior)
