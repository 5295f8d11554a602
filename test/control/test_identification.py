import math
import random

import pytest

from dekc_ros.control.identification import ResponseEstimator
from dekc_ros.control.law import Setpoint
from dekc_ros.flight.offboard.control.excitation import PERIOD, probed
from dekc_ros.models.response import Response
from dekc_ros.models.rotations import IDENTITY

GUESS, HOVER, STEP = Response(0.01, 0.03, (0.045, 0.045, 0.1), rate_integral=1.3), Setpoint(9.81, (0, 0, 0)), 0.002


def fly(estimator, true, seconds, start=0.0, probing=True, noise=0.03, torque=lambda time: 0.0):
    rng, link = random.Random(0), [HOVER] * round(true.round_trip / STEP)
    rates, spin_ups, integrals, thrust, climb = [0.0] * 3, [0.0] * 3, [0.0] * 3, 9.81, 0.0
    for step in range(round(seconds / STEP)):
        time = start + step * STEP
        if step % 10 == 0:
            # Without excitation, a controller responds to the rates and their noise.
            feedback = Setpoint(9.81, [-0.5 * rng.gauss(rate, noise) for rate in rates])
            command = probed(HOVER, time) if probing else feedback
            estimator.command(time, command.thrust, command.rates)
        link.append(command)
        acting = link.pop(0)
        for k, lag in enumerate(true.rate_lags):
            error = acting.rates[k] - rates[k]
            integrals[k] += STEP * true.rate_integral * error
            spin_ups[k] += STEP * ((error + integrals[k]) / lag - spin_ups[k]) / true.motor_lag
            rates[k] += STEP * (spin_ups[k] + torque(time))
        thrust += STEP * (acting.thrust - thrust) / true.motor_lag
        climb += STEP * (thrust - 9.81)
        if step % 4 == 0 and rng.random() < 0.8:
            measured = [rng.gauss(rate, noise) for rate in rates]
            estimator.measure(time + STEP, IDENTITY, (0.0, 0.0, rng.gauss(climb, 0.01)), measured)
            estimator.work()
    return estimator


@pytest.mark.parametrize(
    "true",
    [
        Response(0.006, 0.015, (0.03, 0.03, 0.08), rate_integral=1.3),
        Response(0.07, 0.08, (0.13, 0.11, 0.7), rate_integral=1.3),
        Response(0.13, 0.04, (0.07, 0.07, 0.3), rate_integral=0.0),
    ],
)
def test_two_seconds_of_steps_identify_the_delay_and_lags(true):
    estimator = fly(ResponseEstimator(GUESS), true, 2.3)
    found = estimator.response
    assert estimator.identified and found.round_trip == pytest.approx(true.round_trip, abs=0.008)
    assert found.motor_lag == pytest.approx(true.motor_lag, rel=0.25, abs=0.005)
    assert found.rate_lags == pytest.approx(true.rate_lags, rel=0.2)


@pytest.mark.parametrize("torque", [lambda time: 0.0, lambda time: 10 * math.sin(5 * time)], ids=["quiet", "swing"])
def test_a_hover_or_a_swinging_load_leaves_the_estimate_unchanged(torque):
    true = Response(0.03, 0.05, (0.08, 0.08, 0.2), rate_integral=1.3)
    estimator = fly(ResponseEstimator(GUESS), true, 2.3)
    before = estimator.response
    estimator.interrupt()
    assert fly(estimator, true, 20, 10.0, probing=False, torque=torque).response == before


def test_the_estimate_follows_a_vehicle_that_changes():
    estimator = fly(ResponseEstimator(GUESS), Response(0.02, 0.05, (0.07, 0.07, 0.2), rate_integral=1.3), 3)
    found = fly(estimator, Response(0.032, 0.05, (0.095, 0.095, 0.2), rate_integral=1.3), 12, 3.0).response
    assert found.round_trip == pytest.approx(0.032, abs=0.005) and found.tilt_lag == pytest.approx(0.095, rel=0.12)


def test_noise_alone_identifies_nothing():
    estimator = fly(ResponseEstimator(GUESS), Response(0.01, 0.03, (50.0, 50.0, 50.0)), 5, noise=0.3)
    assert not estimator.identified and estimator.response.tilt_lag == pytest.approx(0.045)


def test_the_excitation_causes_no_net_change_of_tilt_or_speed():
    steps = [probed(HOVER, PERIOD * (k + 0.5) / 1040) for k in range(1040)]
    for values in (*zip(*(step.rates for step in steps), strict=True), [step.thrust - 9.81 for step in steps]):
        assert max(values) > 0.3 and abs(sum(values)) < 1e-6
        assert abs(sum(k * value for k, value in enumerate(values))) < 1e-3
