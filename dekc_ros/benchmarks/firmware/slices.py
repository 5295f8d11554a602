"""Slices of the random vehicles and of the fault campaign, which both real PX4 and the stand-in can fly."""

from typing import Any

from dekc_ros.benchmarks.flights import campaign, vehicles
from dekc_ros.benchmarks.flights.campaign import Scenario
from dekc_ros.simulation.faults import DURATIONS
from dekc_ros.simulation.firmware.airframe import STAND_IN_ONLY

FELT = {"simulator.integrate_vibration": True}  # real PX4 is never spared it, so neither is the stand-in beside it


def with_values(scenario: Scenario, values: dict[str, Any]) -> Scenario:
    return Scenario(scenario.trajectory, scenario.duration, scenario.values | values)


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
