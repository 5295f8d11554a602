import math

import numpy as np
import pytest

from dekc_ros.estimation.error_feedback import ErrorFeedback
from dekc_ros.estimation.imu_fusion import ImuFusion

DT = 0.02
TIME = np.arange(0, 20, DT)[:, None]
TRUE = np.sin(TIME * (3.0, 9.0, 20.0))
RESIDUAL = TRUE + np.diff(np.random.default_rng(0).normal(0, 0.01, (len(TIME) + 1, 3)), axis=0) / DT


def with_vibration(vibration):
    return TRUE + np.random.default_rng(1).normal(0, vibration / math.sqrt(2), TRUE.shape)


def errors(imu, vibration):
    fusion = ImuFusion(DT)
    fused = [fusion.step(*both, vibration) for both in zip(RESIDUAL.tolist(), imu.tolist(), strict=True)]
    return (fused - TRUE)[200:]


@pytest.mark.parametrize("vibration, share", [(0.2, 0.35), (0.5, 0.6), (3.0, 1.02)])
def test_the_imu_reduces_the_noise_as_far_as_its_vibration_allows(vibration, share):
    assert errors(with_vibration(vibration), vibration).std() < share * (RESIDUAL - TRUE).std()


def test_bias_and_a_wandering_tilt_do_not_reach_the_result():
    error = errors(with_vibration(0.2) + 0.4 + 0.8 * np.sin(0.3 * TIME), 0.2)
    assert np.abs(error.reshape(-1, 50, 3).mean(axis=1)).max() < 0.05


@pytest.mark.parametrize("imu", [0 * TRUE, -TRUE])
def test_a_stuck_or_reversed_accelerometer_is_ignored(imu):
    assert errors(imu, 0.0).std() < 1.05 * (RESIDUAL - TRUE).std()


def test_without_an_accelerometer_the_residual_is_untouched():
    fusion = ImuFusion(DT)
    assert fusion.step((1.0, 2.0, 3.0), (math.nan,) * 3, math.nan) == fusion.corrected == (1.0, 2.0, 3.0)


@pytest.mark.parametrize("integrated", [False, True])
def test_error_feedback_ignores_vibration_that_reaches_the_odometry(integrated):
    fusion, feedback, imu, outputs = ImuFusion(DT), ErrorFeedback(DT, 50), with_vibration(1.0) - TRUE, []
    for residual, seen in zip((imu if integrated else RESIDUAL - TRUE).tolist(), imu.tolist(), strict=True):
        outputs.append(feedback.step(fusion.step(residual, seen, 1.0), np.zeros((50, 3)), fusion.shared.variance))
    gust = [feedback.step((4.0, 0.0, 0.0), np.zeros((50, 3)), fusion.shared.variance) for _ in range(10)]
    assert (min(fusion.shared.variance) > 0.3) == integrated and gust[-1][0] > 3
    assert np.std(outputs[200:]) < (0.08 if integrated else 0.3)
