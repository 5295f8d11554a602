import math
from types import SimpleNamespace

import pytest

from dekc_ros.benchmarks.flights import rivals
from dekc_ros.settings import PARAMETERS, Settings
from dekc_ros.trajectories.request import TrajectoryRequest

SETTINGS, REQUEST = Settings().updated({"simulator.payload": 0.2}), TrajectoryRequest("loop")


def tuned(rival, error, settings=SETTINGS):
    """The best tuning for an error that is a function of the estimator's settings, and every one that was flown."""
    flown = []

    def fly_all(batch):
        flown.extend(values for _, values in batch)
        return [error(settings.updated(values).estimator) for _, values in batch]

    return rivals.tune(settings, {0: [rival]}, fly_all, float)[0], flown


def octaves(value, best):
    return math.log2((value + 0.1) / (best + 0.1))


def test_the_search_follows_a_valley_until_every_neighbour_is_worse():
    def error(chosen):  # the best agility depends on the bandwidth, so one pass over the axes is not enough
        level, agility = chosen.hold_bandwidth, chosen.kalman_agility
        others = abs(chosen.kalman_harmonics - 2) + abs(chosen.make_up - 1.5)
        return 3 * abs(octaves(level, 240)) + abs(octaves(agility, level / 2)) + others

    rival = rivals.assisted(rivals.kalman())
    best, flown = tuned(rival, error)
    assert (best.label, best.at_limit) == ("kalman 2/240/120/10, feedback 1.5", ())
    for axis in rival.axes:
        at = axis.values.index(best.values[axis.parameter])
        assert all(best.values | {axis.parameter: axis.values[at + side]} in flown for side in (-1, 1))
    assert len(flown) == len({tuple(values.values()) for values in flown}) < 35


@pytest.mark.parametrize(("rate", "top"), [(50, 240), (100, 480)])
def test_a_best_at_the_limit_is_named(rate, top):
    settings = SETTINGS.updated({"loop.rate": rate})
    rival = rivals.assisted(rivals.low_pass("hold", settings))
    best, _ = tuned(rival, lambda chosen: 1 / chosen.hold_bandwidth + chosen.make_up, settings)
    assert best.label == f"hold {top}, feedback 0"
    assert best.at_limit == ("estimator.hold_bandwidth", "estimator.make_up")


def test_the_search_goes_past_flights_that_fail_and_ends_if_all_do():
    hold = rivals.low_pass("hold", SETTINGS)
    best, _ = tuned(hold, lambda chosen: abs(chosen.hold_bandwidth - 4) if chosen.hold_bandwidth < 10 else math.inf)
    assert (best.label, best.result) == ("4", 0)
    best, flown = tuned(hold, lambda chosen: math.inf)
    assert best.result == math.inf and len(flown) == len(hold.axes[0].values)


def test_given_bandwidths_are_all_flown_and_no_others():
    errors = {5: 2.0, 10: 3.0, 70: 1.0}
    best, flown = tuned(rivals.low_pass("hold", SETTINGS, list(errors)), lambda chosen: errors[chosen.hold_bandwidth])
    assert (best.label, best.at_limit, len(flown)) == ("70", (), 3)


def test_the_grids_span_their_parameters():
    for axis in rivals.assisted(rivals.kalman()).axes:
        assert (axis.values[0], axis.values[-1]) == PARAMETERS[axis.parameter].bounds


@pytest.mark.parametrize("winner", ["hold", "kalman"])
def test_the_best_assisted_rival_is_the_best_that_finishes(winner):
    def fly(flight):
        settings, request = flight
        chosen = settings.estimator
        assert request is REQUEST and chosen.assisted and settings.simulator.payload == 0.2
        error = 3 - chosen.make_up - (chosen.type == winner)
        return SimpleNamespace(succeeded=chosen.make_up < 1.2, tracking=SimpleNamespace(rmse_3d=error))

    best = rivals.best_assisted_rival(SETTINGS, REQUEST, lambda flights: map(fly, flights))
    assert (best.settings.estimator.type, best.settings.estimator.make_up) == (winner, 1.1)
    assert fly((best.settings, REQUEST)) == best.result
