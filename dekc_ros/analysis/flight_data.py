"""A flight log as arrays. It is read in one pass, and takes about 500 bytes a cycle."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.analysis.recorded_settings import first_values
from dekc_ros.analysis.skill import Comparison, Skill
from dekc_ros.common.types import Array
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.phases import FLYING, Phase
from dekc_ros.messages.records import Cycle, Event, Parameters, Status, Truth
from dekc_ros.simulation.score import Score, Tracking

_SCALARS = ("stamp", "sent", "thrust", "throttle", "saturated", "voltage", "latency", "solve_time")
_VECTORS = {"position": 3, "velocity": 3, "attitude": 4, "reference": 3, "residual": 3, "rates": 3}
_CYCLE = np.dtype(
    [(name, float) for name in (*_SCALARS, "flying", "tracking")] + [(name, float, n) for name, n in _VECTORS.items()]
)
_FLYING = {phase.value for phase in FLYING}


@dataclass(frozen=True)
class Flight:
    path: Path
    cycles: Array  # records with Cycle's numeric fields, and `flying` and `tracking` as 0 or 1
    position: Array  # at each cycle: the true one where the flight was simulated, else the odometry's
    tracking: Tracking | None
    comparisons: list[Comparison]
    estimator_times: Array  # s of computing, for each forecast that the estimator made
    events: list[Event]
    parameters: list[Parameters]
    status: Status | None  # the last of each
    truth: Truth | None

    @property
    def origin(self) -> float:
        """The stamp from which times are shown: the trajectory's start, or else the log's."""
        tracked = self.cycles["stamp"][self.cycles["tracking"] > 0]
        return next((float(stamps[0]) for stamps in (tracked, self.cycles["stamp"]) if len(stamps)), self._first_event)

    @property
    def _first_event(self) -> float:
        return self.events[0].stamp if self.events else 0.0

    @property
    def shown(self) -> Array:
        """Which cycles stand for the flight: those of the trajectory, or else all in the air."""
        return self.cycles["tracking" if self.tracking else "flying"] > 0

    @property
    def values(self) -> dict[str, Any]:
        return first_values(self.parameters)


def load_flight(log: Path, warn: Callable[[str], None] | None = None) -> Flight:
    score, skill = Score(), Skill()
    cycles, truths, estimator_times = array("d"), array("d"), array("d")
    events, parameters = [], []
    for topic, record in read_log(log, warn=warn):
        score.add(topic, record)
        if topic is topics.CYCLE:
            _append(cycles, record)
        elif topic is topics.TRUTH:
            truths.extend((record.stamp, *record.position))
        elif topic is topics.FORECAST:
            skill.add(record)
            if not record.fallback:
                estimator_times.append(record.compute_time)
        elif topic is topics.EVENT:
            events.append(record)
        elif topic is topics.PARAMETERS:
            parameters.append(record)
    table, true = np.array(cycles).view(_CYCLE), np.array(truths).reshape(-1, 4)
    position = table["position"]
    if len(true):
        position = np.column_stack([np.interp(table["stamp"], true[:, 0], axis) for axis in true[:, 1:].T])
    return Flight(
        *(Path(log), table, position, score.tracking(), skill.comparisons(), np.array(estimator_times)),
        *(sorted(events, key=lambda event: event.stamp), parameters, score.status, score.truth),
    )


def _append(values: array, cycle: Cycle) -> None:
    values.extend([getattr(cycle, name) for name in _SCALARS])
    values.extend((cycle.phase in _FLYING, cycle.phase == Phase.TRACK.value))
    for name in _VECTORS:
        values.extend(getattr(cycle, name))
