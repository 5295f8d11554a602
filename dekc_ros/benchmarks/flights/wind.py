"""dekc against its strongest rivals, through a fan's jet, in gusts and with a load."""

import dataclasses
import math
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.benchmarks.forecasts.harmonics import HarmonicEstimator
from dekc_ros.estimation.koopman.learner import DekcEstimator
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.simulation.score import FlightResult, Tracking
from dekc_ros.trajectories.request import TrajectoryRequest

RIVALS = ("hold", "indi", "kalman")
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
    harmonics: tuple[int, float, float, float] | None = None  # the arguments of a HarmonicEstimator, to fly that


def _held(estimator: str, *bandwidths: float) -> tuple[Tuning, ...]:
    return tuple(
        Tuning(f"{bandwidth:g}", (("estimator.type", estimator), ("estimator.hold_bandwidth", bandwidth)))
        for bandwidth in bandwidths
    )


def _kalman(error_feedback: bool, *tunings: tuple[int, float, float, float]) -> tuple[Tuning, ...]:
    """The Kalman rival replaces only dekc's learner, and so gets the same fused measurement."""
    alone: Values = (("estimator.places", False), ("estimator.pendulum", False))
    alone += () if error_feedback else (("estimator.make_up", 0.0),)
    return tuple(Tuning("/".join(f"{number:g}" for number in each), alone, each) for each in tunings)


# Each contender flies every tuning on the first seed, and the best of them on the others.
CONTENDERS = {
    "hold": _held("hold", 30, 60, 120),
    "indi": _held("indi", 30, 60, 200),
    "kalman": _kalman(False, (4, 20, 30, 10), (4, 20, 60, 10), (4, 20, 120, 10)),
    "kalman-make-up": _kalman(True, (3, 20, 10, 6), (6, 20, 10, 10)),
    "dekc-no-places": (Tuning(values=(("estimator.places", False),)),),
    "dekc": (Tuning(),),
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
    values = {"estimator.type": "dekc", "simulator.seed": job.seed, "estimator.seed": job.seed}
    fan = (_FAN_POSITIONS[job.seed % len(_FAN_POSITIONS)], case.fan_height, _FAN_SPEED)
    fans = {} if case.fan_height is None else {"simulator.fan": fan}
    graph = SimulatedGraph(job.settings.updated({**values, **fans, **dict(case.values + job.tuning.values)}))
    if job.tuning.harmonics:
        graph.estimator.estimator = HarmonicEstimator(graph.estimator.estimator.dimensions, *job.tuning.harmonics)
    return graph


def fly(job: Job) -> float:
    """The 3-D RMSE in metres, or infinity for a flight that did not finish."""
    tracking = _whole(_graph(job).fly(TrajectoryRequest(job.case.trajectory, job.case.duration)))
    return tracking.rmse_3d if tracking else math.inf


def _whole(result: FlightResult) -> Tracking | None:
    return result.tracking if result.succeeded else None


@dataclass(frozen=True)
class Entry:
    """One contender on one case."""

    case: str
    contender: str
    tuning: str
    errors: list[float]  # by seed

    @property
    def rmse(self) -> float:
        """Over the flights that finished, which spares a rival its worst."""
        finished = [error for error in self.errors if math.isfinite(error)]
        return float(np.mean(finished)) if finished else math.inf


def compare(
    settings: Settings,
    cases: Sequence[Case],
    contenders: Sequence[str],
    seeds: int,
    fly_all: Callable[[Sequence[Job]], Iterable[float]] = lambda jobs: map(fly, jobs),
) -> list[Entry]:
    first = [
        Job(settings, case, contender, tuning, 0)
        for case in cases
        for contender in contenders
        if case.fan_height or contender not in _WITH_FAN_ONLY
        for tuning in CONTENDERS[contender]
    ]
    best: dict[tuple[str, str], tuple[Job, float]] = {}
    for job, error in zip(first, fly_all(first), strict=True):
        if (key := (job.case.name, job.contender)) not in best or error < best[key][1]:
            best[key] = job, error
    entries = {key: Entry(*key, job.tuning.label, [error]) for key, (job, error) in best.items()}
    later = [dataclasses.replace(job, seed=seed) for job, _ in best.values() for seed in range(1, seeds)]
    for job, error in zip(later, fly_all(later), strict=True):
        entries[job.case.name, job.contender].errors.append(error)
    return list(entries.values())


def best_rival(entries: Sequence[Entry], case: str) -> Entry | None:
    rivals = [entry for entry in entries if entry.case == case and entry.contender in RIVALS]
    return min(rivals, key=lambda entry: entry.rmse, default=None)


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
