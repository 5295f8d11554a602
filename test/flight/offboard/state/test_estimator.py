"""The state estimator alone, on one made-up motion with a rough IMU."""

import math
import random

import numpy as np
import pytest

from dekc_ros.flight.offboard.state.estimator import StateEstimator
from dekc_ros.messages.records import GatedPose
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import IDENTITY

DT = 0.01


def truth(time):
    """Position, velocity, and the disturbance, which is a part of the acceleration."""
    waves = [(1.0, 1.5), (0.05, 4.0)]
    position = sum(size * math.sin(rate * time) for size, rate in waves)
    return position, sum(size * rate * math.cos(rate * time) for size, rate in waves), -0.8 * math.sin(4 * time)


def flown(seconds=6.0, noise=0.001, arrival=lambda time: time + 0.01, spoil=lambda time: 0.0, slope=None, wanted=None):
    """Rows of the time, the errors of x and of its velocity, and EKF2's two; and the estimator."""
    rng, estimator, rows, waiting, drift = random.Random(0), StateEstimator(), [], [], 0.0
    for time in np.arange(0, seconds, DT).tolist():
        position, velocity, _ = truth(time)
        seen = (rng.gauss(position, noise) + spoil(time), rng.gauss(0, noise), rng.gauss(0, noise))
        waiting.append((arrival(time), GatedPose(time, seen)))
        for each in [each for each in waiting if each[0] <= time + 1e-9]:
            waiting.remove(each)
            estimator.on_pose(each[1], time)
        if slope:
            estimator.on_forecast((slope(time - DT / 2), 0.0, 0.0), time)
        drift = 0.98 * drift + rng.gauss(0, 0.011)
        sample = Motion(time, (position + 0.04, 0.0, 0.0), (velocity + drift, 0.0, 0.0), IDENTITY, (0.0, 0.0, 0.0))
        modelled = (velocity - truth(time - DT)[1]) / DT - truth(time - DT / 2)[2]
        estimator.correct(sample, (modelled, 0.0, 0.0), DT, wanted(time) if wanted else True, flying=time > 1)
        rows.append((time, sample.position[0] - position, sample.velocity[0] - velocity, 0.04, drift))
    return np.array(rows)[round(2 / DT) :], estimator


def rms(rows):
    return np.sqrt(np.mean(rows[:, 1:] ** 2, axis=0))


@pytest.mark.parametrize(
    ("arrival", "most"),
    [
        (lambda time: time + 0.01, (0.0015, 0.025)),
        (lambda time: time - 0.02, (0.0015, 0.025)),
        (lambda time: time + 0.08, (0.005, 0.045)),
        (lambda time: math.ceil((time + 0.01) / 0.15) * 0.15, (0.006, 0.05)),
        (lambda time: time + 0.01 if round(time / DT) % 3 == 0 else math.inf, (0.0025, 0.03)),
    ],
    ids=["prompt", "before the odometry", "late", "bunched", "sparse"],
)
def test_poses_are_fused_at_their_own_times(arrival, most):
    position, velocity, _, of_ekf2 = rms(flown(arrival=arrival)[0])
    assert position < most[0] and velocity < min(most[1], of_ekf2)


@pytest.mark.parametrize("noise", [0.0003, 0.001, 0.01])
def test_the_poses_noise_is_measured(noise):
    rows, estimator = flown(10.0, noise)
    assert 0.9 * noise < estimator.own.pose_noise < 1.5 * noise and rms(rows)[0] < 1.5 * noise


def test_a_right_forecast_helps_and_a_wrong_one_does_little_harm():
    slopes = (None, lambda time: -3.2 * math.cos(4 * time), lambda time: 40.0, lambda time: math.nan)
    without, right, wrong, invalid = (rms(flown(slope=slope)[0])[:2] for slope in slopes)
    assert right[1] < 0.9 * without[1] and (wrong < (0.005, 0.12)).all() and (invalid == without).all()


@pytest.mark.parametrize("wrong", [0.05, -0.02, math.nan, math.inf])
def test_a_few_wrong_poses_are_left_out(wrong):
    rows, _ = flown(spoil=lambda time: wrong if 3 < time < 3.035 else 0.0)
    assert np.abs(rows[:, 1]).max() < 0.006 and np.abs(rows[:, 2]).max() < 0.08


def test_a_lasting_step_of_the_poses_is_followed_gently():
    rows, _ = flown(spoil=lambda time: 0.08 * (time > 3))
    assert rows[-1, 1] == pytest.approx(0.08, abs=0.004)
    assert np.abs(np.diff(rows[:, 1])).max() < 0.008 and np.abs(rows[:, 2]).max() < 0.1


@pytest.mark.parametrize(
    "away",
    [{"arrival": lambda time: math.inf if 3 < time < 6 else time + 0.01}, {"wanted": lambda time: not 3 < time < 6}],
    ids=["no poses", "by choice"],
)
def test_ekf2_takes_over_and_gives_back_without_a_bump(away):
    rows, estimator = flown(10.0, **away)
    assert np.abs(np.diff(rows[:, 1:3], axis=0)).max(axis=0) == pytest.approx(0, abs=0.06)
    assert np.abs(np.diff(rows[:, 1])).max() < 0.004
    last_on_ekf2 = rows[rows[:, 0] < 6][-1]
    assert last_on_ekf2[1:3] == pytest.approx(last_on_ekf2[3:], abs=0.001)
    assert estimator.on_own and rms(rows[-100:])[0] < 0.0015
