import copy
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import make_estimator
from dekc_ros.estimation.koopman.design import Design, interpolation, lead_bins

DT, HORIZON, GAP = 0.02, 25, [np.nan] * 3
LEARNED = ("weights", "gram", "cross", "agreement", "boldness")


def dekc(n_disturbance=3, n_features=3, dt=DT, horizon=HORIZON, **options):
    return make_estimator("dekc", n_disturbance, n_features, dt, horizon, **options)


def swing(seconds, dt=DT, noise=0.05, width=3, seed=0):
    """Two tones about an offset on each channel, and features that lead them."""
    time = np.arange(round(seconds / dt))[:, None] * dt
    phase = 4.4 * time + np.arange(width)
    clean = 2 * np.sin(phase) + np.sin(1.3 * time) - 4
    return clean + noise * np.random.default_rng(seed).normal(size=clean.shape), np.cos(phase)


def run(estimator, disturbances, features):
    return np.array([estimator.step(*sample) for sample in zip(disturbances, features, strict=True)])


def share(forecasts, disturbances, lead, start=0):
    """RMSE at this lead, as a share of holding the last value's."""
    later = disturbances[start + lead :]
    return np.linalg.norm(forecasts[start:-lead, lead - 1] - later) / np.linalg.norm(disturbances[start:-lead] - later)


@pytest.mark.parametrize("rate", [50, 100, 400])
def test_every_row_forecasts_its_own_lead(rate):
    disturbances, features = swing(15, 1 / rate, noise=0.0)
    forecasts = run(dekc(dt=1 / rate, horizon=40), disturbances, features)
    assert max(share(forecasts, disturbances, lead, 10 * rate) for lead in range(1, 41)) < 0.05


@pytest.mark.parametrize("width, n_features, horizon", [(1, 0, 1), (2, 1, 2), (6, 6, 9), (5, 2, 300)])
def test_any_shape(width, n_features, horizon):
    disturbances, features = swing(20, width=width)
    forecasts = run(dekc(width, n_features, horizon=horizon), disturbances, features[:, :n_features])
    for channel in range(width):
        assert share(forecasts[..., channel], disturbances[:, channel], min(horizon, 10), 500) < 0.5


def test_units_and_offsets_change_nothing():
    disturbances, features = swing(8)
    scale, offset = np.array([1e-9, 1.0, 1e7]), np.array([0.0, 300.0, -1e8])
    converted = run(dekc(), disturbances * scale + offset, features * [1e6, 1e-6, 1] + 5)
    assert np.allclose((converted - offset) / scale, run(dekc(), disturbances, features), atol=1e-3)


def test_it_learns_from_the_plan():
    random = np.random.default_rng(1)
    planned = lfilter([0.01], [1, -1.8, 0.81], random.normal(size=(1500, 1)), axis=0)
    disturbances = -3 * planned[:-HORIZON]
    windows = [planned[step + 1 : step + 1 + HORIZON] for step in range(len(disturbances))]

    def score(plans):
        estimator = dekc(1, 0, n_plan=1)
        forecasts = [estimator.step(value, [], plan) for value, plan in zip(disturbances, plans, strict=True)]
        return share(np.array(forecasts), disturbances, 15, 500)

    assert score(windows) < 0.3 * score([None] * len(windows))
    assert score([np.full((HORIZON, 1), np.nan)] * len(windows)) == score([None] * len(windows))


def test_the_network_and_its_training_each_help_with_a_nonlinear_law():
    features = lfilter([0.2], [1, -0.98], np.random.default_rng(2).normal(size=(6000, 2)), axis=0)
    disturbances = lfilter([0, 1], [1], np.abs(features[:, :1] - features[:, 1:]), axis=0)
    trained, fixed, linear = (
        share(run(dekc(1, 2, horizon=1, design=design), disturbances, features), disturbances, 1, 3000)
        for design in (Design(), Design(training=False), Design(network=False))
    )
    assert trained < 0.7 * fixed and fixed < linear


def test_it_is_no_worse_than_the_best_filter_where_nothing_can_be_forecast():
    random = np.random.default_rng(3)
    walk = np.cumsum(0.1 * random.normal(size=(3000, 3)), axis=0)
    disturbances, estimator = walk + 0.5 * random.normal(size=walk.shape), dekc()
    forecasts = run(estimator, disturbances, random.normal(size=walk.shape))
    holds = [make_estimator("hold", 3, 3, DT, HORIZON, hold_bandwidth=bandwidth) for bandwidth in (5, 10, 20)]
    held = [run(hold, disturbances, walk) for hold in holds]
    for lead in (1, 10, 25):
        assert share(forecasts, disturbances, lead) < 1.03 * min(share(each, disturbances, lead) for each in held)
    assert estimator.trust < 0.1


def test_trust_grows_with_skill_and_fades_in_a_gap():
    estimator = dekc()
    assert estimator.trust == 0
    run(estimator, *swing(15))
    assert 0.9 < estimator.trust <= 1
    run(estimator, [GAP] * 200, [GAP] * 200)
    assert estimator.trust < 0.01


def test_a_higher_learning_rate_adapts_sooner():
    features = np.random.default_rng(4).normal(size=(2000, 1))
    disturbances = np.roll(features, 1) * np.repeat([1, 2], [1500, 500])[:, None]

    def after_the_change(rate):
        estimator = dekc(1, 1, horizon=1, design=Design(training=False))  # The network's step is tested apart.
        run(estimator, disturbances[:1500], features[:1500])
        estimator.learning_rate = rate
        return share(run(estimator, disturbances[1500:], features[1500:]), disturbances[1500:], 1, 250)

    assert after_the_change(0.02) < 0.95 * after_the_change(0.01)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_hours_of_hover_cause_no_windup(noise):
    """At this learning rate, ten minutes forget as much as three hours do at the default."""
    estimator, still = dekc(1, 1, horizon=10, learning_rate=0.2), np.zeros(1)
    run(estimator, *swing(5, width=1))
    for value in -4 + noise * np.random.default_rng(5).normal(size=(30_000, 1)):
        forecast = estimator.step(value, still)
    estimator.learning_rate = 0.01
    assert np.abs(forecast + 4).max() <= 2 * noise + 1e-9
    disturbances, features = swing(10, noise=noise, width=1)
    forecasts = run(estimator, disturbances, features)
    assert share(forecasts[:100], disturbances[:100], 10) < 1.05
    assert share(forecasts, disturbances, 10, 250) < 0.25


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e200])
def test_a_gap_is_not_learned_and_shifts_the_forecast(bad):
    estimator, (disturbances, features) = dekc(), swing(20)
    before = run(estimator, disturbances[:700], features[:700])[-1]
    learned = {name: estimator.kernel.arrays[name].copy() for name in LEARNED}
    assert np.array_equal(estimator.step([bad, 0, 0], features[700])[:-1], before[1:])
    run(estimator, 50 * disturbances[701:800], np.full((99, 3), bad))
    assert all(np.array_equal(estimator.kernel.arrays[name], learned[name]) for name in LEARNED)
    assert share(run(estimator, disturbances[800:], features[800:]), disturbances[800:], 10, 75) < 0.25


def test_it_learns_through_scattered_gaps():
    disturbances, features = swing(30)
    holed = np.where(np.random.default_rng(6).random((len(features), 1)) < 0.1, np.nan, disturbances)
    holed[:3] = np.nan
    assert share(run(dekc(), holed, features), disturbances, 10, 750) < 0.2


@pytest.mark.parametrize("size", [30.0, 1e12])
@pytest.mark.parametrize("where", [0, 1])
def test_a_spike_is_forgotten_at_once(size, where):
    clean, spiked = swing(12), swing(12)
    spiked[where][500, 0] += size * 100**where
    assert share(run(dekc(), *spiked), clean[0], 10, 503) < 1.5 * share(run(dekc(), *clean), clean[0], 10, 503)


def test_a_step_is_followed_without_overshoot():
    disturbances, features = swing(12, noise=0.0)
    disturbances[500:] += 5
    assert np.abs(run(dekc(), disturbances, features)[500:-10, 9] - disturbances[510:]).max() < 0.3


def test_it_recovers_from_a_burst_of_garbage():
    disturbances, features = swing(70)
    disturbances[250:270] = 1e6 * np.random.default_rng(7).normal(size=(20, 3))
    forecasts = run(dekc(), disturbances, features)
    assert share(forecasts, disturbances, 10, 300) < 1.5
    assert share(forecasts, disturbances, 10, 3000) < 0.3


@given(arrays(float, st.tuples(st.integers(1, 80), st.just(4)), elements=st.floats(), fill=st.floats()))
def test_the_forecast_is_bounded_for_any_input(samples):
    estimator, largest = dekc(2, 1, horizon=6, n_plan=1, learning_rate=1.0), 0.0
    for sample in samples:
        if (np.abs(sample[:3]) <= 1e100).all():
            largest = max(largest, np.abs(sample[:2]).max())
        forecast = estimator.step(sample[:2], sample[2:3], np.linspace(0, 1, 6)[:, None] * np.nan_to_num(sample[3]))
        assert np.abs(forecast).max() <= 3 * largest * (1 + 1e-9) and 0 <= estimator.trust <= 1
    assert all(np.isfinite(estimator.kernel.arrays[name]).all() for name in LEARNED)


def test_copies_and_forecasts_are_independent():
    estimator, (disturbances, features) = dekc(), swing(4)
    run(estimator, disturbances[:100], features[:100])
    twin = copy.deepcopy(estimator)
    estimator.step(disturbances[100], features[100])[:] = 99
    twin.step(disturbances[100], features[100])
    assert np.array_equal(*(run(each, disturbances[101:], features[101:]) for each in (estimator, twin)))


@pytest.mark.parametrize("horizon", [1, 2, 7, 50, 80, 500])
def test_the_rows_keep_each_bins_mean(horizon):
    bins = lead_bins(horizon)
    first, taps = interpolation(bins, horizon)
    means = np.random.default_rng(8).normal(size=len(bins))
    rows = (taps * means[first[:, None] + np.arange(taps.shape[1])]).sum(axis=1)
    for (start, end), mean in zip(bins, means, strict=True):
        assert end > horizon + 1 or rows[start - 1 : end - 1].mean() == pytest.approx(mean)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: make_estimator("oracle", 3, 3, DT, 5), "choose from"),
        (lambda: dekc(n_disturbance=0), "n_disturbance"),
        (lambda: dekc(horizon=2.5), "horizon"),
        (lambda: dekc(dt=0), "dt"),
        (lambda: dekc(seed=-1), "seed"),
        (lambda: dekc(learning_rate=np.nan), "learning_rate"),
        (lambda: dekc(colour="red"), "colour"),
        (lambda: dekc().step([1, 2], [0, 0, 0]), r"disturbance must have shape \(3,\)"),
        (lambda: dekc().step([1, 2, 3], "fast"), "features must hold numbers"),
        (lambda: dekc(n_plan=2).step([1, 2, 3], [0, 0, 0], np.zeros((2, HORIZON))), "plan must have shape"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_it_needs_only_numpy():
    program = (
        "import sys; from dekc_ros.estimation import make_estimator; "
        "make_estimator('dekc', 1, 1, 0.01, 5).step([1], [0]); "
        "assert not {'torch', 'scipy', 'rclpy', 'mujoco', 'acados', 'yaml'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
