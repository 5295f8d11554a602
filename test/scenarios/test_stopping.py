"""Stops near walls and the floor, at speed, and what they cancel."""

import math

import numpy as np
import pytest
from rig import FAST, QUICK, Rig, circle, walls

from dekc_ros.flight.offboard.commander.requests import Refused
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.trajectories.online.references import Goal, Velocity
from dekc_ros.trajectories.planning.check import LimitError
from dekc_ros.trajectories.request import TrajectoryRequest


def on_a_circle(radius, speed, thrust=22.0):
    """At full speed, with walls 0.2 m from the path."""
    rig = Rig(FAST | walls(radius + 0.2) | {"vehicle.max_thrust": thrust}, start=(radius, 0.0)).hover()
    return rig.follow(circle(radius, speed, 0.6), 3.5)


def test_a_hold_in_a_dive_stays_on_the_path_and_off_the_floor():
    rig = Rig({"offboard.takeoff_height": 0.5}).hover().follow(circle(1.7, 3.3, 2.1, upright=True), 2.5)
    rig.until(lambda: rig.plant.velocity[2] < -3).supervisor.hold(rig.now)
    x, _, z = rig.run(3).positions(rig.now - 3).T
    assert np.abs(np.hypot(x, z - 2.1) - 1.7).max() < 0.05 and math.hypot(*rig.plant.velocity) < 0.05


@pytest.mark.parametrize("cause", ["hold", "battery_low", "solver_timeout"])
def test_a_stop_from_12_m_per_s_at_3_g_stays_inside_the_walls(cause):
    rig = on_a_circle(4.9, 12.0, thrust=36.0)
    asked = rig.now
    assert math.hypot(*rig.plant.velocity) > 11.7
    if cause == "hold":
        rig.supervisor.hold(asked)
    elif cause == "battery_low":
        rig.px4.charge_lost = 0.95
    else:
        rig.afflict("nmpc", "crash", True)
    rig.until(lambda: math.hypot(*rig.plant.velocity) < 0.1)
    assert np.abs(rig.positions(asked)[:, :2]).max() < 5.1 and rig.now - asked < 5 and not rig.plant.crashed
    assert rig.run(0.1).score.status.cause == cause.removeprefix("hold")


def test_a_solver_stall_at_8_m_per_s_costs_little_and_the_flight_goes_on():
    rig = on_a_circle(4.0, 8.0)
    rig.afflict("nmpc", "hang", True)
    errors = [rig.run(0.02).error for _ in range(15)]
    rig.afflict("nmpc", "hang", False)
    errors += [rig.run(0.02).error for _ in range(75)]
    assert max(errors) < 0.25 and rig.supervisor.phase is Phase.TRACK and not rig.supervisor.reason


def test_ctrl_c_on_the_node_stops_along_the_path_before_px4_gets_the_vehicle():
    rig = on_a_circle(4.0, 8.0)
    asked = rig.now
    rig.until(lambda: rig.offboard.may_stop(rig.now - asked, rig.now)).offboard.shut_down(rig.now)
    assert math.hypot(*rig.plant.velocity) < 0.2 and rig.supervisor.phase is Phase.HANDED_OVER
    assert np.abs(rig.come_to_rest().positions(asked)[:, :2]).max() < 4.2


@pytest.mark.parametrize("follow", ["vehicle", "load"])
def test_a_landing_from_a_loaded_circle_keeps_both_inside_the_walls(follow):
    rig = Rig(walls(1.9) | {"load.follow": follow, "offboard.takeoff_height": 1.0}, payload=0.2, start=(1.5, 0.0))
    rig.hover().follow(circle(1.5, 2.4, 1.0), 3.5).supervisor.land(rig.now)
    assert rig.come_to_rest().score.volume_excess() == 0 and not rig.supervisor.reason
    assert rig.score.tracking().load.touchdown_speed < 0.3


def test_a_hold_cancels_a_trajectory_that_is_still_being_read():
    rig = Rig(QUICK).hover()
    plan = rig.plan(circle(1.0, 1.0, 1.0))
    rig.supervisor.hold(rig.now)
    with pytest.raises(Refused, match="while the trajectory was being read"):
        rig.supervisor.start(plan, rig.now)
    assert rig.follow(circle(1.0, 1.0, 1.0), 0.1).supervisor.phase is Phase.TRACK


@pytest.mark.parametrize("period", [0.1, 1.0])
def test_a_repeated_goal_does_not_undo_a_hold_but_another_goal_does(period):
    rig = Rig(QUICK).hover()
    rig.steer(Goal((-3.0, 0.0, 1.0)))
    rig.run(period).supervisor.hold(rig.now)
    for _ in range(4):
        with pytest.raises(Refused, match="told to hold"):
            rig.steer(Goal((-3.0, 0.0, 1.0)))
        rig.run(period)
    rig.run(0.5).steer(Goal((1.0, 0.0, 1.0)))
    assert rig.supervisor.phase is Phase.TRANSIT


def test_a_stream_that_runs_on_through_a_landing_does_not_steer_the_next_flight():
    rig = Rig(QUICK).hover()
    rig.steer(Velocity((0.2, 0.0, 0.0)))
    rig.supervisor.land(rig.now)
    for _ in range(150):
        with pytest.raises(Refused, match="told to hold or land"):
            rig.run(0.1).steer(Velocity((0.2, 0.0, 0.0)))
        if rig.supervisor.phase is Phase.PREFLIGHT:
            rig.offboard.take_off(rig.now)
    assert rig.supervisor.phase is Phase.HOLD


def test_a_hold_ends_a_take_off_in_a_hover_or_if_too_low_on_the_ground():
    rig = Rig(QUICK | {"offboard.takeoff_height": 2.0}).take_off()
    rig.until(lambda: rig.plant.position[2] > 0.15).supervisor.hold(rig.now)
    assert rig.reach(Phase.PREFLIGHT).supervisor.outcome == "landed" and rig.positions()[:, 2].max() < 0.3
    rig.run(0.2).take_off().until(lambda: rig.plant.position[2] > 0.8).supervisor.hold(rig.now)
    assert rig.run(2).supervisor.phase is Phase.HOLD and 0.8 < rig.plant.position[2] < 1.2


def test_a_hold_cancels_the_operators_landing_but_not_a_failsafes_nor_a_touchdown():
    rig = Rig(QUICK | {"offboard.takeoff_height": 1.5}).hover()
    rig.supervisor.land(rig.now)
    rig.run(0.7).supervisor.hold(rig.now)
    assert rig.run(2).supervisor.phase is Phase.HOLD and rig.plant.position[2] > 0.9 and rig.error < 0.03
    rig.supervisor.land(rig.now)
    with pytest.raises(Refused, match="so near the ground"):
        rig.until(lambda: rig.plant.position[2] < 0.3).supervisor.hold(rig.now)
    rig.reach(Phase.PREFLIGHT).run(0.2).hover().px4.charge_lost = 0.95
    with pytest.raises(Refused, match="failsafe's landing: the battery"):
        rig.reach(Phase.LANDING).supervisor.hold(rig.now)


def test_nothing_in_the_loop_copies_a_path():
    rig = Rig(QUICK | {"localisation.source": "ekf2"}).hover()
    plan = rig.plan(circle(1.0, 1.0, 1.0, duration=600))
    plan.trajectory.rows.flags.writeable = False
    rig.supervisor.start(plan, rig.now)
    rig.reach(Phase.TRACK).run(1).px4.ekf.upset()
    assert "ekf2_reset" in rig.run(0.5).score.status.faults and rig.supervisor.guidance.trajectory is plan.trajectory
    assert rig.records(topics.CYCLE)[-1].phase == "track"


def test_a_path_is_refused_if_the_nmpc_could_not_fly_it():
    rig = Rig({"limits.max_speed": 10.0, "nmpc.max_yaw_rate": 2.0, "offboard.takeoff_height": 0.6} | walls(9)).hover()
    with pytest.raises(LimitError, match=r"nmpc\.max_velocity.*--time-scale"):
        rig.plan(circle(8.0, 7.0, 1.0))
    with pytest.raises(LimitError, match=r"yaw rate of 2\.4 rad/s is over nmpc\.max_yaw_rate"):
        rig.steer(Velocity((0.0, 0.0, 0.0), 2.4))
    rig.start(TrajectoryRequest("loop"))


def test_the_highest_yaw_rate_that_is_accepted_is_flown():
    rig = Rig({"offboard.takeoff_height": 0.6}).hover()
    for _ in range(40):
        rig.run(0.1).steer(Velocity((0.0, 0.0, 0.0), 2.4))
    assert rig.commands(rig.now - 2)[:, 3] == pytest.approx(2.4, abs=0.15)


def test_a_link_that_slows_at_8_m_per_s_does_not_upset_the_state_estimate():
    rig = on_a_circle(4.0, 8.0)
    rig.simulator.inject("link-delay", True, since := rig.now)
    truths, cycles = rig.run(1).records(topics.TRUTH, since - 0.1), rig.records(topics.CYCLE, since)
    times, stamps = [truth.stamp for truth in truths], [cycle.stamp for cycle in cycles]
    true = np.column_stack([np.interp(stamps, times, axis) for axis in rig.positions(since - 0.1).T])
    assert np.abs(true - [cycle.position for cycle in cycles]).max() < 0.02
    assert "delay_jump" in rig.supervisor.record.faults and rig.supervisor.phase is Phase.TRACK


def test_poses_in_a_gap_of_the_odometry_do_not_pass_for_noise():
    rig = on_a_circle(4.0, 8.0)
    rig.drop(topics.ODOMETRY).run(0.2).bus.filters.clear()
    own = rig.run(0.05).offboard._predictor.estimator.own
    assert own.pose_noise < 0.0015 and rig.run(1).supervisor.phase is Phase.TRACK
