"""Fit jets to a stretch of flight, on only what its own past does not predict.

A load's swing, drag and an error of thrust are smooth in time, so an autoregression removes them. The jets' pushes
go through the same filter, and are fitted to what is left. What both could explain is thus never put on the map.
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

_USUAL, _SPREAD = np.zeros(SIZE), np.zeros(SIZE)  # of a jet that nothing is known of
_USUAL[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = math.log(0.22), math.log(4.0), 0.08
_SPREAD[CENTRE], _SPREAD[PUSH], _SPREAD[SKEW] = 0.15, 3.0, 0.08
_SPREAD[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = 0.25, 0.5, 0.04
UNSURE = np.diag(_SPREAD**-2)

LOWEST, HIGHEST = np.full(SIZE, -1e5), np.full(SIZE, 1e5)
LOWEST[PUSH], LOWEST[SKEW], HIGHEST[PUSH], HIGHEST[SKEW] = -STRONGEST, -1.0, STRONGEST, 1.0
LOWEST[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = math.log(0.1), math.log(0.2), 0.0
HIGHEST[[LOG_WIDTH, LOG_LENGTH, RELIEF]] = math.log(0.8), math.log(20.0), 0.3

_NUDGES = np.vstack([np.zeros(SIZE), np.diag(1e-4 * _SPREAD)])
_QUIETEST = 0.05**2  # (m/s²)²; no sample is believed to better than this
_RIDGE = 3.0  # samples' worth of belief that nothing changes
_WORTH_FITTING = 5.0  # of cost, that a guess must save as it is
_NEIGHBOURS = np.array([[1.0, 2.0, 3.0, 2.0, 1.0]] * 3) / 9


@dataclass(frozen=True)
class Whitened:
    """A signal's surprises, a row for each sample after the first ORDER."""

    taps: Array  # of the filter that leaves them
    surprise: Array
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
        """With no row believed to better than this, however well it happens to fit."""
        return replace(self, variance=np.maximum(self.variance, self.calm + turbulence**2))

    def last(self, rows: int) -> "Whitened":
        return Whitened(self.taps, self.surprise[-rows:], self.calm, self.variance[-rows:], self.counted[-rows:])

    def less(self, push: Array) -> "Whitened":
        """With this much more of the signal explained, by the same filter."""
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
        calm = (np.abs(surprise).sum(axis=0) / counted.sum()) ** 2 * math.pi / 2 + _QUIETEST
    return Whitened(taps, surprise, calm, _variance(surprise, calm), counted)


def _variance(surprise: Array, calm: Array) -> Array:
    padded = np.zeros((1, len(surprise) + 4, 3))
    padded[0, 2:-2] = surprise**2
    return (calm + 2 * filtered(padded, _NEIGHBOURS)[0]) / 3


def slopes(jet: Array, points: Array, taps: Array) -> Array:
    """The derivatives of the filtered push along the jet's numbers, as (SIZE, rows, 3)."""
    nudged = pushes(jet + _NUDGES, points)
    return filtered((nudged[1:] - nudged[0]) / _NUDGES[1:].diagonal()[:, None, None], taps)


def evidence(slope: Array, white: Whitened, rows: slice = slice(None)) -> tuple[Array, Array]:
    """What these rows say of a jet: their information, and that times the step that they ask for."""
    weighted = (slope[:, rows] * white.weight[rows]).reshape(SIZE, -1)
    return weighted @ slope[:, rows].reshape(SIZE, -1).T, weighted @ white.surprise[rows].ravel()


def improved(jet: Array, prior: Array, information: Array, slope: Array, white: Whitened) -> tuple[Array, Array]:
    """One Gauss-Newton step of bounded length: the jet, and the information that it then rests on."""
    seen, asked = evidence(slope, white)
    step = np.linalg.solve(information + seen, asked + information @ (prior - jet))
    return np.clip(jet + step / max(1.0, np.abs(step / _SPREAD).max() / 0.7), LOWEST, HIGHEST), information + seen


def guess(centres: Array, points: Array, white: Whitened) -> Array:
    """The jet at whichever of the centres a round bump explains the most."""
    squares = ((points[None, :, :3] - centres[:, None]) ** 2).sum(axis=2)
    bumps = np.exp(-squares / (2 * math.exp(2 * _USUAL[LOG_WIDTH])))
    shapes = filtered(np.repeat(bumps[..., None], 3, axis=2), white.taps) * white.counted
    matched = (shapes * white.surprise).sum(axis=1) / white.calm
    sizes = matched / ((shapes**2).sum(axis=1) / white.calm + UNSURE.diagonal()[PUSH])
    best = (sizes * matched).sum(axis=1).argmax()
    jet = _USUAL.copy()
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
