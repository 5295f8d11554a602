import json
import math

from click.testing import CliRunner

from dekc_ros.benchmarks.flights import wind
from dekc_ros.cli.bench.wind import command
from dekc_ros.settings import Settings


def score(job):
    chosen = job.settings.updated(dict(job.tuning.values)).estimator
    errors = {
        "hold": {60: 0.03, 120: math.inf, 30: 0.02}.get(chosen.hold_bandwidth, 0.04),
        "indi": 0.015 + 0.24 / chosen.hold_bandwidth,
        "assisted": 0.01 if (chosen.type, chosen.make_up) == ("kalman", 1.1) else 0.012,
        "dekc": 0.008,
    }
    return wind.Score(errors.get(job.contender, 0.03), job.seed + (job.contender != "dekc"))


def test_each_rival_keeps_its_best_tuning_and_the_best_rival_counts(monkeypatch):
    monkeypatch.setattr(wind, "score", score)
    (row,) = json.loads(CliRunner().invoke(command, ["--case", "trefoil-fan", "--json"]).stdout)["cases"]
    hold, indi, assisted = (row["estimators"][name] for name in ("hold", "indi", "assisted"))
    assert {"tuning": "30", "rmse_3d_m": 0.02, "rmse_3d_m_by_seed": [0.02] * 3, "at_limit": []}.items() <= hold.items()
    assert indi["at_limit"] == ["estimator.hold_bandwidth"]
    assert (assisted["parameters"]["estimator.type"], assisted["rate_step_radps"]) == ("kalman", 2)
    assert (row["best_rival"], row["share_of_best_rival"]) == ("assisted", 0.8)

    text = " ".join(CliRunner().invoke(command, ["--case", "fan"]).stdout.split())
    assert "0.80 of assisted" in text and "trefoil-fan, indi: estimator.hold_bandwidth = 240" in text
    assert "| trefoil-fan | kalman 4/30/15/10, feedback 1.1 | 1.00 | 2.00 | 0.80 | 1.00 | 0.80 |" in text


def test_compare_takes_bare_errors_too():
    (entry,) = wind.compare(Settings(), wind.CASES[:1], ["hold"], 2, lambda jobs: [score(job).rmse for job in jobs])
    assert (entry.tuning, entry.errors) == ("30", [0.02, 0.02]) and math.isnan(entry.rate_step)
