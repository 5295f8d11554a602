"""The margins of docs/tuning.md, on the laws, the prediction and the trim as they fly."""

import math

import numpy as np
import pytest

from dekc_ros.control.gain_schedule import feedback_slowdown, nmpc_slowdown, stage_lengths
from dekc_ros.control.geometric import GeometricController
from dekc_ros.control.integrator_compensation import IntegratorCompensation
from dekc_ros.control.nmpc.controller import Nmpc
from dekc_ros.control.rate_trim import RateTrim
from dekc_ros.flight.offboard.control.autotune import untold
from dekc_ros.messages.records import State
from dekc_ros.models.quadrotor import Motion, NominalModel
from dekc_ros.models.response import Response, rate_loop_step
from dekc_ros.models.rotations import about
from dekc_ros.settings import Settings

DEFAULTS, STILL, STEP = Settings(), (0.0, 0.0, 0.0), 0.0025
CORNERS = [(0.005, 0.015, 0.03), (0.07, 0.03, 0.045), (0.035, 0.05, 0.085), (0.01, 0.08, 0.09), (0.07, 0.08, 0.13)]
MARGINS = {"nmpc": (0.035, 1.6, 1.2), "backup": (0.025, 1.5, 1.2)}  # delay, gain, lags


def response(delay, motor_lag, rate_lag):
    return Response(delay, motor_lag, (rate_lag, rate_lag, 0.1), rate_integral=1.3)


def tilts(kind, modelled, true, gain=1.0, seconds=6.0):
    """The pitch of a vehicle that begins 5 cm off, with a PI rate loop behind lagging motors and a delay."""
    nmpc, loop = kind == "nmpc", DEFAULTS.loop
    law = Nmpc(DEFAULTS.nmpc, DEFAULTS.vehicle, loop) if nmpc else None
    law = law or GeometricController(DEFAULTS.feedback, DEFAULTS.vehicle, loop)
    model, trim, compensation = (
        NominalModel(DEFAULTS.vehicle),
        RateTrim(DEFAULTS.vehicle, loop.dt),
        IntegratorCompensation(),
    )
    model.response = trim.response = modelled
    model.command_delay = modelled.round_trip
    law.adapt(modelled)
    model.sent(-1.0, 9.81, STILL)
    x, speed, pitch, rate, spin_up, integral = 0.05, 0.0, 0.0, 0.0, 0.0, 0.0
    reference, calm = np.zeros(510, np.float32), np.zeros((50, 3))
    link, command, previous, seen = [0.0] * round(true.round_trip / STEP), 0.0, None, []
    for step in range(round(seconds / STEP)):
        now = step * STEP
        if step % 4 == 0:
            sample = Motion(now, (x, 0.0, 0.0), (speed, 0.0, 0.0), about(1, pitch), (0.0, rate, 0.0), 9.81)
            if previous:
                model.observe(previous, sample)
            previous = sample
        if step % 8 == 0:
            ahead = model.advanced(sample, now + modelled.round_trip)
            motion = ahead.position, ahead.velocity, ahead.attitude, ahead.rates, 9.81
            state = State(0, now, 0.0, *motion, STILL, STILL, True, reference, spin_up=ahead.spin_up)
            rates = law.command(state, calm).rates
            rates = trim.correct(rates, ahead.spin_up, ahead.rate_offsets, DEFAULTS.nmpc) if nmpc else rates
            model.sent(now, 9.81, rates)
            command = gain * (rates[1] - compensation.integrals(rates, modelled, now)[1])
            seen.append(pitch)
            if abs(pitch) > 1:
                break
        link.append(command)
        error = link.pop(0) - rate
        integral += STEP * true.rate_integral * error
        spin_up += STEP * ((error + integral) / true.tilt_lag - spin_up) / true.motor_lag
        rate += STEP * spin_up
        pitch += STEP * rate
        speed += STEP * 9.81 * pitch
        x += STEP * speed
    return np.abs(seen)


def settles(*arguments, **options):
    tilt = tilts(*arguments, **options)
    return tilt[-50:].max() < 0.5 * tilt[:100].max() < 0.2


@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("kind", MARGINS)
def test_the_tuned_loops_keep_their_margins(kind, corner):
    (delay, motor_lag, rate_lag), (later, gain, slower), modelled = corner, MARGINS[kind], response(*corner)
    assert settles(kind, modelled, response(delay + later, motor_lag, rate_lag))
    assert settles(kind, modelled, modelled, gain)
    assert settles(kind, modelled, response(delay, slower * motor_lag, slower * rate_lag))


@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("kind", MARGINS)
def test_the_detuned_loops_of_a_first_take_off_stabilise_every_vehicle(kind, corner):
    assert settles(kind, untold(response(corner[0], 0.03, 0.045)), response(*corner))


@pytest.mark.parametrize("kind", MARGINS)
def test_the_default_tuning_does_not_stabilise_a_slow_vehicle(kind):
    assert not settles(kind, response(0.01, 0.03, 0.045), response(*CORNERS[-1]))


def test_the_default_vehicle_flies_the_configured_weights_and_gains():
    default = Response.configured(DEFAULTS.vehicle)
    assert nmpc_slowdown(default) == feedback_slowdown(default) == 1


@pytest.mark.parametrize(("motor_lag", "lag"), [(0.08, 0.09), (0.01, 0.04), (0.01, 0.3)])
def test_a_rate_loops_step_solves_its_equation(motor_lag, lag):
    error, slope, area = 1.0, -3.0, 0.0
    a, b, c, d, e, f = rate_loop_step(lag * motor_lag, lag, 0.06)
    expected = a * error + b * slope, c * error + d * slope, e * error + f * slope
    for _ in range(6000):
        slope -= 1e-5 * (error + lag * slope) / (lag * motor_lag)
        error, area = error + 1e-5 * slope, area + 1e-5 * error
    assert expected == pytest.approx((error, slope, area), rel=0.01, abs=1e-3)


@pytest.mark.parametrize("horizon", [10, 37, 50, 500])
def test_stages_cover_the_horizon(horizon):
    lengths = stage_lengths(horizon, 1.25, 6)
    assert sum(lengths) == horizon and lengths[0] == 1 and len(lengths) < 10 + math.ceil(horizon / 6)
    assert stage_lengths(horizon, 1.0, 6) == [1] * horizon
