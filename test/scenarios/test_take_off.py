"""Take-offs of vehicles whose thrust curve and balance are not told, in wind and with vibration."""

import math

import numpy as np
import pytest
from rig import QUICK, Rig

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.models.rotations import tilt_of
from dekc_ros.settings.files import settings_changes

ROUGH = {"vibration": 2.0, "gyro_noise": 0.05, "integrate_vibration": True}
SLOW = {"motor_lag": 0.08, "rate_lag": 0.13, "yaw_rate_lag": 0.4, "link_delay": 0.03}


def rotors(thrust_to_weight, curve, error):
    told = thrust_to_weight * 0.65 * 9.81 / (1 - error)
    return {"vehicle.max_thrust": told, "simulator.thrust_curve": curve, "simulator.thrust_error": error}


def identified(rig):
    return rig.take_off().until(lambda: rig.supervisor.flight.identification.done)


def curve(rig):
    return rig.records(topics.DYNAMICS)[-1].thrust_curve


def loads(rig):
    return {load.condition for load in rig.records(topics.LOAD)} - {"none"}


@pytest.mark.parametrize(
    ("thrust_to_weight", "true", "error", "world"),
    [(5, 0.0, -0.15, SLOW), (2.4, 0.0, 0.15, {}), (3.5, 0.4, 0.0, ROUGH), (5, 1.0, 0.15, {})],
)
def test_any_thrust_curve_lifts_off_without_a_leap_and_is_measured(thrust_to_weight, true, error, world):
    rig = identified(Rig(QUICK | rotors(thrust_to_weight, true, error), **world))
    assert np.ptp(rig.positions()[:, 2]) < 0.22
    assert max(truth.velocity[2] for truth in rig.records(topics.TRUTH)) < 0.5
    assert curve(rig.reach(Phase.HOLD)) == pytest.approx(true, abs=0.2)
    assert not rig.supervisor.record.faults and not loads(rig)


def test_a_second_flight_expects_the_curve_that_the_first_measured():
    rig = Rig(QUICK | rotors(4, 0.2, 0.05)).hover()
    rig.supervisor.land(rig.now)
    began = rig.reach(Phase.PREFLIGHT).run(0.5).now
    assert curve(rig) == pytest.approx(0.2, abs=0.15)
    assert np.ptp(identified(rig).positions(began)[:, 2]) < 0.22
    assert curve(rig) == pytest.approx(0.2, abs=0.15)


def test_a_linear_vehicle_is_taken_over_in_the_air():
    rig = Rig(QUICK | rotors(5, 0.0, 0.05)).ready()
    rig.offboard.engage(rig.now)
    flipped = rig.pilot("takeoff", 3).now
    rig.pilot("offboard", 0.1).reach(Phase.HOLD)
    assert np.ptp(rig.positions(flipped)[:, 2]) < 0.35 and curve(rig) < 0.2
    assert not rig.supervisor.record.faults and not loads(rig)


def test_a_pinned_curve_is_flown_as_it_is():
    rig = Rig(QUICK | {"vehicle.identify": False}, thrust_curve=0.6).hover()
    flown = [cycle for cycle in rig.records(topics.CYCLE) if cycle.phase == "takeoff"]
    assert curve(rig) == 1
    assert [22 * cycle.throttle**2 for cycle in flown] == pytest.approx([0.65 * cycle.thrust for cycle in flown])


@pytest.mark.parametrize(("world", "most"), [({}, 0.15), (ROUGH, 0.15), (SLOW | {"thrust_curve": 0.0}, 0.3)])
def test_a_mass_off_centre_is_trimmed_and_does_not_mislead_the_identification(world, most):
    rig = Rig(QUICK, centre_of_mass=(0.007, -0.007), **world).hover()
    assert rig.score.takeoff_drift() == pytest.approx(np.hypot(*rig.positions().T[:2]).max(), abs=0.005)
    assert rig.score.takeoff_drift() < most and not rig.supervisor.record.faults
    assert rig.records(topics.DYNAMICS)[-1].rate_lags[:2] == pytest.approx([world.get("rate_lag", 0.045)] * 2, rel=0.25)


def test_a_vehicle_that_cannot_be_balanced_stays_on_the_floor_and_says_so():
    rig = Rig(QUICK, centre_of_mass=(0.025, 0.0), motor_lag=0.05, rate_lag=0.08, link_delay=0.015)
    rig.take_off().reach(Phase.LANDING).reach(Phase.PREFLIGHT)
    assert not rig.plant.crashed and rig.positions()[:, 2].max() < 0.15
    assert "check its balance" in rig.supervisor.reason


def test_tall_legs_take_off_and_land_upright_in_a_steady_wind():
    rig = Rig(QUICK | settings_changes(["x500"], []), legs=0.22, steady_wind=8.0, **ROUGH).hover()
    assert rig.score.takeoff_drift() < 0.4
    rig.supervisor.land(rig.now)
    assert not rig.reach(Phase.PREFLIGHT).plant.crashed and tilt_of(rig.plant.attitude) < math.radians(1)


def test_it_takes_off_in_a_strong_wind():
    assert Rig(QUICK, steady_wind=12.0).hover().score.takeoff_drift() < 0.6


def test_a_take_off_that_the_wind_ends_names_it():
    rig = Rig(QUICK | {"limits.max_tracking_error": 0.25}, steady_wind=12.0).take_off().reach(Phase.LANDING)
    assert rig.supervisor.record.cause == "strong_wind" and not rig.come_to_rest().plant.crashed


@pytest.mark.parametrize("seed", [1, 2])
def test_the_slowest_vehicle_is_identified_through_the_gyroscopes_vibration(seed):
    rig = Rig(QUICK, seed=seed, **SLOW, **ROUGH | {"gyro_noise": 0.17}).hover()
    found = rig.records(topics.DYNAMICS)[-1]
    assert found.identified and (found.motor_lag, *found.rate_lags[:2]) == pytest.approx((0.08, 0.13, 0.13), rel=0.3)
