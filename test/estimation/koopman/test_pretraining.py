import numpy as np
import pytest
from scipy.signal import lfilter

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import Dimensions, make_estimator
from dekc_ros.estimation.koopman.pretraining import pretrain

pytest.importorskip("torch")

SIZE = Dimensions(n_disturbance=1, n_features=2, dt=0.02, horizon=1)


def rectified(seed, steps):
    features = lfilter([0.2], [1, -0.98], np.random.default_rng(seed).normal(size=(steps, 2)), axis=0)
    measured = lfilter([0, 1], [1], np.abs(np.diff(features)), axis=0)
    return list(zip(measured, features, [None] * steps, strict=True))


def test_a_trained_network_helps_on_a_recording_that_it_has_not_seen(tmp_path):
    def error(iterations):
        result = pretrain(SIZE, [lambda: rectified(0, 1500), lambda: rectified(1, 1500)], iterations=iterations)
        assert result.seconds == pytest.approx(60, abs=0.1)
        warm = make_estimator("dekc", **vars(SIZE), checkpoint=result.estimator.save(tmp_path / "warm.json"))
        steps = rectified(2, 1000)
        forecasts = np.array([warm.step(*step)[0] for step in steps])
        return np.linalg.norm(forecasts[:-1] - [step[0] for step in steps[1:]])

    assert error(100) < 0.6 * error(0)


def test_too_little_data_is_refused():
    gaps = [([np.nan], [0, 0], None)] * 1000
    with pytest.raises(InputError, match=r"only 2\.0 s"):
        pretrain(SIZE, [lambda: rectified(0, 101) + gaps])
