"""Pre-train the flight estimator on flight logs."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from dekc_ros.analysis.recorded_settings import first_values, settings_from
from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.estimation.pretraining import Pretrained, pretrain
from dekc_ros.flight.forecasting import estimator_steps, flight_dimensions
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.settings.groups import LoopSettings


def train(
    logs: Sequence[Path],
    seed: int,
    iterations: int,
    warn: Callable[[str], None] | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Pretrained:
    """The logs may have been flown with any estimator, but must share one control rate and horizon."""
    loops = [
        settings_from(first_values(record for _, record in read_log(log, [topics.PARAMETERS], warn))).loop
        for log in logs
    ]
    for log, loop in zip(logs, loops, strict=True):
        if loop != loops[0]:
            raise InputError(f"{log} and {logs[0]} differ in loop.rate or loop.horizon, so they cannot be combined")
    recordings = [functools.partial(_steps, log, loops[0]) for log in logs]
    return pretrain(flight_dimensions(loops[0]), recordings, seed, iterations, progress)


def _steps(log: Path, loop: LoopSettings) -> Iterator[tuple[Vector, Vector]]:
    stamp = -math.inf
    for _, forecast in read_log(log, [topics.FORECAST]):
        state = forecast.state
        if len(state.reference) != 10 * (loop.horizon + 1):
            raise InputError(f"the states in {log} do not have the {loop.horizon} stages that its parameters give")
        yield from estimator_steps(state, (state.stamp - stamp) / loop.dt)
        stamp = state.stamp
    if stamp == -math.inf:
        raise InputError(f"{log} holds no forecasts: the vehicle never flew on the estimator")
