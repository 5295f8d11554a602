import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import Rig

from dekc_ros.benchmarks.flights.campaign import MAX_SETPOINT_AGE, SetpointMonitor
from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import IN_CONTROL, Phase
from dekc_ros.px4 import records as px4
from dekc_ros.settings.groups import Limits
from dekc_ros.trajectories.planning.check import LimitError
from dekc_ros.trajectories.request import TrajectoryRequest


def test_nothing_that_could_move_the_vehicle_is_sent_until_an_operator_asks():
    rig = Rig().run(8)
    assert not rig.problems and not rig.px4.commander.armed and not rig.seen[topics.SETPOINT]
    assert len(rig.seen[topics.HEARTBEAT]) == 1  # which times PX4's offboard timeout
    assert {command.command for command in rig.records(topics.VEHICLE_COMMAND)} == {px4.CMD_SET_ACTUATOR}


def test_the_heartbeat_runs_for_a_second_before_offboard_is_asked_for():
    rig = Rig().take_off().reach(Phase.TAKEOFF)
    asked = next(time for time, command in rig.seen[topics.VEHICLE_COMMAND] if command.command == px4.CMD_SET_MODE)
    assert len(rig.records(topics.HEARTBEAT, asked - 1.0, asked)) >= 49
    assert all(command.from_external for command in rig.records(topics.VEHICLE_COMMAND))


def test_nothing_is_learned_on_the_ground_or_across_resets_and_clock_jumps():
    rig = Rig(faults="estimator-reset@1,clock-jump@2+1").track(4, "hover")
    rig.supervisor.land(rig.now)
    states = rig.come_to_rest().records(topics.STATE)
    assert min(state.position[2] for state in states) > 0.25
    for fault in rig.supervisor.track_begin + np.array([1, 2, 3]):
        assert not any(state.learn for state in states if fault + 0.03 < state.stamp < fault + 0.25)
        assert all(state.learn for state in states if fault + 0.4 < state.stamp < fault + 0.9)


def test_uneven_odometry_keeps_the_mean_rate_and_the_accuracy():
    rig = Rig(uneven_odometry=True).track(10)
    assert len(rig.records(topics.STATE, rig.now - 10)) == pytest.approx(500, rel=0.04)
    assert rig.score.tracking().rmse_3d < 0.02


def test_a_refusal_gives_its_reason_and_changes_nothing():
    rig = Rig().run(3)
    with pytest.raises(Refused, match="cannot land in phase preflight"):
        rig.supervisor.land(rig.now)
    rig.hover()
    for goal, reason in [
        ((9, 0, 1), "outside the flight volume"),
        ((0, 0, 0), "use land"),
        ((math.nan, 0, 1), "finite"),
    ]:
        with pytest.raises(Refused, match=reason):
            rig.supervisor.go_to(goal, None, rig.now)
    with pytest.raises(LimitError, match="flight volume"):
        rig.start(TrajectoryRequest("loop", offset=(3, 0, 0)))
    with pytest.raises(Refused, match="cannot take off"):
        rig.offboard.take_off(rig.now)
    assert rig.run(1).supervisor.phase is Phase.HOLD and rig.error < 0.02


def test_hold_brakes_a_fast_loaded_trajectory_smoothly():
    rig = Rig(payload=0.26).track(6, "loop")
    rig.supervisor.hold(rig.now)
    rig.run(4)
    assert rig.supervisor.phase is Phase.HOLD and not rig.supervisor.completed and rig.error < 0.1


def test_a_second_flight_follows_the_first():
    rig = Rig(payload=0.26)
    for _ in range(2):
        rig.hover().supervisor.land(rig.now)
        assert rig.reach(Phase.PREFLIGHT).supervisor.outcome == "landed" and not rig.plant.crashed
        rig.run(0.5)


@pytest.mark.parametrize("delay", [0.2, 1.0, 1.5, 1.8, 2.2])
def test_landing_at_any_moment_of_the_take_off_is_gentle(delay):
    rig = Rig(payload=0.26).take_off().run(delay + 0.5)
    rig.supervisor.land(rig.now)
    rig.reach(Phase.PREFLIGHT)
    assert not rig.px4.commander.armed and not rig.plant.crashed and not rig.plant.touchdown_speed > 1.0
    assert rig.supervisor.outcome in ("landed", "refused")


def test_a_landing_that_px4_cannot_see_still_disarms_but_only_once_proven():
    rig = Rig().hover()
    rig.supervisor.land(rig.now)
    rig.reach(Phase.DISARMING).drop(topics.POSE).px4.ekf._velocity_error[2] = 0.5
    assert rig.run(2.5).px4.commander.armed
    assert rig.come_to_rest().supervisor.outcome == "landed" and not rig.plant.crashed


def test_the_emergency_stop_cuts_the_motors_in_the_air():
    rig = Rig().hover()
    rig.supervisor.emergency_stop(rig.now)
    assert not rig.run(0.05).px4.commander.armed and rig.plant.position[2] > 1


def test_a_pilot_keeps_the_vehicle_even_after_switching_back_to_offboard():
    rig = Rig(faults="pilot-takeover@1").track(1.05, "hover")
    taken = rig.now
    assert not rig.run(0.5).px4.commander.switch(px4.NAV_OFFBOARD, rig.now)
    rig.come_to_rest()
    landed = next(time for time, truth in rig.seen[topics.TRUTH] if truth.finished) - 0.01  # its period
    sent = (topics.HEARTBEAT, topics.SETPOINT, topics.VEHICLE_COMMAND)
    assert not any(rig.records(topic, taken, landed) for topic in sent) and not rig.records(topics.SETPOINT, landed)


def test_a_failsafe_is_not_cancelled_when_our_heartbeat_gets_through_again():
    rig = Rig().hover().drop(topics.HEARTBEAT)
    rig.until(lambda: rig.px4.commander.failsafe).run(0.01).bus.filters.clear()
    assert rig.run(1).px4.commander.nav_state == px4.NAV_LAND and "failsafe" in rig.supervisor.reason


def test_stopping_the_node_in_flight_asks_px4_to_land():
    rig = Rig().hover()
    rig.offboard.shut_down(rig.now)
    rig.afflict("offboard", "crash", True)
    assert rig.run(0.02).px4.commander.nav_state == px4.NAV_LAND


@pytest.mark.parametrize(
    ("limit", "value", "reason"),
    [
        ("max_speed", 1.0, "max_speed"),
        ("max_tilt", 12.0, "max_tilt"),
        ("max_tracking_error", 0.05, "max_tracking_error"),
        ("volume_max", (0.5, 4.0, 4.0), "flight volume"),
    ],
)
def test_a_vehicle_that_breaks_a_limit_lands(limit, value, reason):
    rig = Rig({"estimator.type": "none"}).track(0.1)
    rig.supervisor.settings = rig.offboard.settings.updated({f"limits.{limit}": value})  # past the check on changes
    rig.come_to_rest()
    assert rig.supervisor.outcome == "landed" and reason in rig.supervisor.reason


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mocap.up_axis": "y"}, "mocap.up_axis"),
        ({"mocap.mount_rotation": (90, 0, 0)}, "which way is up"),
        ({"offboard.takeoff_height": 5}, "takeoff_height"),
        ({"limits.takeoff_battery": 1.0}, "change the battery"),
    ],
)
def test_preflight_names_the_remedy(values, words):
    rig = Rig(values, start=(0.0, -1.0), heading=40)
    rig.px4.charge_lost = 0.1
    assert words in rig.run(3).problems


def test_preflight_notices_millimetres_a_missing_node_and_disagreeing_parameters():
    rig = Rig()
    rig.bus.filters[topics.POSE] = lambda pose: dataclasses.replace(pose, position=[1000 * x for x in pose.position])
    assert "mocap.units" in rig.run(3).problems
    rig = Rig()
    rig.afflict("estimator", "crash", True)
    rig.nmpc.settings = rig.nmpc.settings.updated({"vehicle.mass": 0.7})
    assert "estimator: the node is not running" in rig.run(3).problems and "nmpc: its vehicle" in rig.problems


def test_unsafe_changes_are_refused_in_flight_with_the_reason():
    rig = Rig().track(2)
    for node, values, reason in [
        (rig.offboard, {"vehicle.mass": 1.0}, "start-up"),
        (rig.offboard, {"feedback.tilt_gain": 20.0}, "land and disarm"),
        (rig.offboard, {"limits.max_speed": 1.0}, "would break that limit"),
        (rig.mocap, {"mocap.units": "mm"}, "land and disarm"),
        (rig.nmpc, {"nmpc.position_weight": -1}, "must be from"),
        (rig.estimator, {"estimator.type": "paper"}, "on the ground"),
    ]:
        before = node.settings
        with pytest.raises(InputError, match=reason):
            node.configure(values, rig.now)
        assert node.settings is before


@pytest.mark.parametrize(
    ("node", "values"),
    [
        ("nmpc", {"nmpc.position_weight": 2000.0}),
        ("estimator", {"estimator.type": "none"}),
        ("estimator", {"estimator.type": "regression"}),
    ],
)
def test_a_change_in_flight_takes_effect_without_a_jolt(node, values):
    start = {"estimator.type": "none"} if node == "nmpc" else {}
    rig, twin = (Rig(start, payload=0.26).hover().run(2) for _ in range(2))
    changed, before = rig.now, rig.error
    getattr(rig, node).configure(values, changed)
    effect = rig.run(0.3).commands(changed - 0.03) - twin.run(0.3).commands(changed - 0.03)
    assert np.abs(np.diff(effect[:, 0])).max() < 0.8  # the load alone is 4 m/s²
    rig.run(2)
    if node == "nmpc":
        assert rig.error < 0.8 * before
    else:
        assert rig.records(topics.FORECAST)[-1].estimator == values["estimator.type"]
        assert (rig.error > 0.05) == (values["estimator.type"] == "none")


ACTIONS = {
    "takeoff": lambda rig: rig.offboard.take_off(rig.now),
    "start": lambda rig: rig.start(TrajectoryRequest("lemniscate", 8)),
    "go": lambda rig: rig.supervisor.go_to((1, -1, 1), 2.0, rig.now),
    "hold": lambda rig: rig.supervisor.hold(rig.now),
    "land": lambda rig: rig.supervisor.land(rig.now),
    "pilot": lambda rig: rig.px4.pilot_takes_over(rig.now),
    "no mocap": lambda rig: rig.drop(topics.POSE),
    "no odometry": lambda rig: rig.drop(topics.ODOMETRY),
    "no status": lambda rig: rig.drop(topics.VEHICLE_STATUS),
    "no solver": lambda rig: rig.drop(topics.COMMAND),
    "no estimator": lambda rig: rig.drop(topics.STATE),
    "mend": lambda rig: rig.bus.filters.clear(),
}


@settings(max_examples=40)
@given(st.floats(0, 6), st.lists(st.tuples(st.sampled_from(sorted(ACTIONS)), st.floats(0, 2.5)), max_size=8))
def test_no_order_of_requests_and_failures_breaks_the_promises(head_start, script):
    rig = Rig({"nmpc.controller": "feedback"}, payload=0.2).take_off().run(head_start)
    monitor, requests = SetpointMonitor(rig, Limits()), 1
    for action, wait in script:
        try:
            ACTIONS[action](rig)
            requests += action == "takeoff"
        except Refused as refusal:
            assert str(refusal)
        rig.run(wait)
    rig.run(1)
    phases = [event.text.split(":")[0] for event in rig.records(topics.EVENT) if event.node == "offboard"]
    assert phases.count("arming") == requests
    assert {cycle.phase for cycle in rig.records(topics.CYCLE)} <= {phase.value for phase in IN_CONTROL}
    assert monitor.out_of_range == 0 and (monitor.oldest <= MAX_SETPOINT_AGE or requests > 1)
    assert not rig.plant.crashed
