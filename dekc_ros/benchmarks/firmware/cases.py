"""The paper's cases and the followed load on real PX4: dekc, the best assisted rival, and PX4's own controller."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.benchmarks.firmware import position_control
from dekc_ros.benchmarks.firmware.ekf_errors import EkfErrors, pooled
from dekc_ros.benchmarks.firmware.position_control import Tuning
from dekc_ros.benchmarks.firmware.slices import FELT
from dekc_ros.benchmarks.flights import rivals, tracking
from dekc_ros.benchmarks.flights.rivals import Flight, Values
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest

CASES: dict[str, tuple[str, Values]] = {
    **{case.name: (case.trajectory, {f"simulator.{k}": v for k, v in case.world}) for case in tracking.CASES},
    "lemniscate-followed": ("lemniscate", {"simulator.payload": 0.26, "load.follow": "load"}),
}
_STAND_IN = {"simulator.px4": "", "simulator.px4_parameters": ""}

Pool = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # as `map`, perhaps in several processes


@dataclass(frozen=True)
class Flown:
    failure: str  # empty if the whole trajectory was flown
    rmse_3d_m: float  # over as much as was flown
    rate_step_radps: float
    ekf2_errors: dict[str, float]

    @property
    def error(self) -> float:
        return math.inf if self.failure else self.rmse_3d_m


def fly(flight: Flight) -> Flown:
    settings, request = flight
    with closing(SimulatedGraph(settings)) as graph, printing_to_stderr():
        errors = EkfErrors(graph)
        result = graph.fly(request)
    failure, flown = "" if result.succeeded else f"{result.outcome}: {result.reason}", result.tracking
    figures = (flown.rmse_3d, flown.rate_roughness) if flown else (math.nan, math.nan)
    return Flown(failure, *figures, errors.measures())


class Cases:
    """Each contender gives a row of results for each case. `settings` name the checkout."""

    def __init__(self, settings: Settings, names: Sequence[str], duration: float, seeds: int, pool: Pool) -> None:
        self._settings, self._names, self._duration = settings.updated(FELT), names, duration
        self._seeds, self._pool = range(seeds), pool

    def flight(self, name: str, values: Values, seed: int = 0) -> Flight:
        trajectory, world = CASES[name]
        settings = self._settings.updated(world | values | {"simulator.seed": seed, "estimator.seed": seed})
        return settings, TrajectoryRequest(trajectory, self._duration)

    def ours(self, on_px4: bool) -> dict[str, dict[str, Any]]:
        return self._over_seeds(dict.fromkeys(self._names, {} if on_px4 else _STAND_IN))

    def assisted_rival(self) -> dict[str, dict[str, Any]]:
        """It is tuned on the stand-in, with seed 0, and then flown on PX4."""

        def fly_batch(batch: Sequence[tuple[str, Values]]) -> Iterable[Flown]:
            return self._pool(fly, [self.flight(name, values | _STAND_IN) for name, values in batch])

        candidates = dict.fromkeys(self._names, rivals.assisted_rivals(self._settings))
        best = rivals.tune(self._settings, candidates, fly_batch, lambda flown: flown.error)
        rows = self._over_seeds({name: tuned.values for name, tuned in best.items()})
        return {name: row | {"tuning": best[name].label, "at_limit": best[name].at_limit} for name, row in rows.items()}

    def stock_position_control(self) -> dict[str, dict[str, Any]]:
        flown = self._pool(position_control.fly, [(*self.flight(name, {}), Tuning()) for name in self._names])
        return {name: dataclasses.asdict(each) for name, each in zip(self._names, flown, strict=True)}

    def tuned_position_control(self) -> dict[str, dict[str, Any]]:
        """It is tuned for each case on the very flight that is scored, with seed 0."""

        def fly_batch(batch: Sequence[tuple[str, Values]]) -> Iterable[position_control.Flown]:
            flights = [(*self.flight(name, {}), Tuning(**values)) for name, values in batch]
            return self._pool(position_control.fly, flights)

        best = rivals.search_all(dict.fromkeys(self._names, (position_control.TUNED,)), fly_batch, lambda f: f.error)
        return {
            name: dataclasses.asdict(search.best)
            | {"tuning": Tuning(**search.point).label, "at_limit": search.at_limit}
            for name, search in best.items()
        }

    def _over_seeds(self, values: dict[str, Values]) -> dict[str, dict[str, Any]]:
        flights = [self.flight(name, each, seed) for name, each in values.items() for seed in self._seeds]
        flown, count = list(self._pool(fly, flights)), len(self._seeds)
        return {name: _row(flown[k * count : (k + 1) * count]) for k, name in enumerate(values)}


def _row(flights: Sequence[Flown]) -> dict[str, Any]:
    return {
        "rmse_3d_m": float(np.mean([each.rmse_3d_m for each in flights])),
        "rate_step_radps": float(np.mean([each.rate_step_radps for each in flights])),
        "failures": [each.failure for each in flights if each.failure],
        "ekf2_errors": pooled([each.ekf2_errors for each in flights]),
    }
