"""Simulated flights with a slung load, of which the flight code is told nothing."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dekc_ros.common.native import printing_to_stderr
from dekc_ros.common.types import Array
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import GRAVITY
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.simulation.score import Tracking
from dekc_ros.trajectories.request import TrajectoryRequest

CURVES = ("loop", "spiral", "lemniscate", "lissajous", "trefoil")
PUSH, CALM = 20.0, 2.0  # deg: the swing that a shove of the load starts, and that at which it has settled
_BEFORE_PUSH, _AFTER_PUSH, _PATIENCE = 4.0, 12.0, 40.0  # s
_LOADS = ((0.26, 0.5), (0.1, 1.0), (0.35, 0.3), (0.35, 1.0), (0.1, 0.3))  # kg and m


@dataclass(frozen=True)
class Case:
    group: str
    trajectory: str  # or "push": a hover between trajectories, in which the load is pushed
    follow: str
    payload: float
    cable: float
    world: dict[str, float] = field(default_factory=dict)  # further simulator parameters

    @property
    def name(self) -> str:
        load = f"{self.payload:g} kg on {self.cable:g} m" if self.payload else "no load"
        return ", ".join([self.trajectory, load, *(f"{name} {value:g}" for name, value in self.world.items())])


def _each_curve(group: str, **world: float) -> list[Case]:
    """A different load for each curve, so that five flights cover every curve and every load."""
    return [Case(group, curve, "load", *_LOADS[(k + 3) % 5], world) for k, curve in enumerate(CURVES)]


CASES = (
    *(Case("calm", curve, "load", *load) for curve in CURVES for load in _LOADS),
    *_each_curve("gusts", wind=4.0),
    *_each_curve("late", link_delay=0.02, hook=0.04),
    *(Case("cables", "lemniscate", "vehicle", 0.26, cable) for cable in (0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5)),
    *(
        Case("push", "push", follow, *load, {"hook": hook})
        for hook in (0.0, 0.02, 0.04, 0.08)
        for follow, load in (("vehicle", _LOADS[0]), ("load", _LOADS[1]), ("vehicle", _LOADS[2]))
    ),
    *(Case("unloaded", curve, "vehicle", 0.0, 0.5, {"wind": 6.0}) for curve in ("hover", "lemniscate", "trefoil")),
)
GROUPS = tuple(dict.fromkeys(case.group for case in CASES))


@dataclass(frozen=True)
class Outcome:
    case: Case
    seed: int
    failure: str  # empty if all was flown
    tracking: Tracking | None = None
    swing: Array | None = None  # after a push: rows of time and angle in degrees

    @property
    def settling_time(self) -> float:
        """From the push until the swing is under CALM for good."""
        if self.swing is None or self.failure:
            return math.nan
        return float(self.swing[self.swing[:, 1] >= CALM, 0].max(initial=0.0))

    def row(self) -> dict[str, Any]:
        case, tracking = self.case, self.tracking
        return {
            "group": case.group,
            "trajectory": case.trajectory,
            "follow": case.follow,
            "payload_kg": case.payload,
            "cable_m": case.cable,
            "simulator": case.world,
            "seed": self.seed,
            "failure": self.failure,
            "rmse_3d_m": tracking and tracking.rmse_3d,
            "load": tracking and tracking.load and tracking.load.summary(),
            "settling_s": self.settling_time,
        }


def fly(settings: Settings, case: Case, seed: int, duration: float = 0.0) -> Outcome:
    world = {"payload": case.payload, "cable": case.cable, "seed": seed, **case.world}
    values = {f"simulator.{name}": value for name, value in world.items()}
    graph = SimulatedGraph(settings.updated(values | {"load.follow": case.follow, "estimator.seed": seed}))
    with printing_to_stderr():
        if case.trajectory == "push":
            return _push(graph, case, seed)
        result = graph.fly(TrajectoryRequest(case.trajectory, duration))
    failure = "" if result.succeeded else f"{result.outcome}: {result.reason}"
    return Outcome(case=case, seed=seed, failure=failure, tracking=result.tracking)


def _push(graph: SimulatedGraph, case: Case, seed: int) -> Outcome:
    bus, offboard, swing = graph.bus, graph.offboard, []

    def note(topic: Topic, record: Any) -> None:
        if topic is topics.TRUTH:
            swing.append((record.stamp - pushed_at, math.degrees(record.swing)))

    while offboard.supervisor.phase is not Phase.HOLD and bus.now < _PATIENCE:
        if offboard.supervisor.phase is Phase.PREFLIGHT and not offboard.problems(bus.now):
            offboard.take_off(bus.now)
        bus.run_for(0.1)
    bus.run_for(_BEFORE_PUSH)
    pushed_at = bus.now
    bus.taps.append(note)
    graph.simulator.plant.push_load(
        (0.0, math.sqrt(2 * GRAVITY * case.cable * (1 - math.cos(math.radians(PUSH)))), 0.0)
    )
    bus.run_for(_AFTER_PUSH)
    failure = "" if offboard.supervisor.phase is Phase.HOLD else offboard.supervisor.reason or "it did not hover"
    return Outcome(case=case, seed=seed, failure=failure, swing=np.array(swing))
