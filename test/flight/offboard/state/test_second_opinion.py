"""A landing after EKF2 has lost its tilt and velocity, as real PX4's did when its IMU stalled in a turn."""

import math
from dataclasses import replace

import pytest
from rig import Rig

from dekc_ros.flight.offboard.state.second_opinion import SecondOpinion
from dekc_ros.messages import topics

SLOW = {"motor_lag": 0.06, "rate_lag": 0.09, "link_delay": 0.02, "mocap_burst": 0.06, "payload": 0.2, "hook": 0.03}


def upset(values=None, **world):
    rig = Rig(values, **world).track(3.0)
    rig.px4.ekf.lose_tilt(-0.1, 0.15, (1.0, 0.7, 0.0))
    return rig, rig.now, rig.plant.position


def farthest(rig, since, start):
    return max(math.dist(truth.position[:2], start[:2]) for truth in rig.records(topics.TRUTH, since))


@pytest.mark.parametrize("world", [{}, SLOW], ids=["reference", "slow and loaded"])
def test_the_vehicle_is_landed_on_mocap(world):
    rig, since, start = upset(**world)
    rig.come_to_rest()
    assert rig.supervisor.outcome == "landed" and "mocap and EKF2 are" in rig.supervisor.reason
    assert not rig.score.truth.crashed and rig.score.truth.touchdown_speed < 0.8
    assert farthest(rig, since, start) < 4


def test_on_ekf2_alone_it_would_fly_away(monkeypatch):
    monkeypatch.setattr(SecondOpinion, "judge", lambda *_: None)
    rig, since, start = upset({"offboard.state_estimate": "ekf2"})
    assert farthest(rig.run(5.0), since, start) > 8


def test_poses_that_have_only_become_late_are_not_flown_on():
    rig = Rig()
    rig.bus.filters[topics.POSE] = lambda fix: replace(fix, stamp=math.nan)
    rig.track(4.3).simulator.settings = rig.simulator.settings.updated({"simulator.mocap_latency": 0.12})
    rig.until(lambda: "apart" in rig.supervisor.reason).come_to_rest()
    assert not any("steered by mocap" in event.text for event in rig.records(topics.EVENT))
    assert rig.score.truth.touchdown_speed < 0.8


def test_poses_in_too_large_a_unit_do_not_launch_the_vehicle():
    rig = Rig()
    rig.bus.filters[topics.POSE] = lambda fix: replace(fix, position=[value / 100 for value in fix.position])
    rig.take_off().until(lambda: rig.supervisor.reason).come_to_rest()
    assert rig.supervisor.record.cause == "poses_wrong" and rig.positions()[:, 2].max() < 2
