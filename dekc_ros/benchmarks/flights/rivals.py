"""dekc's rivals, and the coordinate search that tunes each of them for a flight."""

import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.simulation.score import FlightResult
from dekc_ros.trajectories.request import TrajectoryRequest

Key = TypeVar("Key")
Result = TypeVar("Result")
Values = dict[str, Any]  # parameters, by full name
Flight = tuple[Settings, TrajectoryRequest]

ASSISTED = "assisted"  # the benchmarks' name for the best assisted rival
_BANDWIDTHS = (0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 960, 2000)  # rad/s
_UNFILTERED = math.log(100)  # ω Δt from which a low-pass filter passes 99% of each new sample


@dataclass(frozen=True)
class Axis:
    """A parameter's values, in order and from one of its limits to the other. Without a `start`, all are flown."""

    parameter: str
    values: Sequence[float]
    start: float | None = None


@dataclass(frozen=True)
class Rival:
    """What is fixed, what is searched, and a format for the tuning, whose fields are the estimator's parameters."""

    values: Values
    axes: Sequence[Axis] = ()
    label: str = ""


_FEEDBACK = Axis("estimator.make_up", (0, 0.25, 0.5, 0.8, 1.1, 1.5, 2), 0.8)


def low_pass(name: str, settings: Settings, bandwidths: Sequence[float] = ()) -> Rival:
    """hold or indi, at any bandwidth up to the one that no longer filters, or at one of `bandwidths`."""
    top = next(each for each in _BANDWIDTHS if each * settings.loop.dt >= _UNFILTERED)
    whole = [each for each in _BANDWIDTHS if each <= top]
    axis = Axis("estimator.hold_bandwidth", bandwidths or whole, None if bandwidths else 60)
    return Rival({"estimator.type": name}, [axis], "{hold_bandwidth:g}")


def kalman() -> Rival:
    axes = [
        Axis("estimator.kalman_agility", (0, *_BANDWIDTHS), 15),
        Axis("estimator.hold_bandwidth", _BANDWIDTHS, 30),
        Axis("estimator.kalman_harmonics", (0, 1, 2, 4, 8, 16), 4),
    ]
    label = "{kalman_harmonics}/{hold_bandwidth:g}/{kalman_agility:g}/{kalman_memory:g}"
    return Rival({"estimator.type": "kalman"}, axes, label)


def assisted(rival: Rival) -> Rival:
    """The same with dekc's IMU fusion, cable model and prediction-error feedback, whose gain is searched too."""
    label = "{type} " + rival.label + ", feedback {make_up:g}"
    return Rival(rival.values | {"estimator.assisted": True}, [*rival.axes, _FEEDBACK], label)


def assisted_rivals(settings: Settings) -> list[Rival]:
    """indi is not among them: given the fused measurement, it is hold."""
    return [assisted(low_pass("hold", settings)), assisted(kalman())]


@dataclass(frozen=True)
class Tuned(Generic[Result]):
    """A rival at its best."""

    settings: Settings  # those given, with `values`
    values: Values
    label: str
    at_limit: tuple[str, ...]  # the parameters whose best value is the last that they can take
    result: Result  # of its flight


class _Search(Generic[Result]):
    """Moves along one axis after another for as long as the error falls, until no neighbour is better."""

    _best: Result

    def __init__(self, rival: Rival, error: Callable[[Result], float]) -> None:
        self._rival, self._error = rival, error
        starts = {axis.parameter: axis.values[0] if axis.start is None else axis.start for axis in rival.axes}
        self._point, self.least = rival.values | starts, math.inf  # the best so far, and its error
        self._flown = [self._point]

    def run(self) -> Generator[Values, Result, None]:
        """Yield each tuning to fly, and take its result."""
        self._best = yield self._point
        self.least, before = self._error(self._best), None
        while self._point != before:
            before = self._point
            for axis in self._rival.axes:
                yield from self._along(axis)

    def _along(self, axis: Axis) -> Generator[Values, Result, None]:
        at = axis.values.index(self._point[axis.parameter])
        for outward in axis.values[at + 1 :], axis.values[:at][::-1]:
            for value in outward:
                better = yield from self._try(self._point | {axis.parameter: value})
                # Flights that fail show no slope, so the search goes on past them until one has finished.
                if not better and axis.start is not None and math.isfinite(self.least):
                    break
            if self._point[axis.parameter] != axis.values[at]:
                return

    def _try(self, point: Values) -> Generator[Values, Result, bool]:
        if point in self._flown:
            return False
        self._flown.append(point)
        result = yield point
        if better := (error := self._error(result)) < self.least:
            self._point, self.least, self._best = point, error, result
        return better

    def tuned(self, settings: Settings) -> Tuned[Result]:
        point, searched = self._point, [axis for axis in self._rival.axes if axis.start is not None]
        ends = tuple(axis.parameter for axis in searched if point[axis.parameter] in (axis.values[0], axis.values[-1]))
        settings = settings.updated(point)
        return Tuned(settings, point, self._rival.label.format(**vars(settings.estimator)), ends, self._best)


def tune(
    settings: Settings,
    rivals: Mapping[Key, Sequence[Rival]],
    fly_all: Callable[[Sequence[tuple[Key, Values]]], Iterable[Result]],
    error: Callable[[Result], float],
) -> dict[Key, Tuned[Result]]:
    """For each key, the best of its rivals at its best tuning. `error` is infinite for a flight that failed.

    The searches run side by side: each batch for `fly_all` holds one flight of every search that has not ended.
    """
    searches = [(key, _Search(rival, error)) for key, group in rivals.items() for rival in group]
    runs = [search.run() for _, search in searches]
    wanted = {index: next(run) for index, run in enumerate(runs)}
    while wanted:
        batch = [(searches[index][0], values) for index, values in wanted.items()]
        for index, result in zip(list(wanted), fly_all(batch), strict=True):
            try:
                wanted[index] = runs[index].send(result)
            except StopIteration:
                del wanted[index]
    best: dict[Key, Tuned[Result]] = {}
    for key, search in searches:
        if key not in best or search.least < error(best[key].result):
            best[key] = search.tuned(settings)
    return best


def fly(flight: Flight) -> FlightResult:
    return simulate(*flight)


def flight_error(result: FlightResult) -> float:
    """The 3-D RMSE in metres, or infinity for a flight that did not finish."""
    return result.tracking.rmse_3d if result.succeeded and result.tracking else math.inf


def best_assisted_rival(
    settings: Settings,
    request: TrajectoryRequest,
    fly_all: Callable[[Sequence[Flight]], Iterable[FlightResult]] = lambda flights: map(fly, flights),
) -> Tuned[FlightResult]:
    """Tune the assisted rivals on this flight, with the seed that `settings` has, and return the best."""

    def fly_batch(batch: Sequence[tuple[str, Values]]) -> Iterable[FlightResult]:
        return fly_all([(settings.updated(values), request) for _, values in batch])

    return tune(settings, {ASSISTED: assisted_rivals(settings)}, fly_batch, flight_error)[ASSISTED]
