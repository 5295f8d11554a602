import math
import subprocess
import sys

import numpy as np
import pytest
from swinging import flight

from dekc_ros.common.errors import InputError
from dekc_ros.estimation import LoadEstimator

LEVEL, STILL = (1, 0, 0, 0), (0, 0, 0)


def watch(samples, **given):
    estimator = LoadEstimator(**given)
    return [estimator.step(*sample) for sample in samples]


@pytest.mark.parametrize(
    "world",
    [
        {"rate": 400, "thrust_error": 0.2},
        {"rate": 50, "thrust_error": -0.2, "ratio": 0.5, "cable": 1.0},
        {"vibration": 2.0, "ratio": 0.15, "cable": 0.3},
        {"swing": 80, "size": 0.1},
    ],
)
def test_a_load_is_found_in_mid_flight(world):
    truth = {"ratio": 0.3, "cable": 0.6} | world
    flown = flight(**truth)
    seen = watch(flown.samples)
    assert not seen[0].known and seen[-1].known
    assert flown.errors(seen, since=8).max() < 0.08 * truth["cable"]
    assert seen[-1].cable == pytest.approx(truth["cable"], rel=0.05)
    assert seen[-1].mass_ratio == pytest.approx(truth["ratio"], rel=0.12)


@pytest.mark.parametrize(("drag", "thrust_error"), [(0.0, 0.2), (0.7, -0.2)])
def test_errors_of_drag_and_thrust_cause_no_false_detection(drag, thrust_error):
    seen = watch(flight(ratio=0, size=1.5, drag=drag, thrust_error=thrust_error).samples)
    assert {each.condition for each in seen} == {"none"}


def test_a_load_that_hangs_still_is_not_reported():
    assert not any(each.known for each in watch(flight(size=0, swing=0.01, seconds=6).samples))


def test_a_drop_is_noticed_at_once():
    flown = flight(drop=6.0, seconds=8)
    seen = watch(flown.samples)
    known = np.array([each.known for each in seen])
    assert known[(flown.times > 4) & (flown.times < 6)].all() and not known[flown.times > 6.35].any()
    assert seen[-1].condition == "dropped"


def test_a_given_mass_and_cable_are_kept_and_reduce_the_error():
    flown = flight(cable=2.5, size=0.3, seconds=5)
    told, untold = watch(flown.samples, mass_ratio=0.3, cable=2.5), watch(flown.samples)
    assert told[-1].cable == pytest.approx(2.5, rel=0.01) and told[-1].mass_ratio == pytest.approx(0.3, rel=0.05)
    assert flown.errors(told, since=2).mean() < flown.errors(untold, since=2).mean() / 2


def test_a_lift_off_gives_the_mass_and_the_cable():
    """A steady climb from the ground, with rotors 10% weak; at 0.8 m, a load of 30% lifts off."""
    times = np.arange(0, 5, 0.01)
    speeds = np.clip(times - 1, 0, 0.5)
    heights, forces = np.cumsum(speeds) * 0.01, 9.81 + np.gradient(speeds, 0.01)
    thrusts = np.where(times < 1, 3.0, forces * np.where(heights > 0.8, 1.3, 1.0) / 0.9)
    seen = watch((0.01, LEVEL, (0, 0, f), (0, 0, v), t) for f, v, t in zip(forces, speeds, thrusts, strict=True))
    assert seen[np.argmax(heights > 0.75)].condition == "none" and seen[-1].known
    assert seen[-1].mass_ratio == pytest.approx(0.3, rel=0.05)
    assert -seen[-1].offset[2] == pytest.approx(0.8, abs=0.08)


def test_a_light_load_is_weighed_just_after_the_thrust_has_been_unsteady():
    """Motors that saturate during the identification steps intermittently give less than the commanded thrust."""
    times = np.arange(0, 6, 0.01)
    speeds = np.clip(times - 1, 0, 0.3)
    heights, forces = np.cumsum(speeds) * 0.01, 9.81 + np.gradient(speeds, 0.01)
    unsteady = np.where(heights < 0.7, 1 + 0.07 * np.sin(9 * times), 1.0)
    thrusts = np.where(times < 1, 3.0, forces * unsteady * np.where(heights > 0.8, 1.11, 1.0))
    seen = watch((0.01, LEVEL, (0, 0, f), (0, 0, v), t) for f, v, t in zip(forces, speeds, thrusts, strict=True))
    assert {each.condition for each in seen[: np.argmax(heights > 0.8)]} == {"none"}
    assert seen[-1].condition in ("lifted", "hanging") and seen[-1].reach == pytest.approx(0.8, abs=0.08)


def test_it_carries_on_through_gaps_and_without_an_accelerometer():
    flown = flight()
    samples = [list(sample) for sample in flown.samples]
    for index, sample in enumerate(samples):
        sample[2] = (math.nan,) * 3
        if index % 50 < 4:
            sample[3] = (math.inf, 0, 0)
    seen = watch(samples)
    assert seen[-1].known and np.median(flown.errors(seen, since=8)) < 0.04


def test_a_long_gap_resets_the_estimate():
    samples = flight(seconds=5).samples
    *_, before, after = watch([*samples, (2.0, *samples[-1][1:])])
    assert before.known and not after.known


def test_nonsense_never_gives_a_number_that_is_not_finite():
    rng = np.random.default_rng(0)
    for each in watch(
        (rng.uniform(0, 0.05), rng.normal(size=4), 30 * rng.normal(size=3), 5 * rng.normal(size=3), rng.uniform(0, 40))
        for _ in range(600)
    ):
        assert np.isfinite([*each.offset, *each.velocity, each.cable, each.mass_ratio]).all()


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="cable must be"):
        LoadEstimator(cable=-1)
    with pytest.raises(InputError, match=r"attitude must have shape \(4,\)"):
        LoadEstimator().step(0.01, STILL, STILL, STILL, 9.81)
    with pytest.raises(InputError, match="dt must not be negative"):
        LoadEstimator().step(-0.01, LEVEL, STILL, STILL, 9.81)


def test_it_needs_no_ros_solver_or_simulator():
    script = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "acados_template", "casadi", "mujoco", "torch", "scipy"]))
from dekc_ros.estimation import LoadEstimator
assert not LoadEstimator().step(0.01, (1, 0, 0, 0), (0, 0, 9.81), (0, 0, 0), 9.81).known
"""
    subprocess.run([sys.executable, "-c", script], check=True)
