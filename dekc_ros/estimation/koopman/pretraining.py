"""Fit the dekc estimator to whole recordings, with its network trained in PyTorch."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.common.errors import InputError, require
from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions
from dekc_ros.estimation.koopman.learner import DekcEstimator

# Yields the arguments of `Estimator.step`, afresh on each call, so that no recording has to fit in memory.
Recording = Callable[[], Iterable[tuple[Any, ...]]]

_LEAST_TIME = 5.0  # s of usable data
_MOST_SAMPLES = 8000  # that the network is trained on
_PRIOR_WEIGHT = 15.0  # s of new data that the recordings count for, so that a different flight soon outweighs them
_STEP_SIZE, _LARGEST_NORM = 0.07, 4.0  # The norm is the kernel's limit on a unit's weights.


@dataclass(frozen=True)
class Pretrained:
    estimator: DekcEstimator
    seconds: float  # of usable data
    losses: list[float]  # after 0, 1… iterations: RMSE over the horizon, as a share of holding the last value's


def pretrain(
    size: Dimensions,
    recordings: Sequence[Recording],
    seed: int = 0,
    iterations: int = 150,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Pretrained:
    """Scale the network's inputs, train the network, then fit the operator to it. Save the result for a warm start."""
    torch = require("torch", "torch")
    estimator = DekcEstimator(size, seed, learning_rate=0.0)  # At this rate the kernel forgets nothing.
    arrays = estimator.kernel.arrays
    steps = sum(1 for _ in _replay(estimator, recordings))
    if steps * size.dt < _LEAST_TIME:
        raise InputError(f"there are only {steps * size.dt:.1f} s to learn from; at least {_LEAST_TIME:g} s are needed")

    stride = math.ceil(steps / _MOST_SAMPLES)
    samples = [_oldest_sample(estimator) for index in _replay(estimator, recordings) if index % stride == 0]
    batch = [torch.tensor(np.array(part)) for part in zip(*samples, strict=True)]
    weights = torch.tensor(arrays["weights"], requires_grad=True)
    ridge = torch.tensor(arrays["ridge"]) / min(steps, _PRIOR_WEIGHT / size.dt)
    optimiser, losses = torch.optim.Adam([weights], _STEP_SIZE), []
    for _ in progress(range(iterations)):
        optimiser.zero_grad()
        loss = _loss(torch, weights, ridge, *batch)
        loss.backward()
        optimiser.step()
        weights.data.renorm_(2, 0, _LARGEST_NORM)
        losses.append(math.sqrt(loss.item()))
    losses.append(math.sqrt(_loss(torch, weights, ridge, *batch).item()))

    arrays["weights"][:] = weights.detach().numpy()
    for name in ("gram", "cross", "count"):
        arrays[name][:] = 0
    for _ in _replay(estimator, recordings):
        pass
    share = min(1.0, _PRIOR_WEIGHT / (steps * size.dt))
    for name in ("gram", "cross", "count"):
        arrays[name] *= share
    return Pretrained(estimator, steps * size.dt, losses)


def _replay(estimator: DekcEstimator, recordings: Sequence[Recording]) -> Iterator[int]:
    """Step through the recordings, and count off the steps at which a whole horizon has just been measured."""
    size, kernel, count = estimator.dimensions, estimator.kernel, 0
    gap = np.full(size.n_disturbance, math.nan), np.zeros(size.n_features)
    for recording in recordings:
        unbroken = 0
        for disturbance, features, *plan in recording():
            estimator.step(disturbance, features, *plan)
            unbroken = unbroken + 1 if np.isfinite(disturbance).all() and np.isfinite(features).all() else 0
            if unbroken >= kernel.state.span:
                yield count
                count += 1
        for _ in range(kernel.state.span):
            estimator.step(*gap)


def _oldest_sample(estimator: DekcEstimator) -> tuple[Array, Array, Array]:
    """The network's input a horizon ago, and for each channel its linear observables and the changes since."""
    state, arrays = estimator.kernel.state, estimator.kernel.arrays
    oldest = (state.clock + 1) % state.span

    def by_channel(blocks: Array) -> Array:
        return np.concatenate(blocks.swapaxes(1, 2))[: state.n_disturbance]

    levels = np.roll(by_channel(arrays["past_level"]), -oldest, axis=1)
    sums, (first, end) = np.cumsum(levels - levels[:, :1], axis=1), arrays["bin_edge"].T
    changes = (sums[:, end - 1] - sums[:, first - 1]) / (end - first)
    return arrays["past_input"][oldest].copy(), by_channel(arrays["past_lifted"][:, oldest, : -state.n_hidden]), changes


def _loss(torch: Any, weights: Any, ridge: Any, inputs: Any, linear: Any, changes: Any) -> Any:
    """The squared error that the best operator leaves, as a share of a hold's, averaged over channels and bins."""
    hidden = torch.tanh(inputs @ weights.T)[:, None].expand(-1, linear.shape[1], -1)
    lifted, changes = torch.cat([linear, hidden], dim=2).transpose(0, 1), changes.transpose(0, 1)
    lifted = lifted / (lifted.square().mean(dim=1, keepdim=True) + 1e-200).sqrt()
    gram = lifted.transpose(1, 2) @ lifted / len(inputs) + torch.diag(ridge)
    operator = torch.linalg.solve(gram, lifted.transpose(1, 2) @ changes / len(inputs))
    return ((lifted @ operator - changes).square().mean(dim=1) / (changes.square().mean(dim=1) + 1e-200)).mean()
