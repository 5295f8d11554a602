"""The search for the gains of dekc's rivals on the tethered space robot."""

import dataclasses
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from dekc_ros.benchmarks.tsr import run
from dekc_ros.common.types import Array
from dekc_ros.settings.tsr import SCENARIOS, TsrSettings

# Each rival's setting and the range of each free gain in it. L scales the SMDO's λ₂, which is thus not free.
SEARCHED = {
    "paper": ("learning_rate", [(1e-4, 0.5)]),
    "hold": ("hold_bandwidth", [(1.0, 10_000.0)]),
    "ado": ("ado_gain", [(0.01, 200.0)]),
    "ndo": ("ndo_gain", [(1.0, 199.0)]),
    "smdo": ("smdo_gains", [(1.0, 1000.0), (0.3, 30.0), (0.3, 30.0)]),
}
SMDO_LAST_GAIN = 1.1  # Levant's


def cost(settings: TsrSettings) -> float:
    """The geometric mean of the observer-only RMSE, with and without the first second, on A, B and C."""
    runs = [run(dataclasses.replace(settings, scenario=name, compensated=False)) for name in SCENARIOS]
    return float(np.exp(np.mean(np.log([(each.rmse, each.rmse_after_1s) for each in runs]))))


def best_gains(settings: TsrSettings) -> dict[str, Any]:
    """The setting of this case's observer with the least `cost`, to three digits. Takes up to minutes."""
    name, ranges = SEARCHED[settings.observer]

    def gains(logarithms: Array) -> dict[str, Any]:
        values = [float(f"{value:.3g}") for value in np.exp(logarithms)]
        return {name: (*values, SMDO_LAST_GAIN) if len(values) > 1 else values[0]}

    def cost_of(logarithms: Array) -> float:
        return cost(dataclasses.replace(settings, **gains(logarithms)))

    bounds = np.log(ranges)
    if len(bounds) > 1:
        # Chattering makes the cost too rough for a local search.
        return gains(differential_evolution(cost_of, bounds, maxiter=20, popsize=8, seed=0, polish=False).x)
    low, high = bounds[0]
    for _ in range(3):
        grid = np.linspace(low, high, 11)
        best = int(np.argmin([cost_of(point) for point in grid[:, None]]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return gains(grid[best : best + 1])
