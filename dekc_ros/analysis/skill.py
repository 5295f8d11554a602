"""Forecast skill: each forecast against the residual that was measured later."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.messages.records import UNKNOWN, Forecast

STAGES = (1, 3, 5, 10, 15, 25)  # cycles ahead; keeping every stage would take 100 MB an hour


@dataclass(frozen=True)
class Comparison:
    """The forecasts for one number of cycles ahead, in m/s², placed at the times for which they were made."""

    lead: float  # s
    stamp: Array
    measured: Array  # NaN where it is unknown, or where the cycles between did not follow each other
    forecast: Array
    held: Array  # the filtered disturbance (low-passed residual) when the forecast was made

    def rmse(self, predicted: Array) -> float:
        """The 3-D RMSE of `forecast` or `held`; NaN if there is nothing to compare."""
        squares = np.sum((predicted - self.measured) ** 2, axis=1)
        known = squares[np.isfinite(squares)]
        return math.sqrt(known.mean()) if known.size else math.nan


class Skill:
    """Collects each Forecast in turn, for `comparisons`."""

    def __init__(self) -> None:
        self._states, self._forecasts = array("d"), array("f")

    def add(self, forecast: Forecast) -> None:
        state, rows = forecast.state, forecast.disturbance
        self._states.extend((state.sequence, state.stamp, *(state.residual if state.learn else UNKNOWN), *state.held))
        for stage in STAGES:
            self._forecasts.extend(rows[3 * stage - 3 : 3 * stage].tolist() if 3 * stage <= len(rows) else UNKNOWN)

    def comparisons(self) -> list[Comparison]:
        """One for each of STAGES that the horizon and the flight were long enough for."""
        states = np.array(self._states).reshape(-1, 8)
        forecasts = np.array(self._forecasts).reshape(-1, len(STAGES), 3)
        found = []
        for index, stage in enumerate(STAGES):
            then, later = states[:-stage], states[stage:]
            if not np.isfinite(forecasts[:-stage, index]).any():
                continue
            spans = later[:, 1] - then[:, 1]
            lead = float(np.median(spans))
            follows = (later[:, 0] - then[:, 0] == stage) & (np.abs(spans - lead) < lead / stage)
            measured = np.where(follows[:, None], later[:, 2:5], np.nan)
            found.append(Comparison(lead, later[:, 1], measured, forecasts[:-stage, index], then[:, 5:8]))
        return found
