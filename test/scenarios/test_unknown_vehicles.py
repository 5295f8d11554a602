"""Vehicles that are slower, later or otherwise not what the flight code was told."""

import math
import re

import numpy as np
import pytest
from rig import Rig

from dekc_ros.benchmarks.flights import vehicles
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.models.rotations import tilt_of
from dekc_ros.trajectories.request import TrajectoryRequest

HEAVY = {"vehicle.mass": 3.35, "vehicle.max_thrust": 100.0}
SLOW = {"motor_lag": 0.07, "rate_lag": 0.1, "yaw_rate_lag": 0.5}


def fly(values=None, trajectory="lemniscate", duration=8.0, **world):
    rig = Rig(values, **world)
    return rig, rig.fly(TrajectoryRequest(trajectory, duration))


def events(rig):
    return " | ".join(event.text for event in rig.records(topics.EVENT))


@pytest.mark.parametrize(
    ("values", "world", "most"),
    [
        ({}, {"link_delay": 0.03, "payload": 0.26}, 0.03),
        ({}, {"motor_lag": 0.0525, "rate_lag": 0.079}, 0.02),
        ({"vehicle.motor_lag": 0.06, "vehicle.rate_lag": 0.09, "vehicle.identify": False}, {}, 0.02),
        ({"vehicle.mass": 1.0, "vehicle.max_thrust": 20.0, "vehicle.thrust_curve": 0.0}, SLOW, 0.03),
        (HEAVY, SLOW | {"link_delay": 0.02, "payload": 1.0}, 0.07),
        ({"vehicle.mass": 0.03, "vehicle.max_thrust": 0.7}, {"motor_lag": 0.072, "rate_lag": 0.09, "wind": 2.0}, 0.1),
        ({}, SLOW | {"link_delay": 0.02, "payload": 0.2, "hook": 0.035}, 0.04),
    ],
    ids=["late", "slow", "slow and told", "like SIH", "heavy", "30 g in gusts", "slow with a low hook"],
)
def test_it_flies_the_lemniscate_and_lands(values, world, most):
    rig, result = fly(values, duration=10.0, **world)
    assert "out of step" not in events(rig)
    assert result.succeeded and not result.reason and result.touchdown_speed < 0.6
    assert result.tracking.rmse_3d < most


def test_it_measures_itself_within_seconds_and_a_hands_breadth_and_does_not_drift_in_a_hover():
    rig = Rig(link_delay=0.025, link_jitter=0.004, **SLOW).take_off()
    rig.until(lambda: rig.plant.position[2] > 0.1)
    lifted = rig.now
    rig.until(lambda: "measured a round trip" in events(rig))
    assert rig.now - lifted < 3.5
    assert max(math.hypot(*truth.position[:2]) for truth in rig.records(topics.TRUTH)) < 0.2
    for found in (rig.records(topics.DYNAMICS)[-1], rig.run(20.0).records(topics.DYNAMICS)[-1]):
        assert found.identified and found.round_trip == pytest.approx(0.052, abs=0.007)
        assert (found.motor_lag, *found.rate_lags) == pytest.approx((0.07, 0.1, 0.1, 0.5), rel=0.2)
    assert found.softness == 1


def test_pinned_values_are_flown_as_they_are_and_without_excitation():
    rig = Rig({"vehicle.identify": False}, rate_lag=0.055).hover()
    last = rig.records(topics.DYNAMICS)[-1]
    assert not last.identified and last.rate_lags == pytest.approx((0.045, 0.045, 0.1))
    assert np.abs(rig.commands()[:, 3]).max() < 0.1


@pytest.mark.parametrize(
    "link", [{"link_delay": 0.06}, {"link_delay": 0.15}, {"link_delay": 0.05, "link_jitter": 0.05}]
)
def test_preflight_refuses_a_link_that_cannot_be_flown(link):
    rig = Rig(**link).run(5.0)
    assert re.search(r"link: the round trip to PX4 takes \d+ ms, and varies by \d+ ms", rig.problems)


def test_lags_beyond_the_range_end_in_a_gentle_landing_that_names_them():
    _, result = fly(motor_lag=0.2, rate_lag=0.2)
    assert result.outcome == "landed" and result.touchdown_speed < 1 and "lags are too long" in result.reason


@pytest.mark.parametrize("yaw", [45.0, -120.0, 180.0])
def test_a_turned_rigid_body_comes_down_level_and_is_named(yaw):
    rig, result = fly(mocap_yaw=yaw)
    told = float(re.search(r"mount_rotation to (-?\d+)", result.reason)[1])
    assert abs(math.remainder(told - yaw, 360)) < 6 and result.outcome == "landed" and result.touchdown_speed < 1
    assert max(tilt_of(cycle.attitude) for cycle in rig.records(topics.CYCLE)) < math.radians(12)


def test_a_slightly_turned_rigid_body_is_flown_and_named_once():
    rig, result = fly(mocap_yaw=-8.0)
    told = re.findall(r"mount_rotation to (-?\d+)", events(rig))
    assert result.succeeded and len(told) == 1 and abs(int(told[0]) + 8) <= 2


def test_a_jump_in_delay_is_noticed_at_once_and_measured():
    rig, result = fly(faults="link-delay@2")
    noticed = next(event for event in rig.records(topics.EVENT) if "delay changed" in event.text)
    assert noticed.stamp - rig.supervisor.track_begin < 2.5 and result.succeeded and "delay changed" in result.reason
    found = [each for each in rig.records(topics.DYNAMICS) if each.identified][-1]
    assert found.round_trip == pytest.approx(0.09, abs=0.01) and found.link == pytest.approx(0.09, abs=0.015)


def test_one_hiccup_of_the_link_counts_once():
    rig, result = fly(faults="link-delay@2+0.3")
    assert result.succeeded and events(rig).count("the controllers are detuned") == 1


def test_an_oscillation_detunes_the_controllers_and_ends_on_the_ground_if_it_returns():
    rig = Rig({"vehicle.identify": False}, motor_lag=0.06, rate_lag=0.1, link_delay=0.015).take_off()
    rig.until(lambda: tilt_of(rig.plant.attitude) > math.radians(5))
    began = rig.now
    rig.until(lambda: "the controllers are detuned" in events(rig))
    assert rig.now - began < 1.5 and "oscillates" in rig.supervisor.reason
    rig.run(12.0)
    if rig.supervisor.phase is Phase.HOLD:
        assert max(tilt_of(cycle.attitude) for cycle in rig.records(topics.CYCLE, rig.now - 1)) < math.radians(5)
        rig.supervisor.land(rig.now)
    assert not rig.come_to_rest().plant.crashed and rig.plant.touchdown_speed < 1


def test_a_starved_node_hands_over_while_upright():
    rig = Rig().track(2.0)
    for _ in range(8):
        rig.afflict("offboard", "hang", True)
        rig.run(0.18).afflict("offboard", "hang", False)
        if rig.run(0.03).supervisor.phase is Phase.HANDED_OVER:
            break
    assert rig.supervisor.phase is Phase.HANDED_OVER and tilt_of(rig.plant.attitude) < math.radians(50)
    assert re.search("late|delay", rig.supervisor.reason) and not rig.come_to_rest().plant.crashed


@pytest.mark.parametrize(
    ("node", "blamed", "spared"), [("nmpc", "NMPC node", "estimator"), ("estimator",) * 2 + ("NMPC",)]
)
def test_the_node_that_died_is_the_one_that_is_blamed(node, blamed, spared):
    rig = Rig().hover()
    rig.afflict(node, "crash", True)
    assert f"the {blamed} does not answer" in events(rig.run(0.6)) and f"the {spared}" not in events(rig)


@pytest.mark.parametrize(("index", "most"), [(1, 0.04), (2, 0.04), (6, 0.05), (11, 0.05), (75, 0.06)])
def test_a_slice_of_the_campaign(index, most):
    """The last three are small, slow and off centre. Without the compensation of their imbalance they oscillate."""
    flown = vehicles.fly(vehicles.draw(0, index, 8.0))
    assert flown.completed and not flown.violation and flown.rmse_3d_m < most and abs(flown.misjudged) < 0.15
