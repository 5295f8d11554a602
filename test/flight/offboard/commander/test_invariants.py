"""The promises of docs/safety.md, under stalls, outages, take-overs and kills."""

import dataclasses
import math
import random

import pytest
from rig import QUICK, Rig

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.px4 import records as px4

DOWNLINK = [each for each in vars(topics).values() if isinstance(each, topics.Topic) and "fmu/out/" in each.name]


def orders(rig, since=0.0):
    return [each for each in rig.records(topics.VEHICLE_COMMAND, since) if each.command != px4.CMD_SET_ACTUATOR]


def stall(rig):
    """The node sleeps, and on waking reads all that PX4 has sent meanwhile."""
    queue = []
    rig.afflict("offboard", "hang", True)
    rig.bus.filters.update({topic: lambda record, topic=topic: queue.append((topic, record)) for topic in DOWNLINK})

    def wake():
        rig.bus.filters.clear()
        rig.afflict("offboard", "hang", False)
        for topic, record in queue:
            rig.bus.publish(topic, record)

    return wake


def outage(*lost):
    return lambda rig: rig.drop(*lost).bus.filters.clear


def clock_jump(rig):
    rig.px4.clock_offset += 1e6
    return lambda: setattr(rig.px4, "clock_offset", rig.px4.clock_offset - 1e6)


TROUBLES = [stall, stall, outage(*DOWNLINK), outage(*DOWNLINK, topics.HEARTBEAT, topics.SETPOINT), clock_jump]


@pytest.mark.parametrize("seed", range(8))
def test_a_pilot_is_never_overruled_and_a_killed_vehicle_stays_down(seed):
    rng = random.Random(seed)
    rig = Rig(QUICK, link_delay=rng.choice((0.005, 0.015)), seed=seed).take_off().reach(Phase.TAKEOFF)
    rig.run(rng.uniform(1.5, 3))
    killed, acted_at = seed % 4 == 3, math.inf
    for _ in range(rng.randint(1, 3)):
        mend = rng.choice(TROUBLES)(rig)
        rig.run(rng.uniform(0.1, 0.2))
        if acted_at == math.inf:
            acted_at = rig.now
            rig.px4.kill(True, rig.now) if killed else rig.px4.pilot_takes_over(rig.now)
        rig.run(rng.choice((0.02, 0.5, 0.9)))
        mend()
        rig.run(rng.choice((0.001, 0.05, 0.3)))
        if not killed and rng.random() < 0.5:
            rig.offboard.shut_down(rig.now)
    rig.run(1.5)
    if killed:
        rig.px4.kill(False, rig.now)
        assert max(truth.position[2] for truth in rig.run(1.5).records(topics.TRUTH, rig.now - 1.5)) < 0.15
    else:
        assert rig.px4.commander.intention == px4.NAV_POSITION and not orders(rig, acted_at)
        assert not rig.records(topics.SETPOINT, rig.now - 0.9)


def test_a_kill_that_is_released_just_after_the_fall_does_not_relaunch():
    rig = Rig(QUICK | {"offboard.takeoff_height": 1.2}, payload=0.2).hover()
    rig.px4.kill(True, rig.now)
    rig.run(0.9).px4.kill(False, rig.now)
    released = rig.now
    assert max(truth.position[2] for truth in rig.run(4).records(topics.TRUTH, released)) < 0.15
    assert not rig.px4.commander.armed and "kill switch" in rig.supervisor.reason


def test_a_take_off_that_cannot_lift_disarms_and_waits_for_a_new_request():
    rig = Rig(QUICK).take_off().reach(Phase.TAKEOFF)
    rig.px4.kill(True, rig.now)
    rig.run(4.5).px4.kill(False, rig.now)
    assert rig.supervisor.phase is Phase.PREFLIGHT and "does not lift" in rig.supervisor.reason
    assert not rig.run(1).px4.commander.armed and rig.hover().plant.position[2] > 0.5


def test_a_load_too_heavy_to_lift_is_flown_down_and_never_cut_in_the_air():
    rig = Rig(QUICK | {"offboard.takeoff_height": 0.9, "vehicle.max_thrust": 11.0}, payload=0.6).take_off()
    rig.afflict("estimator", "crash", True)  # or it would name the load first
    rig.reach(Phase.DISARMING)
    assert max(truth.position[2] for truth in rig.records(topics.TRUTH)) > 0.4
    assert "does not raise" in rig.supervisor.reason and rig.plant.on_ground and rig.plant.touchdown_speed < 1.0


def test_the_emergency_stop_outlasts_a_lost_link_and_ends_once_px4_has_disarmed():
    rig = Rig(QUICK | {"offboard.takeoff_height": 2.5, "offboard.transit_speed": 2}).hover()
    rig.drop(*DOWNLINK, topics.VEHICLE_COMMAND).supervisor.emergency_stop(rig.now)
    assert rig.run(2).px4.commander.armed
    rig.bus.filters.clear()
    assert not rig.run(0.3).px4.commander.armed
    assert not orders(rig.run(2), rig.now - 1) and rig.supervisor.phase is Phase.PREFLIGHT


@pytest.mark.parametrize(("timeout", "delay"), [(1.0, 0.005), (0.5, 0.15), (0.1, 0.005)])
def test_preflight_measures_a_wrong_offboard_timeout(timeout, delay):
    rig = Rig(QUICK, offboard_timeout=timeout, link_delay=delay).run(2.6)
    assert "set COM_OF_LOSS_T to 0.3" in rig.problems and not rig.records(topics.SETPOINT)
    assert rig.offboard.senses.autopilot.timeout.measured == pytest.approx(timeout, abs=0.11)


def test_the_timeout_is_measured_once_and_again_after_a_reboot():
    rig = Rig(QUICK).run(2.5)
    assert not rig.problems and len(rig.records(topics.HEARTBEAT)) == 1
    rig.px4.commander.settings = dataclasses.replace(rig.px4.commander.settings, offboard_timeout=1.0)
    rig.drop(*DOWNLINK).run(2.1).bus.filters.clear()
    assert "offboard timeout" in rig.run(0.7).problems
    assert "about 1.0 s" in rig.run(2).problems


def test_a_px4_without_failsafe_flags_flies_with_a_warning():
    rig = Rig(QUICK).drop(topics.FAILSAFE_FLAGS).take_off()
    assert any("COM_OF_LOSS_T" in event.text for event in rig.records(topics.EVENT))


@pytest.mark.parametrize("required", [True, False])
def test_preflight_objects_to_a_denied_priority_unless_told_not_to(required):
    rig = Rig(QUICK | {"offboard.require_realtime": required})
    rig.offboard.priority, rig.nmpc.priority, rig.estimator.priority = 0, 0, 20
    assert ("denied to offboard, nmpc; allow rtprio" in rig.run(0.5).problems) == required


def test_preflight_does_not_advise_turning_the_barometer_off():
    problems = Rig(QUICK, start=(1.0, 0.0)).drop(topics.VISION).run(1.5).problems
    assert "apart; load sim/px4/mocap.params" in problems and "barometer" not in problems
