"""Run the states of a logged flight through the estimator node's own logic again."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.analysis.data.recorded_settings import settings_from, values_of
from dekc_ros.analysis.skill import Comparison, Skill
from dekc_ros.common.errors import InputError
from dekc_ros.flight.estimator import EstimatorComponent
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.records import Forecast, Parameters, State
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings

# Values, by full name, that stand in for the recorded ones throughout the flight.
Adjustment = Mapping[str, Any]


@dataclass(frozen=True)
class Replayed:
    estimator: str  # several, joined by "+", where the choice changed in flight
    comparisons: list[Comparison]
    difference: float  # the largest between any replayed forecast and the recorded one, m/s²


@dataclass(frozen=True)
class Replay:
    cycles: int
    recorded: Replayed
    runs: list[Replayed]  # one for each adjustment


class _Tally:
    def __init__(self) -> None:
        self._skill = Skill()
        self._names: dict[str, None] = {}
        self._difference = 0.0

    def add(self, forecast: Forecast, recorded: Forecast) -> None:
        self._skill.add(forecast)
        self._names[forecast.estimator] = None
        # A log that predates prediction-error feedback holds NaN in `make_up`.
        ours, theirs = (np.append(each.disturbance, np.nan_to_num(each.make_up)) for each in (forecast, recorded))
        difference = float(np.abs(ours - theirs).max())
        self._difference = max(self._difference, math.inf if math.isnan(difference) else difference)

    def result(self) -> Replayed:
        return Replayed("+".join(self._names), self._skill.comparisons(), self._difference)


class _Run:
    """One estimator node, given the logged states and, each at its own cycle, the logged parameter changes."""

    def __init__(self, history: Sequence[Parameters], adjustment: Adjustment) -> None:
        self._changes, self._adjustment = deque(history), adjustment
        self._node = EstimatorComponent(self._next_settings(), self._publish)
        self._made: list[Forecast] = []
        self.tally = _Tally()

    def step(self, recorded: Forecast) -> None:
        state = recorded.state
        while self._changes and _applies(self._changes[0], state):
            if self._changes[0].sequence:
                self._node.configure(self._next_settings().values(["estimator"]), state.stamp)
            else:  # It had handled no state: it was changed before take-off, or started again.
                self._node = EstimatorComponent(self._next_settings(), self._publish)
        horizon = self._node.settings.loop.horizon
        if (len(state.reference), len(recorded.disturbance)) != (10 * (horizon + 1), 3 * horizon):
            raise InputError(f"the log's forecasts do not have the {horizon} stages that its parameters give")
        self._node.answer(state, recorded.pendulum)
        self.tally.add(self._made.pop(), recorded)

    def _next_settings(self) -> Settings:
        recorded = settings_from(values_of(self._changes.popleft()))
        adjusted = recorded.updated(self._adjustment)
        if adjusted.loop != recorded.loop:
            raise InputError("loop.rate and loop.horizon cannot change in a replay: the logged states depend on them")
        return adjusted

    def _publish(self, topic: Topic, record: Any) -> None:
        if topic is topics.FORECAST:
            self._made.append(record)


def _applies(change: Parameters, state: State) -> bool:
    return 0 < change.sequence < state.sequence or change.stamp < state.stamp


def replay(
    log: Path,
    adjustments: Sequence[Adjustment],
    warn: Callable[[str], None] | None = None,
    progress: Callable[[Iterable[Any]], Iterable[Any]] = iter,
) -> Replay:
    """Replay once for each adjustment. The vehicle's motion is the recorded one, whatever is now forecast."""
    history = [record for _, record in read_log(log, [topics.PARAMETERS]) if record.node == EstimatorComponent.name]
    if not history:
        raise InputError(f"{log} does not hold the estimator's parameters, so it cannot be replayed")
    runs, recorded, cycles = [_Run(history, each) for each in adjustments], _Tally(), 0
    for _, forecast in progress(read_log(log, [topics.FORECAST], warn)):
        if not forecast.fallback:  # The estimator never saw the states of those that the offboard node made.
            cycles += 1
            for run in runs:
                run.step(forecast)
            recorded.add(forecast, forecast)
    if not cycles:
        raise InputError(f"{log} holds no forecasts: the vehicle never flew on the estimator")
    return Replay(cycles, recorded.result(), [run.tally.result() for run in runs])
