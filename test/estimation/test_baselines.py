import math

import numpy as np
import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import make_estimator

DT = 0.02


def build(name, n_features=3, **options):
    return make_estimator(name, n_disturbance=2, n_features=n_features, dt=DT, horizon=4, **options)


def run(estimator, disturbances, features=None):
    features = np.zeros((len(disturbances), 3)) if features is None else features
    return np.array([estimator.step(d, f) for d, f in zip(disturbances, features, strict=True)])


def test_none_forecasts_zero():
    assert np.array_equal(build("none").step([1, 2], [3, 4, 5]), np.zeros((4, 2)))


def test_infinite_bandwidth_holds_the_last_value():
    measured = np.random.default_rng(0).normal(size=(20, 2))
    forecasts = run(build("hold", hold_bandwidth=math.inf), measured)
    assert np.array_equal(forecasts, np.repeat(measured[:, None], 4, axis=1))


def test_hold_starts_from_the_mean_of_its_first_samples():
    forecasts = run(build("hold", hold_bandwidth=0.5), [[4, 0], [2, 0], [6, 3]])
    assert forecasts[:, 0] == pytest.approx(np.array([[4, 0], [3, 0], [4, 1]]))


def test_hold_follows_a_step_at_a_bandwidth_changed_while_running():
    hold = build("hold", hold_bandwidth=50.0)
    run(hold, np.zeros((50, 2)))
    hold.bandwidth = 5.0
    response = run(hold, np.ones((20, 2)))[:, -1, 0]
    assert response == pytest.approx(1 - np.exp(-5.0 * DT * np.arange(1, 21)))


@pytest.mark.parametrize("bandwidth", [0, -1.0, math.nan, "fast"])
def test_hold_refuses_a_bad_bandwidth(bandwidth):
    with pytest.raises(InputError, match="hold_bandwidth"):
        build("hold", hold_bandwidth=bandwidth)


def test_regression_learns_drag_and_forgets_it_after_fifty_samples():
    rng = np.random.default_rng(0)
    velocity = rng.normal(scale=2.0, size=(150, 3))
    force = velocity[:, :2] * -0.3 + [0.5, -2.0]
    force[:100] = velocity[:100, 1:] + 3.0
    errors = np.abs(run(build("regression"), force, velocity)[:, 0] - force).max(axis=1)
    assert errors[99] < 0.03
    assert errors[148] > 3 * errors[149]
    assert errors[149] < 0.01


def test_regression_does_not_fit_the_velocity_noise_of_hover():
    velocity = np.random.default_rng(0).normal(scale=0.01, size=(501, 3))
    measured = np.diff(velocity[:, :2], axis=0) / DT + 1.0
    forecasts = run(build("regression"), measured, velocity[1:])[50:, 0]
    assert np.std(forecasts) < 0.05 * np.std(measured)
    assert np.mean(forecasts) == pytest.approx(1.0, abs=0.01)


def test_regression_without_features_is_the_mean():
    forecasts = run(build("regression", n_features=0), [[1, 2], [3, 6]], np.zeros((2, 0)))
    assert forecasts[-1, 0] == pytest.approx([2, 4])


def test_regression_recovers_from_huge_equal_features():
    features = np.zeros((60, 3))
    features[5] = 1e90
    assert run(build("regression"), np.ones((60, 2)), features) == pytest.approx(1.0)


@pytest.mark.parametrize("name", ["hold", "regression"])
def test_a_gap_leaves_the_estimate_unchanged(name):
    measured = np.random.default_rng(0).normal(size=(10, 2))
    with_gap = np.insert(measured, 5, np.nan, axis=0)
    assert np.array_equal(run(build(name), with_gap)[-1], run(build(name), measured)[-1])
