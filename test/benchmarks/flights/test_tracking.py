import dataclasses
import json

import numpy as np
import pytest
from click.testing import CliRunner

from dekc_ros.benchmarks.flights import tracking
from dekc_ros.benchmarks.flights.tracking_plots import save_plots
from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError
from dekc_ros.settings import Settings

LOADED_LOOP = next(case for case in tracking.CASES if case.name == "loop-load")


def test_dekc_halves_the_error_of_hold_with_smoother_commands(tmp_path):
    options = "--case lemniscate-load --estimator hold --estimator dekc --hold-bandwidth 60 --seeds 1 --duration 16"
    result = CliRunner().invoke(dekc, ["bench", "tracking", *options.split(), "--out", str(tmp_path), "--json"])
    hold, ours = json.loads(result.stdout)
    assert not hold["failures"] and not ours["failures"]
    assert ours["rmse_3d_m"] < min(0.025, 0.5 * hold["rmse_3d_m"])
    assert ours["rate_roughness_radps"] < 0.5 * hold["rate_roughness_radps"] and ours["saturated_share"] < 0.01
    assert {path.name for path in tmp_path.iterdir()} == {"tracking-errors.png", "tracking-paths-load.png"}


@pytest.fixture(scope="module")
def flight():
    return tracking.fly(tracking.Job(Settings(), LOADED_LOOP, "hold", 30.0, 0, 4.0))


def test_hold_keeps_the_best_bandwidth_that_finishes(flight):
    def result(job):
        path = flight.tracking
        off = dataclasses.replace(path, position=path.reference + np.array([1 / job.bandwidth, 0, 0]))
        return dataclasses.replace(flight, tracking=off, completed=job.bandwidth < 60 and job.seed < 2)

    (entry,) = tracking.compare(Settings(), [LOADED_LOOP], ["hold"], 3, fly_all=lambda jobs: map(result, jobs))
    assert entry.bandwidth == 30 and entry.rmse == pytest.approx(1 / 30)
    assert (len(entry.flights), len(entry.row()["failures"])) == (3, 1)


def test_the_best_assisted_rival_stands_beside_dekc(flight, monkeypatch, tmp_path):
    def fly(job):
        chosen, path = job.settings.estimator, flight.tracking
        error = 0.01 if job.estimator == "dekc" else 0.02 + 0.01 * chosen.make_up + 0.01 * (job.estimator != "hold")
        assert chosen.assisted == (job.estimator != "dekc")
        off = dataclasses.replace(path, position=path.reference + np.array([error, 0, 0]))
        return dataclasses.replace(flight, tracking=off)

    monkeypatch.setattr(tracking, "fly", fly)
    monkeypatch.setattr("dekc_ros.cli.bench.tracking.save_plots", lambda *_: [])
    options = ["bench", "tracking", "--case=loop-load", "--estimator=assisted", "--estimator=dekc", f"--out={tmp_path}"]
    rival, ours = json.loads(CliRunner().invoke(dekc, [*options, "--json"]).stdout)
    assert (rival["estimator"], rival["tuning"], rival["flights"]) == ("assisted", "hold 60, feedback 0", 3)
    assert rival["at_limit"] == ["estimator.make_up"] and rival["rmse_3d_m"] == pytest.approx(0.02)
    assert ours["rate_step_radps"] == pytest.approx(step := flight.tracking.rate_roughness)
    text = " ".join(CliRunner().invoke(dekc, options).stdout.split())
    assert f"| loop-load | hold 60, feedback 0 | 2.00 | {step:.2f} | 1.00 | {step:.2f} | 0.50 |" in text
    assert "loop-load, assisted: estimator.make_up = 0" in text


def test_the_sweep_and_the_hover_are_drawn_even_with_abandoned_flights(flight, tmp_path):
    abandoned = dataclasses.replace(flight, completed=False)
    cases = [(tracking.SWEEP[0], flight), (tracking.SWEEP[-1], abandoned), (tracking.CASES[-1], flight)]
    paths = save_plots([tracking.Entry(case, "dekc", None, [result]) for case, result in cases], tmp_path)
    assert [path.stem for path in paths] == ["tracking-errors", "tracking-hover", "tracking-sweep"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


@pytest.mark.parametrize("options", ["--sweep --case trefoil", "--hold-bandwidth -1", "--case loop --duration -2"])
def test_bad_options_are_refused(options, tmp_path):
    result = CliRunner().invoke(dekc, ["bench", "tracking", *options.split(), "--out", str(tmp_path)])
    assert isinstance(result.exception, InputError)
