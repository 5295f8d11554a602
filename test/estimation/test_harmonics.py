import math

import numpy as np
import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import harmonics, make_estimator
from dekc_ros.settings.estimator import EstimatorSettings


def forecasts(measured, dt=0.02, horizon=10, **options):
    estimator = make_estimator("kalman", measured.shape[1], 0, dt, horizon, **options)
    return np.array([estimator.step(value, ())[-1] for value in measured])


def tones(seconds, dt=0.02):
    """Two channels with different frequencies, clean and with noise."""
    time = np.arange(0, seconds, dt)[:, None]
    signal = 1 + np.sin(np.array([2.7, 6.0]) * time)
    return signal, signal + 0.05 * np.random.default_rng(0).normal(size=signal.shape)


def test_it_finds_and_follows_its_frequencies():
    time = 0.02 * np.arange(1000)[:, None]
    signal = 1 + np.sin(2.7 * time) + 0.5 * np.sin(np.where(time < 8, 4.4, 7.0) * time)
    noisy = signal + 0.1 * np.random.default_rng(0).normal(size=time.shape)
    ahead = forecasts(noisy, count=3, hold_bandwidth=3.0, agility=3.0, memory=6.0)
    assert (ahead[750:-10] - signal[760:]).std() < 0.2 * (signal[750:-10] - signal[760:]).std()


@pytest.mark.parametrize(("dt", "unit"), [(0.02, 1e-9), (0.02, 1e9), (0.0025, 1.0)])
def test_the_defaults_hold_for_any_units_and_rate(dt, unit):
    (signal, noisy), lead = tones(7, dt), round(0.2 / dt)
    errors = forecasts(unit * noisy, dt, lead)[:-lead] / unit - signal[lead:]
    assert np.all(errors[-10 * lead :].std(axis=0) < 0.3 * (signal[:-lead] - signal[lead:]).std(axis=0))


def test_the_phase_runs_on_through_a_gap():
    signal, noisy = tones(7)
    noisy[300:315] = math.nan
    assert np.abs(forecasts(noisy)[315:325] - signal[325:335]).max() < 0.25


def test_a_refit_is_spread_over_the_steps(monkeypatch):
    """Its costs are the spectra and the filtering of the last second again."""
    estimator, calls = make_estimator("kalman", 2, 0, 0.0025, 10, count=16), []
    for owner, name in (np.fft, "rfft"), (harmonics._Filter, "step"):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, real=real, name=name: calls[-1].append(name) or real(*args))
    for value in tones(2.3, 0.0025)[1]:
        calls.append([])
        estimator.step(value, ())
    assert max(each.count("rfft") for each in calls) == 1 and 1 < max(each.count("step") for each in calls) < 20


def test_retuning_gives_what_building_would():
    estimator, noisy = make_estimator("kalman", 2, 0, 0.02, 10), tones(3)[1]
    estimator.retune(EstimatorSettings(hold_bandwidth=5.0, kalman_agility=40.0))
    retuned = [estimator.step(value, ())[-1] for value in noisy]
    assert np.array_equal(retuned, forecasts(noisy, hold_bandwidth=5.0, agility=40.0))
    assert not np.allclose(retuned, forecasts(noisy))


@pytest.mark.parametrize(("dt", "count"), [(0.02, 4), (0.02, 0), (5.0, 4)])
def test_a_constant_is_forecast_as_it_is(dt, count):
    assert forecasts(np.tile([0.0, 3.0], (200, 1)), dt, count=count)[-1] == pytest.approx([0, 3], abs=1e-3)


@pytest.mark.parametrize("option", [{"count": 1.5}, {"agility": -1}, {"memory": math.nan}, {"checkpoint": "a"}])
def test_a_bad_option_is_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        make_estimator("kalman", 1, 0, 0.02, 10, **option)
