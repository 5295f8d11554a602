from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from dekc_ros.benchmarks import tsr, tsr_tuning
from dekc_ros.models.tsr import DISTURBANCES
from dekc_ros.settings.tsr import OBSERVERS, SCENARIOS, TsrSettings
from dekc_ros.simulation import tsr as loop


@cache
def result(scenario, observer, compensated=False, **changes):
    if observer == "paper":
        pytest.importorskip("torch")
    return tsr.run(tsr.tuned(TsrSettings(scenario=scenario, observer=observer, compensated=compensated, **changes)))


@pytest.mark.parametrize("scenario", SCENARIOS)
class TestDekc:
    def test_it_beats_the_papers_figure(self, scenario):
        assert result(scenario, "dekc").rmse < {"A": 0.034, "B": 0.087, "C": 0.094}[scenario]

    @pytest.mark.parametrize("rival", ["ado", "ndo", "smdo"])
    def test_it_beats_the_tuned_observers(self, scenario, rival):
        assert result(scenario, "dekc").rmse < result(scenario, rival).rmse

    def test_it_beats_holding_after_the_first_second(self, scenario):
        share = 1.0 if scenario == "C" else 0.5
        assert result(scenario, "dekc").rmse_after_1s <= share * result(scenario, "hold").rmse_after_1s

    @pytest.mark.parametrize("rival", [name for name in OBSERVERS if name != "dekc"])
    def test_its_final_error_is_the_lowest(self, scenario, rival):
        assert result(scenario, "dekc", True).final_error < result(scenario, rival, True).final_error

    def test_the_forecast_meets_the_rmse_targets_without_feedback(self, scenario):
        alone = result(scenario, "dekc", dekc_gain=0.0)
        assert alone.rmse < min(result(scenario, rival).rmse for rival in ("ado", "ndo", "smdo"))
        assert alone.rmse_after_1s <= 0.5 * result(scenario, "hold").rmse_after_1s

    def test_feedback_around_a_hold_is_not_as_good(self, scenario, monkeypatch):
        ours, make_observer = result(scenario, "dekc", True), loop.make_observer
        monkeypatch.setattr(loop, "make_observer", lambda case: make_observer(replace(case, observer="hold")))
        held = tsr.run(replace(ours.settings, dekc_gain=100.0))  # which extrapolates the last two measurements
        assert ours.rmse_after_1s < held.rmse_after_1s
        assert ours.final_error < held.final_error


@pytest.mark.parametrize(
    ("scenario", "whole", "without_first"), [("A", 0.020, 0.007), ("B", 0.049, 0.022), ("C", 0.053, 0.030)]
)
def test_hold_against_the_disturbance_at_each_instant(scenario, whole, without_first):
    """Figures from a separate simulation. An instant is half as far from the last interval as the next is."""
    run = result(scenario, "hold")
    errors = run.estimates - list(map(DISTURBANCES[scenario], run.states, run.times))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(whole, abs=0.001)
    assert np.sqrt(np.mean(errors[1:] ** 2)) == pytest.approx(without_first, abs=0.001)


def test_the_clean_hold_is_unfiltered():
    run = result("B", "hold")
    assert run.estimates[1:] == pytest.approx(run.disturbances[:-1], abs=3e-4)


def test_the_ado_with_the_papers_gain_gives_the_papers_figure_on_a():
    case = tsr.as_published(TsrSettings(observer="ado", compensated=False))
    assert tsr.run(case).rmse == pytest.approx(0.065, abs=0.001)


def test_final_error_is_zero_without_a_disturbance_and_falls_with_compensation(monkeypatch):
    assert result("A", "hold", True).final_error < 0.05 * result("A", "hold").final_error
    monkeypatch.setitem(DISTURBANCES, "A", lambda state, time: 0.0)
    run = tsr.run(TsrSettings(observer="hold"))
    assert run.final_error < 1e-12 < run.stabilisation_errors[-1]


def test_a_failed_run_has_no_score():
    run = tsr.run(TsrSettings(observer="hold", control_gains=(0, 20, 0)))
    assert run.failure == "the tether is reeled in"
    assert np.isnan([run.rmse, run.rmse_after_1s, run.final_error]).all()


@pytest.mark.parametrize(("observer", "noise"), [("ndo", 0.0), ("ndo", tsr.NOISE), ("hold", tsr.NOISE)])
def test_no_nearby_gain_is_better(observer, noise):
    case = tsr.tuned(TsrSettings(observer=observer, noise=noise))
    name = tsr_tuning.SEARCHED[observer][0]
    lower, ours, higher = (
        tsr_tuning.cost(replace(case, **{name: share * getattr(case, name)})) for share in (0.92, 1, 1.08)
    )
    assert ours < min(lower, higher)


@pytest.mark.parametrize(("observer", "best"), [("ndo", [42.0]), ("smdo", [50.0, 3.0, 2.0])])
def test_the_search_finds_a_known_optimum(monkeypatch, observer, best):
    name = tsr_tuning.SEARCHED[observer][0]

    def ratios(gains):
        return np.atleast_1d(gains)[: len(best)] / best

    monkeypatch.setattr(tsr_tuning, "cost", lambda case: np.sum(np.log(ratios(getattr(case, name))) ** 2))
    assert ratios(tsr_tuning.best_gains(TsrSettings(observer=observer))[name]) == pytest.approx(1, abs=0.05)
