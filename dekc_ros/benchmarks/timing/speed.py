"""The cost of each step, on the inputs of a simulated flight. Rivals take turns, to share the timing noise."""

import dataclasses
import importlib.util
import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.control.nmpc.acados_code import python_solver
from dekc_ros.control.nmpc.controller import Nmpc
from dekc_ros.control.nmpc.ocp import build_ocp
from dekc_ros.control.nmpc.solver_build import solver_library
from dekc_ros.flight.estimator import flight_estimator
from dekc_ros.logs.reader import read_log
from dekc_ros.logs.writer import LogWriter
from dekc_ros.messages import topics
from dekc_ros.messages.records import Forecast
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest

_TURN = 50  # steps that one rival takes before the next has its turn


def simulated_flight(settings: Settings, duration: float, log: Path) -> tuple[list[Forecast], float]:
    """Fly and record the lemniscate as `dekc simulate` does. Return its forecasts, and its real-time factor."""
    graph = SimulatedGraph(settings)
    started = time.perf_counter()
    with LogWriter(log, lambda text: None) as writer:

        def record(topic: Topic, message: Any) -> None:
            if topic in topics.LOGGED:
                writer.write(topic, message, graph.bus.now)

        graph.bus.taps.append(record)
        graph.fly(TrajectoryRequest("lemniscate", duration))
    factor = graph.bus.now / (time.perf_counter() - started)
    return [forecast for _, forecast in read_log(log, [topics.FORECAST])], factor


def median_microseconds(steps: Mapping[str, Callable[[Any], object]], inputs: Sequence[Any]) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in steps}
    for first in range(0, len(inputs), _TURN):
        for name, step in steps.items():
            for each in inputs[first : first + _TURN]:
                started = time.perf_counter()
                step(each)
                times[name].append(time.perf_counter() - started)
    return {name: 1e6 * statistics.median(values) for name, values in times.items()}


def estimator_times(settings: Settings, forecasts: Sequence[Forecast], with_paper: bool = True) -> dict[str, float]:
    """A step of dekc, and of the paper's estimator where PyTorch is installed."""

    def stepper(name: str) -> Callable[[Any], object]:
        estimator = flight_estimator(settings.updated({"estimator.type": name}))
        return lambda arguments: estimator.step(*arguments)

    steps = {"estimator_us": stepper("dekc")}
    if with_paper and importlib.util.find_spec("torch"):
        steps["estimator_torch_us"] = stepper("paper")
    inputs = [(each.state.residual, each.state.velocity) for each in forecasts]
    return {"estimator_torch_us": math.nan} | median_microseconds(steps, inputs)


def nmpc_times(settings: Settings, forecasts: Sequence[Forecast]) -> dict[str, float]:
    """Our whole step, also on even stages; and acados' Python interface, with and without its `set` calls."""
    loop = settings.loop
    scout, ours = (Nmpc(settings.nmpc, settings.vehicle, loop) for _ in range(2))
    problems = []
    for forecast in forecasts:
        scout.command(forecast.state, forecast.rows)
        problems.append((forecast, scout.stage_states()[0], scout.stage_parameters()))
    even = Nmpc(dataclasses.replace(settings.nmpc, stage_growth=1.0), settings.vehicle, loop)
    usual = _python_solver(settings, scout)
    solves = []

    def usual_step(problem: Any) -> None:
        _, state, parameters = problem
        usual.set(0, "lbx", state)
        usual.set(0, "ubx", state)
        for stage, values in enumerate(parameters):
            usual.set(stage, "p", values)
        started = time.perf_counter()
        usual.solve()
        solves.append(time.perf_counter() - started)
        usual.get(0, "u")

    for stage in range(len(scout.lengths) + 1):
        usual.set(stage, "x", problems[0][1])
    steps = {
        "nmpc_step_us": lambda problem: ours.command(problem[0].state, problem[0].rows),
        "nmpc_even_us": lambda problem: even.command(problem[0].state, problem[0].rows),
        "nmpc_usual_us": usual_step,
    }
    return median_microseconds(steps, problems) | {"nmpc_solve_us": 1e6 * statistics.median(solves)}


def _python_solver(settings: Settings, like: Nmpc) -> Any:
    loop, stages = settings.loop, len(like.lengths)
    solver = python_solver(build_ocp(stages, loop.dt), solver_library(loop, stages).parents[1])
    for stage in range(stages):
        for name, values in like.bounds().items():
            if stage or name in ("lbu", "ubu"):
                solver.constraints_set(stage, name, np.array(values))
    return solver


def growth(settings: Settings, forecasts: Sequence[Forecast], folder: Path) -> dict[str, float]:
    """By what factor each cost grows when its job is ten times as large."""
    horizon = min(settings.loop.horizon, 50)
    costs = []
    for scale in (1, 10):
        sized = settings.updated({"loop.horizon": horizon * scale})
        recorded = simulated_flight(sized, 4, folder / f"horizon-{scale}.mcap")[0]
        nmpc = Nmpc(sized.nmpc, sized.vehicle, sized.loop)
        logs = [folder / f"length-{scale}-{copy}.mcap" for copy in range(3)]
        request = TrajectoryRequest("lemniscate", 60 * scale)
        costs.append(
            {
                "estimator step, by horizon": estimator_times(sized, recorded, with_paper=False)["estimator_us"],
                **median_microseconds({"NMPC step, by horizon": _solving(nmpc)}, recorded),
                **median_microseconds({"planning, by trajectory": _planning(settings)}, [request] * 5),
                **median_microseconds({"a cycle's reference, by trajectory": _sampling(settings, request)}, range(60)),
                **median_microseconds({"writing a log": _writing(forecasts)}, [(log, 2 * scale) for log in logs]),
                **median_microseconds({"reading a log": lambda log: sum(1 for _ in read_log(log))}, logs),
            }
        )
    return {name: costs[1][name] / costs[0][name] for name in costs[0]}


def _solving(nmpc: Nmpc) -> Callable[[Forecast], object]:
    return lambda forecast: nmpc.command(forecast.state, forecast.rows)


def _planning(settings: Settings) -> Callable[[TrajectoryRequest], Any]:
    return lambda request: plan_flight(request, settings, (0.0, 0.0, 1.5), 0.0, 0.0)


def _sampling(settings: Settings, request: TrajectoryRequest) -> Callable[[int], object]:
    trajectory, stages = _planning(settings)(request).trajectory, np.arange(51) * settings.loop.dt
    return lambda second: trajectory.sample(stages + second)


def _writing(forecasts: Sequence[Forecast]) -> Callable[[tuple[Path, int]], None]:
    def write(job: tuple[Path, int]) -> None:
        with LogWriter(job[0], lambda text: None) as writer:
            for forecast in list(forecasts) * job[1]:
                writer.write(topics.FORECAST, forecast, forecast.state.stamp)

    return write
