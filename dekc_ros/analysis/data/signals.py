"""Sampled signals: holding, smoothing and lagging them, and finding their stretches."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from dekc_ros.common.types import Array


@dataclass(frozen=True)
class Signal:
    """Values that each hold until the next."""

    time: Array
    values: Array

    def at(self, times: Array, longest: float = np.inf) -> Array:
        """NaN before the first value, and where the last one is older than `longest`."""
        index = np.searchsorted(self.time, times, side="right") - 1
        return np.where((index >= 0) & (times - self.time[index] <= longest), self.values[index], np.nan)


def running_mean(values: Array, count: int) -> Array:
    """Over `count` rows about each row, leaving out what is not finite."""
    known = np.isfinite(values)
    total, weight = (uniform_filter1d(np.where(known, part, 0.0), count | 1, axis=0) for part in (values, 1.0))
    return total / np.where(weight > 1e-9, weight, np.nan)


def lagged(values: Array, step: float, lag: float) -> Array:
    """Evenly spaced values through a first-order lag. What is not finite stays so, and is bridged."""
    known = np.isfinite(values)
    if not known.any():
        return values
    bridged = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    kept = math.exp(-step / lag)
    # Each value holds for a step, so this is the lag's output at the step's end; the mean with the last is its middle.
    ends = lfilter([1 - kept], [1, -kept], bridged, zi=[kept * bridged[0]])[0]
    return np.where(known, (ends + np.concatenate([bridged[:1], ends[:-1]])) / 2, np.nan)


def stretches(chosen: Array) -> list[slice]:
    """Each run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], chosen, [0]]).astype(np.int8)))
    return [slice(int(first), int(last)) for first, last in edges.reshape(-1, 2)]
