"""Twenty faults that people have met in this job. Those of DDS itself are in nodes/test_field_transport.py."""

import dataclasses
import itertools
import math
import random

import numpy as np
import pytest
from rig import Rig

from dekc_ros.flight.offboard import Offboard
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.models.rotations import tilt_of, wrapped, yaw_of
from dekc_ros.px4 import records as px4
from dekc_ros.px4.frames import swap_world
from dekc_ros.settings import Settings


def refusal(rig):
    with pytest.raises(Refused) as refused:
        rig.offboard.take_off(rig.now)
    assert not rig.run(3).px4.commander.armed
    return str(refused.value)


def orders(rig, since):
    """The commands other than those that time the link."""
    return [each for each in rig.records(topics.VEHICLE_COMMAND, since) if each.command != px4.CMD_SET_ACTUATOR]


def learned(rig, since=0.0, until=math.inf):
    residuals = [state.residual for state in rig.records(topics.STATE, since, until) if state.learn]
    return np.array([each for each in residuals if math.isfinite(sum(each))]).reshape(-1, 3)


def test_odometry_without_a_readable_status_suggests_a_version_mismatch():
    assert "version mismatch" in refusal(Rig().drop(topics.VEHICLE_STATUS).run(3))


def test_start_up_completes_when_telemetry_waits_for_our_first_message():
    rig = Rig()
    inbound = (topics.VISION, topics.HEARTBEAT, topics.SETPOINT, topics.VEHICLE_COMMAND)
    for topic in (topics.ODOMETRY, topics.VEHICLE_STATUS, topics.BATTERY, topics.FUSION):
        rig.bus.filters[topic] = lambda record: record if any(rig.seen[each] for each in inbound) else None
    assert rig.hover().error < 0.05


def test_old_telemetry_does_not_arm():
    rig = Rig().run(3)
    assert not rig.problems
    assert "it has stopped" in refusal(rig.drop(topics.ODOMETRY).run(0.2))


def test_control_is_not_retaken_when_a_lost_link_returns():
    rig = Rig(faults="link-loss@0.5+5").track(0.5, "hover")
    cut = rig.now
    rig.run(0.5)
    assert rig.supervisor.phase is Phase.HANDED_OVER and "link" in rig.supervisor.reason
    rig.run(8)
    assert not rig.records(topics.HEARTBEAT, cut + 0.4) and not rig.records(topics.SETPOINT, cut + 0.4)
    assert not orders(rig, cut)
    assert rig.score.truth.finished and not rig.plant.crashed


def test_slow_odometry_is_refused_with_its_rate():
    rig = Rig()
    turns = itertools.count()
    rig.bus.filters[topics.ODOMETRY] = lambda record: record if next(turns) * 22 % 100 < 22 else None
    assert "22 Hz is too slow for control at 50 Hz" in refusal(rig.run(3.02))


@pytest.mark.parametrize("step", [0.5, -0.5])
def test_a_slow_clock_that_steps_teaches_no_false_acceleration(step):
    flown = Rig().track(6)
    odometry = flown.seen[topics.ODOMETRY]
    setpoints = flown.seen[topics.CYCLE]

    def residuals(speed, jump):
        """The same flight, as an offboard node whose clock runs at another speed would have measured it."""
        node, found = Offboard(Settings(), lambda topic, record: None), {}
        meter, pending = node.senses.meter, list(setpoints)
        for time, message in odometry:
            while pending and pending[0][0] < time:
                sent, cycle = pending.pop(0)
                meter._model.sent(sent / speed, cycle.thrust, cycle.rates)
            stamp = message.timestamp_sample + round(jump * 1e6) * (time > flown.now - 2)
            if sample := node.senses.odometry.read(dataclasses.replace(message, timestamp_sample=stamp), time / speed):
                meter.add(sample, math.nan if node.senses.odometry.discontinuity else node.senses.odometry.interval)
                found[time] = meter.take(8.0, False)
        return np.array([value for time, value in found.items() if time > flown.now - 4])

    true, disturbed = residuals(1.0, 0.0), residuals(0.8, step)
    skipped = np.isnan(disturbed).any(axis=1)
    assert skipped.sum() == 1
    assert np.abs(disturbed - true)[~skipped].max() < 0.6  # velocity noise alone makes 1.4 m/s²


def test_a_solver_that_hangs_mid_roll_is_replaced_within_two_cycles():
    rig = Rig(payload=0.26).track()
    rig.until(lambda: abs(rig.plant.rates[0]) > 1.0).afflict("nmpc", "hang", True)
    hung = rig.now
    rig.come_to_rest()
    times = [time for time, _ in rig.seen[topics.SETPOINT] if time > hung - 0.02]
    assert max(np.diff(times)) < 0.05
    assert [time for time, _ in rig.seen[topics.HEARTBEAT] if time > hung - 0.02] == times
    assert rig.supervisor.outcome == "landed" and "solver" in rig.supervisor.reason


def test_it_lands_where_it_is_and_not_at_the_origin():
    rig = Rig(start=(2.0, 0.0), payload=0.26).hover()
    rig.supervisor.land(rig.now)
    assert math.dist(rig.come_to_rest().plant.load_position[:2], (2.0, 0.0)) < 0.2
    assert math.dist(rig.plant.position[:2], (2.0, 0.0)) < 0.5  # beside its load


def test_refused_arming_ends_with_a_useful_reason():
    rig = Rig()
    rig.px4.commander._arm = lambda *_: False
    rig.take_off().run(10)
    assert rig.supervisor.outcome == "refused" and "NAV_DLL_ACT" in rig.supervisor.reason
    assert 3 < sum(each.param1 == 1 and each.command == 400 for each in rig.records(topics.VEHICLE_COMMAND)) < 30
    assert not orders(rig, rig.now - 2) and rig.supervisor.phase is Phase.PREFLIGHT


def test_commands_go_to_the_configured_system():
    rig = Rig({"px4.system_id": 2}).hover()
    assert {command.target_system for command in rig.records(topics.VEHICLE_COMMAND)} == {2}


def test_another_system_id_or_a_missing_ack_is_explained():
    rig = Rig()
    rig.px4.commander.settings = dataclasses.replace(rig.px4.commander.settings, system_id=2)
    assert "set px4.system_id to 2" in refusal(rig.run(3))
    deaf = Rig().drop(topics.VEHICLE_COMMAND).take_off().run(10)
    assert "does not acknowledge" in deaf.supervisor.reason and "MAV_SYS_ID" in deaf.supervisor.reason


@pytest.mark.parametrize("thrust_error", [0.05, -0.4])
def test_it_disarms_only_after_touchdown_even_on_little_thrust(thrust_error):
    rig = Rig({"offboard.landing_speed": 0.8, "offboard.takeoff_height": 3.0}, thrust_error=thrust_error).hover()
    rig.supervisor.land(rig.now)
    rig.reach(Phase.DISARMING)
    assert rig.plant.on_ground and rig.px4.commander.armed
    assert rig.come_to_rest().supervisor.outcome == "landed"
    assert all(command.param2 != px4.FORCE for command in rig.records(topics.VEHICLE_COMMAND))


def test_vision_that_is_not_fused_is_refused():
    reason = refusal(Rig(start=(1.0, 0.0)).drop(topics.VISION).run(3))
    assert "EKF2_EV_CTRL" in reason and "m and 90° apart" in reason


def test_a_frozen_pose_stops_forwarding_and_learning_and_lands():
    rig = Rig(payload=0.26, faults="mocap-freeze@4").track(4)
    frozen = rig.now
    rig.come_to_rest()
    assert not rig.records(topics.VISION, frozen + 0.03)
    assert len(learned(rig, frozen - 1, frozen)) > 40 and len(learned(rig, frozen + 0.16)) == 0
    assert rig.supervisor.outcome == "landed" and "frozen" in rig.supervisor.reason


def test_swapped_poses_reach_neither_px4_nor_the_learner():
    rig = Rig(payload=0.26, faults="mocap-jump@4").track(6)
    truths = rig.seen[topics.TRUTH]
    times, true = [time for time, _ in truths], np.array([truth.position for _, truth in truths])
    for time, vision in rig.seen[topics.VISION]:
        assert abs(swap_world(vision.position)[0] - np.interp(time, times, true[:, 0])) < 0.05
    assert len(learned(rig, rig.now - 1.84, rig.now - 1.7)) == 0 < len(learned(rig, rig.now - 0.5))
    assert rig.supervisor.phase is Phase.TRACK


@pytest.mark.parametrize("thrust_error", [0.2, -0.2])
def test_a_wrong_thrust_map_leaves_no_steady_error_and_no_leap(thrust_error):
    rig = Rig(thrust_error=thrust_error).hover().run(2)
    assert rig.error < 0.02
    assert max(truth.velocity[2] for truth in rig.records(topics.TRUTH)) < 1.2


def test_the_quaternions_sign_does_not_matter_through_half_a_turn():
    def commands(flip):
        rig, rng = Rig(heading=90), random.Random(0)
        rig.bus.filters[topics.ODOMETRY] = lambda odometry: (
            dataclasses.replace(odometry, q=[-part for part in odometry.q]) if flip and rng.random() < 0.5 else odometry
        )
        measured = rig.hover().now  # the climb has steps of its own, to measure the vehicle
        rig.go_to((0, 0, 1.5), math.radians(269))
        assert abs(wrapped(yaw_of(rig.plant.attitude) - math.radians(269))) < 0.05
        return rig.commands(measured)

    plain = commands(flip=False)
    np.testing.assert_allclose(commands(flip=True), plain, atol=0.01)
    assert np.abs(np.diff(plain[:, 3])).max() < 0.3


def test_a_move_is_flown_alike_at_any_heading():
    def worst_error(heading):
        rig = Rig(heading=heading).hover()
        start = rig.now
        cycles = rig.go_to((1.0, 0.0, 1.5)).run(1).records(topics.CYCLE, start)
        return max(math.dist(cycle.position, cycle.reference) for cycle in cycles)

    errors = [worst_error(heading) for heading in (0, 90, 180)]
    assert max(errors) < 0.02 and max(errors) - min(errors) < 0.005


def test_the_solver_recovers_from_one_nan_state():
    rig = Rig(payload=0.26).track()
    rig.afflict("nmpc", "failure", True)
    rig.until(lambda: not rig.records(topics.COMMAND)[-1].solved).afflict("nmpc", "failure", False)
    failed = rig.now
    rig.run(1)
    assert all(command.solved for command in rig.records(topics.COMMAND, failed + 0.001))
    assert np.isfinite(rig.commands()).all() and rig.error < 0.1 and tilt_of(rig.plant.attitude) < 1
    assert rig.records(topics.CYCLE)[-1].source == "estimator"
