"""Build and draw the wind map (`room` in these names) of a logged flight, as the dekc estimator would map it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from dekc_ros.analysis.report import style
from dekc_ros.common.errors import MissingDependency
from dekc_ros.common.types import Array, Vector
from dekc_ros.estimation.wind.jets import CENTRE, LOG_WIDTH, PUSH, WindMap
from dekc_ros.flight.estimator import estimator_steps
from dekc_ros.flight.estimator.pipeline import ForecastPipeline
from dekc_ros.messages.records import Forecast
from dekc_ros.settings.estimator import EstimatorSettings

_DEKC = EstimatorSettings()
_GRID, _MARGIN = 80, 0.6  # points each way in a drawing, and m around the path
_MOST_POINTS = 10_000


class Survey:
    """Updates a wind map from each Forecast in turn, whichever estimator made them."""

    def __init__(self, dt: float, room: WindMap, flown: EstimatorSettings = _DEKC) -> None:
        self._chosen = replace(flown, type="dekc", places=True)
        self._dt, self._pipeline, self._stamp = dt, ForecastPipeline(dt, room), -math.inf

    def add(self, forecast: Forecast, learn: bool = True) -> list[tuple[Vector, Vector]]:
        """Return the arguments of `Estimator.step` for what the cable force and the wind map leave unexplained."""
        state = forecast.state
        cycles, self._stamp = (state.stamp - self._stamp) / self._dt, state.stamp
        rest = self._pipeline.split(state, forecast.pendulum, self._chosen)
        if learn:
            self._pipeline.learn(cycles)
        return estimator_steps(state, cycles, rest)

    def room(self) -> WindMap:
        return self._pipeline.places.room()


def describe_room(room: WindMap) -> list[dict[str, Any]]:
    """Each jet, strongest first. `push_mps2` is its disturbance force per mass, for the wind map's vehicle."""
    return [
        {"centre_m": jet[CENTRE].tolist(), "push_mps2": jet[PUSH].tolist(), "width_m": math.exp(jet[LOG_WIDTH])}
        for jet in sorted(room.jets, key=lambda jet: -np.linalg.norm(jet[PUSH]))
    ]


def mapped(forecasts: Iterable[Forecast], dt: float, mass: float) -> WindMap:
    """The wind map as these forecasts alone show it. It is empty where there is no C compiler to map it with."""
    try:
        survey = Survey(dt, WindMap(mass))
    except MissingDependency:
        return WindMap(mass)
    for forecast in forecasts:
        survey.add(forecast)
    return survey.room()


def draw_room(axes: Any, room: WindMap, path: Array, from_above: bool) -> None:
    """A slice through the strongest jet, with the path flown: level, or upright and across that jet."""
    strongest = max(room.jets, key=lambda jet: np.linalg.norm(jet[PUSH]))
    along_y = abs(strongest[PUSH][1]) > abs(strongest[PUSH][0])
    first, second = (0, 1) if from_above else (0 if along_y else 1, 2)
    cut = 3 - first - second
    path = path[np.isfinite(path).all(axis=1)]
    shown = np.vstack([path, room.jets[:, CENTRE]])
    lines = [np.linspace(shown[:, k].min() - _MARGIN, shown[:, k].max() + _MARGIN, _GRID) for k in (first, second)]
    across, up = np.meshgrid(*lines)
    points = np.full((across.size, 3), strongest[cut])
    points[:, first], points[:, second] = across.ravel(), up.ravel()
    force = room.push_at(points).reshape(_GRID, _GRID, 3)
    size = np.linalg.norm(force, axis=2)
    extent = (*lines[0][[0, -1]], *lines[1][[0, -1]])
    image = axes.imshow(size, extent=extent, origin="lower", cmap="Oranges", vmin=0, interpolation="bilinear")
    axes.figure.colorbar(image, ax=axes, label="force per mass (m/s²)")
    axes.plot(*path[:: 1 + len(path) // _MOST_POINTS, [first, second]].T, color=style.ACCENT, linewidth=0.7)
    arrows = np.zeros(size.shape, bool)
    arrows[2::5, 2::5] = True
    arrows &= np.hypot(force[..., first], force[..., second]) > 0.3 * size.max()
    if arrows.any():
        axes.quiver(across[arrows], up[arrows], *force[arrows][:, [first, second]].T, scale=18 * size.max())
    names = "xyz"
    title = f"Wind map at {names[cut]} = {strongest[cut]:.2f} m"
    axes.set(title=title, xlabel=f"{names[first]} (m)", ylabel=f"{names[second]} (m)")
    axes.grid(False)
