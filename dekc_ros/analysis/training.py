"""Pre-train the flight estimator on flight logs, and build the wind map of where they were flown."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from dekc_ros.analysis.data.recorded_settings import first_values, settings_from
from dekc_ros.analysis.wind_survey import Survey
from dekc_ros.common.errors import InputError
from dekc_ros.common.types import Vector
from dekc_ros.estimation.koopman.pretraining import Pretrained, pretrain
from dekc_ros.estimation.wind.jets import WindMap
from dekc_ros.flight.estimator import flight_dimensions
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.messages.records import Forecast
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import LoopSettings


def train(
    logs: Sequence[Path],
    seed: int,
    iterations: int,
    warn: Callable[[str], None] | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Pretrained:
    """The logs may have been flown with any estimator and vehicle, but must share one control rate and horizon.

    The wind map is carried from each log to the next, so where a fan has moved the later log counts.
    """
    flown = [
        settings_from(first_values(record for _, record in read_log(log, [topics.PARAMETERS], warn))) for log in logs
    ]
    loop = flown[0].loop
    for log, settings in zip(logs, flown, strict=True):
        if settings.loop != loop:
            raise InputError(f"{log} and {logs[0]} differ in loop.rate or loop.horizon, so they cannot be combined")
    wind_map, recordings = WindMap(flown[0].vehicle.mass), []
    for log, settings in zip(logs, flown, strict=True):
        survey = Survey(loop.dt, wind_map.for_mass(settings.vehicle.mass), settings.estimator)
        for forecast in _forecasts(log, loop):
            survey.add(forecast)
        wind_map = survey.room()
        recordings.append(functools.partial(_steps, log, settings, wind_map))
    result = pretrain(flight_dimensions(loop), recordings, seed, iterations, progress)
    result.estimator.room = wind_map
    return result


def _steps(log: Path, settings: Settings, wind_map: WindMap) -> Iterator[tuple[Vector, Vector]]:
    """What the estimator would have been given, had the wind map been known from the start."""
    survey = Survey(settings.loop.dt, wind_map, settings.estimator)
    for forecast in _forecasts(log, settings.loop):
        yield from survey.add(forecast, learn=False)


def _forecasts(log: Path, loop: LoopSettings) -> Iterator[Forecast]:
    forecast = None
    for _, forecast in read_log(log, [topics.FORECAST]):
        if len(forecast.state.reference) != 10 * (loop.horizon + 1):
            raise InputError(f"the states in {log} do not have the {loop.horizon} stages that its parameters give")
        yield forecast
    if forecast is None:
        raise InputError(f"{log} holds no forecasts: the vehicle never flew on the estimator")
