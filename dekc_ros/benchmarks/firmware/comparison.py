"""The flights that are flown twice, on real PX4 and on the stand-in, and what is compared."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from dekc_ros.benchmarks.firmware.ekf_errors import EkfErrors
from dekc_ros.benchmarks.flights import campaign, tracking, vehicles
from dekc_ros.benchmarks.flights.campaign import Scenario
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import DURATIONS
from dekc_ros.simulation.firmware.airframe import STAND_IN_ONLY
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest

FOLLOWED = "lemniscate-followed"
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    **{case.name: (case.trajectory, {f"simulator.{k}": v for k, v in case.world}) for case in tracking.CASES},
    FOLLOWED: ("lemniscate", {"simulator.payload": 0.26, "load.follow": "load"}),
}
FELT = {"simulator.integrate_vibration": True}  # real PX4 is never spared it, so neither is the stand-in here


@dataclass(frozen=True)
class Flown:
    failure: str  # empty if the whole trajectory was flown
    rmse_3d_m: float  # over as much as was flown
    rate_step_radps: float
    ekf2_errors: dict[str, float]


def fly(flight: tuple[Settings, TrajectoryRequest]) -> Flown:
    settings, request = flight
    with closing(SimulatedGraph(settings)) as graph, printing_to_stderr():
        errors = EkfErrors(graph)
        result = graph.fly(request)
    failure, flown = "" if result.succeeded else f"{result.outcome}: {result.reason}", result.tracking
    figures = (flown.rmse_3d, flown.rate_roughness) if flown else (math.nan, math.nan)
    return Flown(failure, *figures, errors.measures())


def on_px4(scenario: Scenario, folder: str) -> Scenario:
    return Scenario(scenario.trajectory, scenario.duration, scenario.values | {"simulator.px4": folder})


def vehicle_slice(count: int, seed: int, values: dict[str, Any]) -> list[Scenario]:
    """The first vehicles of `dekc bench vehicles`, with these values too."""
    return [_for_both(vehicles.draw(seed, index, 12.0), values) for index in range(count)]


def fault_slice(count: int, seed: int, values: dict[str, Any]) -> list[Scenario]:
    """The first flights of `dekc bench faults`, but with each kind of fault in turn, so that none is left out."""
    scenarios = []
    for index in range(count):
        drawn, kind = campaign.draw(seed, index), list(DURATIONS)[index % len(DURATIONS)]
        start = drawn.values["simulator.faults"].split(",")[0].partition("@")[2].partition("+")[0]
        scenarios.append(_for_both(drawn, values | {"simulator.faults": f"{kind}@{start}"}))
    return scenarios


def _for_both(scenario: Scenario, values: dict[str, Any]) -> Scenario:
    kept = {name: v for name, v in scenario.values.items() if name.removeprefix("simulator.") not in STAND_IN_ONLY}
    return Scenario(scenario.trajectory, scenario.duration, kept | values | FELT)
