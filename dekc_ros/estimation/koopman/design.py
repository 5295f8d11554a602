"""What the dekc estimator is made of: its observables, its lead times and its time constants."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions
from dekc_ros.estimation.koopman.kernel import LANES

# A signal's delay coordinates, in the order in which the kernel's pool holds them; its level follows.
_DIFFERENCES, _BANDS = 4, 8
_PER_SIGNAL = _DIFFERENCES + _BANDS + 1
_LAST_CHANGE = -_DIFFERENCES  # the first difference, numbered as if it were a band
_HIDDEN = 10
_WINDOW_ENDS = (0.15, 0.4, 1.0)  # shares of the horizon
_HOLD_GAINS = (0.4, 0.1)  # per step, of the two low-pass filters that the blend starts from
_TAPS = 4

_SLOWEST_BAND, _SKILL_TIME, _QUICK_TIME = 1.0, 1.5, 0.5  # s
_MEMORY = 0.15  # s, divided by the learning rate
_STEP = 5.0  # the network's longest step, divided by the learning rate
_JUMP = 6.0  # times the RMS change per step
_POOLING = 0.85

# The ridge on each kind of observable, in seconds of data: larger for those less likely to be useful.
_OWN_RIDGE, _PLAN_RIDGE, _OTHER_RIDGE, _NETWORK_RIDGE = 0.001, 0.03, 0.05, 0.1

_Observable = tuple[int, float]  # its index in the pool, and its ridge


@dataclass(frozen=True)
class Design:
    """The parts of the estimator. Only the ablation turns any off."""

    operator: bool = True  # without it, only the low-pass filters are left
    delays: bool = True  # without them, a channel's history is one band
    couplings: bool = True  # the features and the other channels, as linear observables
    network: bool = True
    training: bool = True  # without it, the network keeps its random weights
    nesting: bool = True  # without it, the largest regression is the only one
    blend: bool = True  # without it, that regression is taken as it is
    jumps: bool = True  # without it, steps and spikes are learned like any other change


def lead_bins(horizon: int) -> Array:
    """Split the leads 1 to `horizon` into stretches [first, end) that widen with the lead."""
    edges = [1]
    while edges[-1] <= horizon:
        edges.append(edges[-1] + max(1, (edges[-1] + 3) // 6))
    return np.column_stack([edges[:-1], edges[1:]])


def interpolation(bins: Array, horizon: int) -> tuple[Array, Array]:
    """For each lead, the first of a few bins and their weights: the polynomial that has their means."""
    n_taps = min(_TAPS, len(bins))
    first = np.empty(horizon, int)
    taps = np.empty((horizon, n_taps))
    for index, (start, end) in enumerate(bins):
        lowest = min(max(index - 2, 0), len(bins) - n_taps)
        powers = [
            np.vander((np.arange(*edges) - start) / (end - start), n_taps) for edges in bins[lowest : lowest + n_taps]
        ]
        weights = powers[index - lowest] @ np.linalg.inv([power.mean(axis=0) for power in powers])
        first[start - 1 : end - 1] = lowest
        taps[start - 1 : end - 1] = weights[: horizon - start + 1]
    return first, taps


class _Pool:
    """Where the kernel keeps each observable, and which of them a channel is regressed on."""

    def __init__(self, size: Dimensions, design: Design) -> None:
        self._design = design
        self._channels = range(size.n_disturbance)
        self._features = range(self._channels.stop, self._channels.stop + size.n_features)
        self.n_signals = self._features.stop + size.n_plan
        self._planned = range(self._features.stop, self.n_signals)
        ends = sorted({max(1, round(share * size.horizon)) for share in _WINDOW_ENDS} | {1})
        self.windows = list(itertools.pairwise(ends))
        self.n_hidden = _HIDDEN if design.network else 0
        self.size = self.n_signals * _PER_SIGNAL + len(self.windows) * size.n_plan + size.n_disturbance + self.n_hidden

    def network_inputs(self) -> list[int]:
        """Every signal's level, and each channel's trend."""
        levels = [(signal + 1) * _PER_SIGNAL - 1 for signal in (*self._channels, *self._features, *self._planned)]
        return levels + [index for index, _ in self._bands(self._channels, (3,), 0)]

    def groups(self, channel: int) -> list[list[_Observable]]:
        """A channel's observables, most useful first. Each group adds one nested regression."""
        design = self._design
        differences = [(channel * _PER_SIGNAL + order, _OWN_RIDGE) for order in range(_DIFFERENCES * design.delays)]
        history = self._bands([channel], range(_BANDS) if design.delays else (2,), _OWN_RIDGE)
        planned, features = self._along(self._planned, channel), self._along(self._features, channel)
        first_window = self.n_signals * _PER_SIGNAL - self._planned.start
        inputs = self._bands(planned, (_LAST_CHANGE, 3, 5), _PLAN_RIDGE) + [
            (first_window + window * len(self._planned) + signal, _PLAN_RIDGE)
            for signal in planned
            for window in range(len(self.windows))
        ]
        across: list[_Observable] = []
        if design.couplings:
            inputs += self._bands(features, (_LAST_CHANGE, 1, 3, 5), _OTHER_RIDGE)
            across += self._bands([other for other in self._channels if other != channel], (2, 5), _OTHER_RIDGE)
            others = [other for other in self._features if other not in features]
            across += self._bands(others, (_LAST_CHANGE, 3), _OTHER_RIDGE)
        # The network gives a level, and the change is to be forecast, so the channel's own level goes with it.
        hidden = range(self.size - self.n_hidden, self.size)
        network = [(hidden.start - len(self._channels) + channel, _OWN_RIDGE)]
        network += [(index, _NETWORK_RIDGE) for index in hidden]
        groups = differences[:2], differences[2:] + history, inputs, across, network
        return [group for group in groups if group]

    def _along(self, signals: range, channel: int) -> range:
        """If the signals can be vectors with the disturbance's axes, those on this axis; else all of them."""
        axes = len(self._channels)
        return signals if len(signals) % axes else signals[channel::axes]

    @staticmethod
    def _bands(signals: Sequence[int], bands: Sequence[int], ridge: float) -> list[_Observable]:
        return [(signal * _PER_SIGNAL + _DIFFERENCES + band, ridge) for signal in signals for band in bands]


def kernel_fields(size: Dimensions, design: Design) -> dict[str, Any]:
    """The sizes, constants and tables of kernel.h's `State`."""
    dt = min(max(size.dt, 1 / 2000), 1 / 50)  # Outside these rates, the time constants scale with the step.
    pool, bins = _Pool(size, design), lead_bins(size.horizon)
    n_blocks = math.ceil(size.n_disturbance / LANES)
    channels = np.minimum(np.arange(n_blocks * LANES), size.n_disturbance - 1).tolist()
    indices, ridges = np.array([list(itertools.chain(*pool.groups(channel))) for channel in channels]).T
    models = list(itertools.accumulate(map(len, pool.groups(0))))
    n_lifted = models[-1]
    models = [] if not design.operator else models if design.nesting else models[-1:]
    inputs = pool.network_inputs()
    first_tap, taps = interpolation(bins, size.horizon)
    return vars(size) | {
        "n_signals": pool.n_signals,
        "n_blocks": n_blocks,
        "n_differences": _DIFFERENCES,
        "n_bands": _BANDS,
        "n_windows": len(pool.windows),
        "n_pool": pool.size,
        "n_inputs": len(inputs) + 1,
        "n_hidden": pool.n_hidden,
        "n_lifted": n_lifted,
        "n_triangle": n_lifted * (n_lifted + 1) // 2,
        "n_bins": len(bins),
        "n_taps": taps.shape[1],
        "n_holds": len(_HOLD_GAINS),
        "n_models": len(models),
        "n_experts": len(_HOLD_GAINS) + len(models),
        "span": int(bins[-1, 1]),
        "blend": design.blend,
        "forgetting_per_rate": dt / _MEMORY,
        "step_per_rate": _STEP * design.training,
        "skill_rate": -math.expm1(-dt / _SKILL_TIME),
        "quick_rate": -math.expm1(-dt / _QUICK_TIME),
        "jump_ratio": _JUMP**2 if design.jumps else math.inf,
        "pooling": _POOLING,
        "band_gain": -np.expm1(-dt / np.geomspace(2 * dt, _SLOWEST_BAND, _BANDS)),
        "hold_gain": _HOLD_GAINS,
        "window_edge": np.reshape(pool.windows, (-1, 2)),
        "bin_edge": bins,
        "first_tap": first_tap,
        "taps": taps,
        "input_source": [*inputs, 0],
        "source": indices.reshape(n_lifted, n_blocks, LANES).swapaxes(0, 1),
        "model_size": models,
        "ridge": ridges[:, 0] / dt,
    }
