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


class Search(Generic[Result]):
    """Moves along one axis after another for as long as the error falls, until no neighbour is better."""

    best: Result

    def __init__(self, rival: Rival, error: Callable[[Result], float]) -> None:
        self._rival, self._error = rival, error
        starts = {axis.parameter: axis.values[0] if axis.start is None else axis.start for axis in rival.axes}
        self.point: Values = rival.values | starts  # the best so far
        self.least = math.inf  # its error
        self._flown = [self.point]

    def run(self) -> Generator[Values, Result, None]:
        """Yield each tuning to fly, and take its result."""
        self.best = yield self.point
        self.least, before = self._error(self.best), None
        while self.point != before:
            before = self.point
            for axis in self._rival.axes:
                yield from self._along(axis)

    def _along(self, axis: Axis) -> Generator[Values, Result, None]:
        at = axis.values.index(self.point[axis.parameter])
        for outward in axis.values[at + 1 :], axis.values[:at][::-1]:
            for value in outward:
                better = yield from self._try(self.point | {axis.parameter: value})
                # Flights that fail show no slope, so the search goes on past them until one has finished.
                if not better and axis.start is not None and math.isfinite(self.least):
                    break
            if self.point[axis.parameter] != axis.values[at]:
                return

    def _try(self, point: Values) -> Generator[Values, Result, bool]:
        if point in self._flown:
            return False
        self._flown.append(point)
        result = yield point
        if better := (error := self._error(result)) < self.least:
            self.point, self.least, self.best = point, error, result
        return better

    @property
    def at_limit(self) -> tuple[str, ...]:
        point, searched = self.point, [axis for axis in self._rival.axes if axis.start is not None]
        return tuple(axis.parameter for axis in searched if point[axis.parameter] in (axis.values[0], axis.values[-1]))

    def tuned(self, settings: Settings) -> Tuned[Result]:
        settings = settings.updated(self.point)
        label = self._rival.label.format(**vars(settings.estimator))
        return Tuned(settings, self.point, label, self.at_limit, self.best)


def tune(
    settings: Settings,
    rivals: Mapping[Key, Sequence[Rival]],
    fly_all: Callable[[Sequence[tuple[Key, Values]]], Iterable[Result]],
    error: Callable[[Result], float],
) -> dict[Key, Tuned[Result]]:
    """For each key, the best of its rivals at its best tuning. `error` is infinite for a flight that failed."""
    return {key: search.tuned(settings) for key, search in search_all(rivals, fly_all, error).items()}


def search_all(
    rivals: Mapping[Key, Sequence[Rival]],
    fly_all: Callable[[Sequence[tuple[Key, Values]]], Iterable[Result]],
    error: Callable[[Result], float],
) -> dict[Key, Search[Result]]:
    """For each key, the search that ended best.

    The searches run side by side: each batch for `fly_all` holds one flight of every search that has not ended.
    """
    searches = [(key, Search(rival, error)) for key, group in rivals.items() for rival in group]
    runs = [search.run() for _, search in searches]
    wanted = {index: next(run) for index, run in enumerate(runs)}
    while wanted:
        batch = [(searches[index][0], values) for index, values in wanted.items()]
        for index, result in zip(list(wanted), fly_all(batch), strict=True):
            try:
                wanted[index] = runs[index].send(result)
            except StopIteration:
                del wanted[index]
    best: dict[Key, Search[Result]] = {}
    for key, search in searches:
        if key not in best or search.least < best[key].least:
            best[key] = search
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
