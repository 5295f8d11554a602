"""The paper's ten flight cases, and a sweep of the plant around them, in simulation."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dekc_ros.benchmarks.flights import rivals
from dekc_ros.benchmarks.flights.rivals import ASSISTED, Rival, Values
from dekc_ros.settings import PARAMETERS, Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.simulation.score import FlightResult, Tracking
from dekc_ros.trajectories.request import TrajectoryRequest

_INDI_FACTOR = 3.0  # by which indi raises the bandwidths given for hold, as its measurement is quieter
_LOAD = ("payload", 0.26)


@dataclass(frozen=True)
class Case:
    name: str
    trajectory: str
    world: tuple[tuple[str, float], ...] = ()  # simulator parameters; of two with one name, the later counts


CASES = (
    *(Case(name, name) for name in ("loop", "spiral", "lemniscate", "lissajous", "trefoil")),
    *(Case(f"{name}-load", name, (_LOAD,)) for name in ("loop", "spiral", "lemniscate", "lissajous")),
    Case("hover-load-wind", "hover", (_LOAD, ("wind", 6.0))),
)

# Each is changed alone, on the two hardest loaded cases, and goes past what is expected to work.
SWEPT = {
    "payload": (0.1, 0.35, 0.5, 0.65),
    "cable": (0.3, 0.7, 0.8, 0.9, 1.0),
    "thrust_error": (-0.1, 0.1, 0.3),
    "heading": (90.0, -135.0, 180.0),
}
SWEEP = tuple(
    Case(f"{trajectory} {name}={value:g}", trajectory, (_LOAD, (name, value)))
    for trajectory in ("loop", "lemniscate")
    for name, values in SWEPT.items()
    for value in values
)

# RMSE along x, y and z in metres, on the paper's real vehicle: nominal MPC, LR-MPC and DEKC-MPC.
HARDWARE_ESTIMATORS = ("none", "regression", "paper")
HARDWARE_RMSE = {
    "loop": ((0.0789, 0.0704, 0.1188), (0.0646, 0.0645, 0.0843), (0.0576, 0.0590, 0.0522)),
    "spiral": ((0.0761, 0.0655, 0.0719), (0.0654, 0.0566, 0.0567), (0.0548, 0.0485, 0.0357)),
    "lemniscate": ((0.0583, 0.0677, 0.0643), (0.0499, 0.0567, 0.0341), (0.0410, 0.0520, 0.0237)),
    "lissajous": ((0.0745, 0.0850, 0.1238), (0.0584, 0.0625, 0.0906), (0.0319, 0.0529, 0.0619)),
    "trefoil": ((0.0609, 0.0664, 0.0707), (0.0522, 0.0509, 0.0654), (0.0502, 0.0481, 0.0486)),
    "loop-load": ((0.0993, 0.0855, 0.2346), (0.0793, 0.0697, 0.2037), (0.0550, 0.0553, 0.0522)),
    "spiral-load": ((0.0969, 0.0939, 0.2908), (0.0734, 0.0707, 0.1882), (0.0633, 0.0522, 0.0448)),
    "lemniscate-load": ((0.0925, 0.0786, 0.3242), (0.0695, 0.0655, 0.2591), (0.0543, 0.0622, 0.0393)),
    "lissajous-load": ((0.0981, 0.0971, 0.3212), (0.0707, 0.0697, 0.1779), (0.0646, 0.0611, 0.0689)),
    "hover-load-wind": ((0.0422, 0.0287, 0.1769), (0.0312, 0.0382, 0.0976), (0.0298, 0.0138, 0.0107)),
}


@dataclass(frozen=True)
class Job:
    """One flight."""

    settings: Settings
    case: Case
    estimator: str
    bandwidth: float | None  # estimator.hold_bandwidth
    seed: int
    duration: float


def fly(job: Job) -> FlightResult:
    values: dict[str, Any] = {f"simulator.{name}": value for name, value in job.case.world}
    values |= {"simulator.seed": job.seed, "estimator.seed": job.seed, "estimator.type": job.estimator}
    if job.bandwidth is not None:
        values["estimator.hold_bandwidth"] = job.bandwidth
    return simulate(job.settings.updated(values), TrajectoryRequest(job.case.trajectory, job.duration))


@dataclass(frozen=True)
class Entry:
    """One estimator on one case, over the seeds."""

    case: Case
    estimator: str
    bandwidth: float | None
    flights: list[FlightResult]
    tuning: str = ""  # these three are as in a rivals.Tuned
    values: Values = field(default_factory=dict)
    at_limit: tuple[str, ...] = ()

    @property
    def completed(self) -> list[Tracking]:
        """An error over part of a trajectory cannot be compared, so only whole flights are scored."""
        return [flight.tracking for flight in self.flights if flight.succeeded and flight.tracking]

    def mean(self, measure: Callable[[Tracking], Any]) -> Any:
        return np.mean([measure(tracking) for tracking in self.completed], axis=0) if self.completed else math.nan

    @property
    def rmse(self) -> float:
        return float(self.mean(lambda tracking: tracking.rmse_3d))

    @property
    def rate_step(self) -> float:
        return float(self.mean(lambda tracking: tracking.rate_roughness))

    @property
    def hardware_rmse(self) -> Sequence[float] | None:
        return dict(zip(HARDWARE_ESTIMATORS, HARDWARE_RMSE.get(self.case.name, ()), strict=False)).get(self.estimator)

    def row(self) -> dict[str, Any]:
        return {
            "case": self.case.name,
            "estimator": self.estimator,
            "hold_bandwidth": self.bandwidth,
            "flights": len(self.flights),
            "failures": [f"{flight.outcome}: {flight.reason}" for flight in self.flights if not flight.succeeded],
            "rmse_3d_m": self.rmse,
            "rmse_3d_m_by_seed": [tracking.rmse_3d for tracking in self.completed],
            "rmse_m": self.mean(lambda tracking: tracking.rmse),
            "max_error_m": max((tracking.max_error for tracking in self.completed), default=math.nan),
            "thrust_roughness_mps2": self.mean(lambda tracking: tracking.thrust_roughness),
            "rate_roughness_radps": self.rate_step,
            "saturated_share": self.mean(lambda tracking: tracking.saturated.mean()),
            "paper_hardware_rmse_m": self.hardware_rmse,
        }


def compare(
    settings: Settings,
    cases: Sequence[Case],
    estimators: Sequence[str],
    seeds: int,
    bandwidths: Sequence[float] = (),
    duration: float = 0.0,
    fly_all: Callable[[Sequence[Job]], Iterable[FlightResult]] = lambda jobs: map(fly, jobs),
) -> list[Entry]:
    """Fly every estimator on every case. In each, a rival is tuned on the first seed, and flies the others so.

    ASSISTED stands for the best assisted rival. Given `bandwidths`, hold and indi only choose among those.
    """

    def job(case: Case, values: Values, seed: int) -> Job:
        bandwidth = values.get("estimator.hold_bandwidth")
        return Job(settings.updated(values), case, values["estimator.type"], bandwidth, seed, duration)

    tuned = rivals.tune(
        settings,
        {(case, name): _rivals(name, settings, bandwidths) for case in cases for name in estimators},
        lambda batch: fly_all([job(case, values, 0) for (case, _), values in batch]),
        rivals.flight_error,
    )
    entries = [
        Entry(*key, best.values.get("estimator.hold_bandwidth"), [best.result], best.label, best.values, best.at_limit)
        for key, best in tuned.items()
    ]
    later = [(entry, job(entry.case, entry.values, seed)) for entry in entries for seed in range(1, seeds)]
    for (entry, _), result in zip(later, fly_all([each for _, each in later]), strict=True):
        entry.flights.append(result)
    return entries


def _rivals(name: str, settings: Settings, bandwidths: Sequence[float]) -> list[Rival]:
    _, most = PARAMETERS["estimator.hold_bandwidth"].bounds or (0, math.inf)
    tunable = {
        "hold": [rivals.low_pass("hold", settings, sorted(set(bandwidths)))],
        "indi": [rivals.low_pass("indi", settings, sorted({min(_INDI_FACTOR * each, most) for each in bandwidths}))],
        "kalman": [rivals.kalman()],
        ASSISTED: rivals.assisted_rivals(settings),
    }
    return tunable.get(name, [Rival({"estimator.type": name})])
