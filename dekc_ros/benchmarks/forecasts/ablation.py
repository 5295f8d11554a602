"""What each part of the dekc estimator contributes: the same tasks, with one part at a time turned off."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from dekc_ros.benchmarks.forecasts import neurobem
from dekc_ros.benchmarks.forecasts.neurobem import Flight, forecast_errors
from dekc_ros.estimation import make_estimator
from dekc_ros.estimation.koopman.design import Design
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest

VARIANTS = {
    "complete": Design(),
    "no operator: filtered holds only": Design(operator=False),
    "no network": Design(network=False),
    "network not trained": Design(training=False),
    "no delay coordinates": Design(delays=False),
    "no linear couplings": Design(couplings=False),
    "no nested regressions": Design(nesting=False),
    "no blend by skill": Design(blend=False),
    "no jump detection": Design(jumps=False),
}


def measure(design: Design, flights: Sequence[Flight], fly: bool, seed: int) -> dict[str, float]:
    """Each task's error. Flights are in cm, and the rest are shares of the error of holding the last value."""
    errors = _closed_loop(design, seed) if fly else {}
    errors |= {"nonlinear": _nonlinear(design, seed), "spikes": _spikes(design, seed)}
    if flights:
        results = [neurobem.evaluate(flight, seed=seed, design=design) for flight in flights]
        errors["force_200ms"] = neurobem.shares(results, "force")[0][-1]
        errors["torque_20ms"] = neurobem.shares(results, "torque")[0][7]
    return errors


def _closed_loop(design: Design, seed: int) -> dict[str, float]:
    """The loaded lemniscate, with the cable force left to the learner: RMSE overall, and in the second half."""
    values = {"simulator.payload": 0.26, "simulator.seed": seed, "estimator.pendulum": False, "estimator.places": False}
    graph = SimulatedGraph(Settings().updated(values))
    size = graph.estimator.estimator.dimensions
    graph.estimator.estimator = make_estimator("dekc", **vars(size), seed=seed, design=design)
    result = graph.fly(TrajectoryRequest("lemniscate"))
    whole = late = math.nan
    if result.succeeded and result.tracking:
        squares = (result.tracking.error**2).sum(axis=1)
        whole, late = (100 * math.sqrt(part.mean()) for part in (squares, squares[len(squares) // 2 :]))
    return {"flight_cm": whole, "second_half_cm": late}


def _nonlinear(design: Design, seed: int) -> float:
    """Two minutes of |a − b|, one step after the wandering features a and b."""
    features = lfilter([0.2], [1, -0.98], np.random.default_rng(seed).normal(size=(6000, 2)), axis=0)
    measured = lfilter([0, 1], [1], np.abs(np.diff(features)), axis=0)
    return forecast_errors(make_estimator("dekc", 1, 2, 0.02, 1, seed, design=design), measured, features).share[0]


def _spikes(design: Design, seed: int) -> float:
    """A noisy swing with a spike every 4 s, forecast 0.2 s ahead. The spikes themselves are not scored."""
    time = 0.02 * np.arange(2000)[:, None]
    swing = np.sin(4.4 * time) + 0.05 * np.random.default_rng(seed).normal(size=time.shape)
    spiked = np.arange(len(time)) % 200 == 100
    estimator = make_estimator("dekc", 1, 0, 0.02, 10, seed, design=design)
    forecasts = np.array([estimator.step(value, ())[-1] for value in swing + 20 * spiked[:, None]])
    scored = ~spiked[:-10]
    errors, held = (np.linalg.norm((each[:-10] - swing[10:])[scored]) for each in (forecasts, swing))
    return float(errors / held)
