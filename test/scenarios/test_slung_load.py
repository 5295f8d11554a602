"""Whole flights with a load of which the flight code is told nothing."""

import dataclasses
import math
import re

import numpy as np
import pytest
from rig import Rig

from dekc_ros.benchmarks.flights.load import Case, fly
from dekc_ros.common.errors import InputError
from dekc_ros.estimation.load.weight_monitor import WeightMonitor
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.settings import Settings
from dekc_ros.trajectories.request import TrajectoryRequest

FOLLOW = {"load.follow": "load"}


def events(rig):
    return " | ".join(event.text for event in rig.records(topics.EVENT))


def test_the_load_flies_the_path_and_is_set_down_gently_beside_the_vehicle():
    rig = Rig(FOLLOW, payload=0.26, cable=0.8)
    result = rig.fly(TrajectoryRequest("lemniscate", 8))
    load = result.tracking.load
    assert result.succeeded and result.tracking.follows_load and result.tracking.rmse_3d < 0.03
    assert load.mass == pytest.approx(0.26, rel=0.1) and load.cable == pytest.approx(0.8, rel=0.05)
    assert load.swing_at_landing < 2 and load.touchdown_speed < 0.3
    assert 0.25 < math.dist(rig.plant.position, rig.plant.load_position) < 0.8
    assert rig.records(topics.LOAD)[-1].condition == "set_down"


def test_a_resonant_path_is_warned_of_and_completed_with_the_load_off_the_floor():
    rig = Rig(payload=0.26, cable=1.5)
    assert rig.fly(TrajectoryRequest("lemniscate", 10)).succeeded
    assert "near its resonance" in events(rig) and "swing limiter" in events(rig)
    flown = rig.records(topics.TRUTH, rig.supervisor.track_begin, rig.supervisor.track_end)
    assert min(truth.load_position[2] for truth in flown) > 0.1
    assert max(truth.swing for truth in flown) < math.radians(85)


def test_a_swing_dies_away_under_a_deep_hook():
    outcome = fly(Settings(), Case("push", "push", "vehicle", 0.26, 0.5, {"hook": 0.08}), seed=0)
    assert outcome.swing[:, 1].max() > 17 and outcome.settling_time < 5


@pytest.mark.parametrize(("fault", "why"), [("payload-drop", "it has dropped"), ("estimator-crash", "is silent")])
def test_a_followed_load_that_is_lost_leaves_a_steady_hover(fault, why):
    rig = Rig(FOLLOW, payload=0.26).track(3.0)
    with pytest.raises(InputError, match="only in a hover"):
        rig.offboard.configure({"load.follow": "vehicle"}, rig.now)
    rig.plant.drop_load() if fault == "payload-drop" else rig.afflict("estimator", "crash", True)
    rig.reach(Phase.HOLD).run(4.0)
    assert rig.supervisor.phase is Phase.HOLD and why in rig.supervisor.reason
    positions = np.array([truth.position for truth in rig.records(topics.TRUTH, rig.now - 2)])
    assert np.ptp(positions, axis=0).max() < 0.15 and positions[-1, 2] == pytest.approx(2.0, abs=0.1)
    with pytest.raises(Refused, match="the load was lost"):
        rig.supervisor.go_to((0, 0, 1.5), None, rig.now)
    rig.offboard.configure({"load.follow": "vehicle"}, rig.now)
    assert rig.run(0.1).go_to((0, 0, 1.5)).plant.position == pytest.approx((0, 0, 1.5), abs=0.1)


def test_in_gusts_without_a_load_none_is_found_and_nothing_is_followed():
    rig = Rig(FOLLOW, wind=6.0).hover()
    with pytest.raises(Refused, match="no load was found"):
        rig.start(TrajectoryRequest("lemniscate"))
    assert {load.condition for load in rig.records(topics.LOAD)} == {"none"}


def test_the_search_for_a_load_that_is_not_seen_does_not_swing_it_high():
    rig = Rig(FOLLOW, payload=0.1, cable=0.5)  # the length at whose frequency the search circles
    rig.bus.filters[topics.LOAD] = lambda load: dataclasses.replace(load, known=False, condition="none")
    swings = [truth.swing for truth in rig.hover().records(topics.TRUTH) if truth.load_position[2] > 0.3]
    assert 8 < math.degrees(max(swings)) < 35


def test_a_load_to_be_followed_is_found_by_its_swing_where_its_lift_off_was_missed(monkeypatch):
    monkeypatch.setattr(WeightMonitor, "took_weight", lambda *_: False)
    rig = Rig(FOLLOW, payload=0.08, cable=0.6).hover()
    assert rig.supervisor.carrying.follows_load and rig.supervisor.carrying.length == pytest.approx(0.6, abs=0.05)


def test_a_vehicle_with_little_thrust_to_spare_measures_itself_gently_in_yaw():
    def yaw_step(values):
        return np.abs(np.diff(Rig(values).hover().commands()[:, 3])).max()

    assert yaw_step({"vehicle.max_thrust": 10.5}) < 0.6 * yaw_step({})


def test_a_cable_that_seems_short_under_long_legs_is_measured_before_the_load_is_followed():
    rig = Rig(FOLLOW, payload=0.1, cable=0.5, hook=0.04, legs=0.23).hover()
    told = [float(length) for length in re.findall(r"kg on ([\d.]+) m", events(rig))]
    assert told[0] < 0.45 and told[-1] == pytest.approx(0.5, abs=0.06)
    assert rig.supervisor.carrying.follows_load and rig.supervisor.carrying.length == pytest.approx(0.54, abs=0.04)
