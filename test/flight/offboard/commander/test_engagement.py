import numpy as np
import pytest
from rig import Rig

from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.px4 import records as px4


def flip(rig, action, seconds):
    rig.px4.pilot.act(action, rig.now)
    return rig.run(seconds)


def airborne(requested=True, values=None, **world):
    rig = Rig(values, **world)
    rig.until(lambda: rig.score.status and rig.score.status.ready)
    if requested:
        rig.offboard.engage(rig.now)
    return flip(rig, "takeoff", 5 if world.get("payload") else 2)


@pytest.mark.parametrize("payload", [0.0, 0.26])
def test_a_drifting_hover_is_taken_over_without_a_bump_and_can_be_taken_back(payload):
    rig = flip(airborne(payload=payload), "drift", 2)
    assert rig.records(topics.HEARTBEAT, rig.now - 1) and not rig.records(topics.SETPOINT)
    for _ in range(2):
        flipped, height = rig.now, rig.plant.position[2]
        flip(rig, "offboard", 0.1).reach(Phase.HOLD)
        assert max(abs(truth.position[2] - height) for truth in rig.records(topics.TRUTH, flipped)) < 0.1
        assert np.linalg.norm(rig.plant.velocity) < 0.3
        assert flip(rig, "position", 2).supervisor.phase is Phase.STANDBY
        assert not rig.records(topics.SETPOINT, rig.now - 1.97)
    assert all(each.command == px4.CMD_SET_ACTUATOR for each in rig.records(topics.VEHICLE_COMMAND))


def test_nothing_engages_without_both_the_request_and_the_switch():
    rig = flip(airborne(requested=False), "offboard", 0.5)
    assert rig.px4.commander.nav_state == px4.NAV_POSITION
    rig.offboard.engage(rig.now)
    assert rig.run(0.5).supervisor.phase is Phase.STANDBY
    rig.supervisor.land(rig.now)  # withdraws the request
    assert flip(rig.run(0.5), "offboard", 0.3).px4.commander.nav_state == px4.NAV_POSITION
    assert not rig.records(topics.SETPOINT)


def test_the_switch_does_nothing_on_the_ground():
    rig = Rig(pilot="offboard@2.5").run(2)
    rig.offboard.engage(rig.now)
    assert not rig.run(1).px4.commander.can_arm(rig.now) and not rig.records(topics.HEARTBEAT, 2)


def test_nothing_engages_after_a_failsafe():
    rig = flip(airborne(), "offboard", 0.3).drop(topics.HEARTBEAT)
    rig.until(lambda: rig.px4.commander.failsafe).run(0.05).bus.filters.clear()
    failed = rig.now
    with pytest.raises(Refused, match="failsafe"):
        flip(rig, "position", 0.6).offboard.engage(rig.now)
    assert flip(rig, "offboard", 0.3).px4.commander.nav_state == px4.NAV_POSITION
    assert not rig.records(topics.HEARTBEAT, failed)


def test_preflight_and_engagement_bear_the_5_hz_reports_of_px4_1_17():
    rig = Rig({"nmpc.controller": "feedback"})
    rig.px4.least_spacing = 0.2
    rig.until(lambda: rig.score.status and rig.score.status.ready)
    assert rig.offboard.senses.autopilot.timeout.right
    rig.offboard.engage(rig.now)
    flip(rig, "takeoff", 4)
    reports = len(rig.records(topics.VEHICLE_STATUS))
    rig.until(lambda: len(rig.records(topics.VEHICLE_STATUS)) > reports)
    flipped, height = rig.now, rig.plant.position[2]
    assert flip(rig, "offboard", 0.15).supervisor.phase is Phase.STANDBY  # the news is held back
    rig.reach(Phase.HOLD)
    assert max(abs(truth.position[2] - height) for truth in rig.records(topics.TRUTH, flipped)) < 0.1
    assert flip(rig, "position", 0.25).supervisor.phase is Phase.STANDBY
