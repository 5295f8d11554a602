"""dekc against its strongest rivals, through a fan's jet, in gusts and with a load."""

import dataclasses
import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dekc_ros.benchmarks.flights import rivals
from dekc_ros.benchmarks.flights.rivals import ASSISTED, Rival
from dekc_ros.estimation.koopman.learner import DekcEstimator
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.simulation.score import FlightResult, Tracking
from dekc_ros.trajectories.request import TrajectoryRequest

RIVALS = ("hold", "indi", "kalman", "kalman-make-up", ASSISTED)
CONTENDER_NAMES = (*RIVALS, "dekc-no-places", "dekc")
# The Kalman rival with prediction-error feedback, and dekc without its wind map, show where dekc's lead comes from.
_WITH_FAN_ONLY = ("kalman-make-up", "dekc-no-places")

_FAN_SPEED, _FAN_POSITIONS = 8.0, (0.7, 0.0, -0.4)  # m/s; the jet's x, for each seed in turn
_SECOND_FAN = (0.7, 1.5, _FAN_SPEED)  # clear of the take-off, so that the jet is first met on the trajectory
_PASS = 0.6  # m from the jet's axis
_AFTERMATH = 0.5  # s after a pass that count with it
_LOAD = ("simulator.payload", 0.26)

Values = tuple[tuple[str, Any], ...]  # parameters, by full name


@dataclass(frozen=True)
class Tuning:
    label: str = ""
    values: Values = ()
    harmonics: tuple[int, float, float, float] | None = None  # short for an assisted kalman with these _HARMONICS


_HARMONICS = ("kalman_harmonics", "hold_bandwidth", "kalman_agility", "kalman_memory")


def _contenders(settings: Settings) -> dict[str, list[Rival]]:
    """Here kalman has the fused measurement, and kalman-make-up the error feedback too. Neither has the cable model."""
    kalman = rivals.kalman()
    fused = kalman.values | {"estimator.assisted": True, "estimator.pendulum": False}
    return {
        "hold": [rivals.low_pass("hold", settings)],
        "indi": [rivals.low_pass("indi", settings)],
        "kalman": [dataclasses.replace(kalman, values=fused | {"estimator.make_up": 0.0})],
        "kalman-make-up": [dataclasses.replace(rivals.assisted(kalman), values=fused)],
        ASSISTED: rivals.assisted_rivals(settings),
        "dekc-no-places": [Rival({"estimator.type": "dekc", "estimator.places": False})],
        "dekc": [Rival({"estimator.type": "dekc"})],
    }


@dataclass(frozen=True)
class Case:
    name: str
    group: str
    trajectory: str
    duration: float
    values: Values = ()
    fan_height: float | None = None


CASES = (
    Case("lemniscate-fan", "fan", "lemniscate", 40.0, fan_height=1.5),
    Case("lemniscate-load-fan", "fan", "lemniscate", 40.0, (_LOAD,), fan_height=1.5),
    Case("trefoil-fan", "fan", "trefoil", 35.0, fan_height=2.0),
    *(
        Case(
            f"{trajectory}-gusts-{time:g}s-vibration-{vibration:g}",
            "gusts",
            trajectory,
            20.0,
            (("simulator.wind", 6.0), ("simulator.gust_time", time), ("simulator.vibration", vibration)),
        )
        for trajectory in ("hover", "lemniscate")
        for time in (0.2, 2.0)
        for vibration in (0.2, 3.0)
    ),
    Case("loop-load", "load", "loop", 34.0, (_LOAD,)),
    Case("lemniscate-load", "load", "lemniscate", 44.0, (_LOAD,)),
)


@dataclass(frozen=True)
class Job:
    """One flight."""

    settings: Settings
    case: Case
    contender: str
    tuning: Tuning
    seed: int


def _graph(job: Job) -> SimulatedGraph:
    case = job.case
    values: rivals.Values = {"estimator.type": "dekc", "simulator.seed": job.seed, "estimator.seed": job.seed}
    fan = (_FAN_POSITIONS[job.seed % len(_FAN_POSITIONS)], case.fan_height, _FAN_SPEED)
    fans = {} if case.fan_height is None else {"simulator.fan": fan}
    values |= fans | dict(case.values + job.tuning.values)
    if job.tuning.harmonics:
        values |= {f"estimator.{name}": value for name, value in zip(_HARMONICS, job.tuning.harmonics, strict=True)}
        values |= {"estimator.type": "kalman", "estimator.assisted": True}
    return SimulatedGraph(job.settings.updated(values))


class Score(NamedTuple):
    rmse: float  # 3-D, in m; infinite for a flight that did not finish
    rate_step: float = math.nan  # rad/s


def score(job: Job) -> Score:
    tracking = _whole(_graph(job).fly(TrajectoryRequest(job.case.trajectory, job.case.duration)))
    return Score(tracking.rmse_3d, tracking.rate_roughness) if tracking else Score(math.inf)


def _whole(result: FlightResult) -> Tracking | None:
    return result.tracking if result.succeeded else None


@dataclass(frozen=True)
class Entry:
    """One contender on one case."""

    case: str
    contender: str
    tuning: str
    errors: list[float]  # by seed
    rate_steps: list[float] = field(default_factory=list)  # likewise
    values: rivals.Values = field(default_factory=dict)  # these two are as in a rivals.Tuned
    at_limit: tuple[str, ...] = ()

    @property
    def rmse(self) -> float:
        """Over the flights that finished, which spares a rival its worst."""
        finished = [error for error in self.errors if math.isfinite(error)]
        return float(np.mean(finished)) if finished else math.inf

    @property
    def rate_step(self) -> float:
        finished = [step for step in self.rate_steps if math.isfinite(step)]
        return float(np.mean(finished)) if finished else math.nan


def compare(
    settings: Settings,
    cases: Sequence[Case],
    contenders: Sequence[str],
    seeds: int,
    fly_all: Callable[[Sequence[Job]], Iterable[Score | float]] = lambda jobs: map(score, jobs),
) -> list[Entry]:
    """In each case, a rival is tuned on the first seed, and flies the others so. A bare number is taken as an RMSE."""

    def scores(flights: Sequence[tuple[tuple[Case, str], rivals.Values, int]]) -> list[Score]:
        jobs = [Job(settings, *key, Tuning(values=tuple(values.items())), seed) for key, values, seed in flights]
        return [each if isinstance(each, Score) else Score(each) for each in fly_all(jobs)]

    known = _contenders(settings)
    keys = [(case, name) for case in cases for name in contenders if case.fan_height or name not in _WITH_FAN_ONLY]
    tuned = rivals.tune(
        settings,
        {key: known[key[1]] for key in keys},
        lambda batch: scores([(key, values, 0) for key, values in batch]),
        lambda result: result.rmse,
    )
    later = iter(scores([(key, best.values, seed) for key, best in tuned.items() for seed in range(1, seeds)]))
    entries = []
    for (case, name), best in tuned.items():
        errors, steps = map(list, zip(best.result, *itertools.islice(later, seeds - 1), strict=True))
        entries.append(Entry(case.name, name, best.label, errors, steps, best.values, best.at_limit))
    return entries


def best_rival(entries: Sequence[Entry], case: str) -> Entry | None:
    flown = [entry for entry in entries if entry.case == case and entry.contender in RIVALS]
    return min(flown, key=lambda entry: entry.rmse, default=None)


def second_vehicle(settings: Settings, seed: int) -> tuple[float, float]:
    """One vehicle builds a wind map. Return the first-pass error of one twice as heavy: cold, and with that map."""
    case = Case("first", "second-vehicle", "lemniscate", 20.0, (("simulator.fan", _SECOND_FAN),))
    first = _graph(Job(settings, case, "dekc", Tuning(), seed))
    first.fly(TrajectoryRequest(case.trajectory, case.duration))
    learner, vehicle = first.estimator.estimator, settings.vehicle
    assert isinstance(learner, DekcEstimator)
    learner.room = first.estimator.parts.places.room()
    heavy = ("vehicle.mass", 2 * vehicle.mass), ("vehicle.max_thrust", 2 * vehicle.max_thrust)
    with tempfile.TemporaryDirectory() as folder:
        warm = ("estimator.checkpoint", str(learner.save(Path(folder) / "checkpoint.json")))
        jobs = [Job(settings, case, "dekc", Tuning(values=values), seed + 1000) for values in (heavy, (*heavy, warm))]
        cold_flight, warm_flight = (_graph(job).fly(TrajectoryRequest(case.trajectory, 8.0)) for job in jobs)
    return first_pass_error(cold_flight), first_pass_error(warm_flight)


def first_pass_error(result: FlightResult) -> float:
    """The RMSE from first coming near the second vehicle's fan until shortly after leaving it."""
    if not (tracking := _whole(result)):
        return math.inf
    near = np.abs(tracking.reference[:, 0] - _SECOND_FAN[0]) < _PASS
    begin = near.argmax()
    end = tracking.time[begin + near[begin:].argmin()] + _AFTERMATH
    during = (tracking.time >= tracking.time[begin]) & (tracking.time <= end)
    return math.sqrt((tracking.error[during] ** 2).sum(axis=1).mean())
