import json
import math

import numpy as np
from click.testing import CliRunner

from dekc_ros.benchmarks.flights import wind
from dekc_ros.benchmarks.forecasts.harmonics import HarmonicEstimator
from dekc_ros.cli.bench.wind import command
from dekc_ros.estimation import Dimensions


def test_the_kalman_rival_finds_and_follows_its_frequencies():
    time = 0.02 * np.arange(1000)[:, None]
    signal = 1 + np.sin(2.7 * time) + 0.5 * np.sin(np.where(time < 8, 4.4, 7.0) * time)
    noisy = signal + 0.1 * np.random.default_rng(0).normal(size=time.shape)
    estimator = HarmonicEstimator(Dimensions(1, 0, 0.02, 10), count=3, bandwidth=3.0, memory=6.0)
    forecasts = np.array([estimator.step(value, ())[-1] for value in noisy])
    assert (forecasts[750:-10] - signal[760:]).std() < 0.2 * (signal[750:-10] - signal[760:]).std()


def test_each_rival_keeps_its_best_tuning_and_the_best_rival_counts(monkeypatch):
    errors = {("hold", "60"): 0.02, ("hold", "120"): math.inf, ("indi", "200"): 0.016, ("dekc", ""): 0.008}
    errors |= {("kalman-make-up", tuning.label): 0.01 for tuning in wind.CONTENDERS["kalman-make-up"]}
    monkeypatch.setattr(wind, "fly", lambda job: errors.get((job.contender, job.tuning.label), 0.03))
    (row,) = json.loads(CliRunner().invoke(command, ["--case", "trefoil-fan", "--json"]).stdout)["cases"]
    assert row["estimators"]["hold"] == {"tuning": "60", "rmse_3d_m": 0.02, "rmse_3d_m_by_seed": [0.02] * 3}
    assert (row["best_rival"], row["share_of_best_rival"]) == ("indi", 0.5)
    assert "0.50 of indi" in CliRunner().invoke(command, ["--case", "fan"]).stdout
