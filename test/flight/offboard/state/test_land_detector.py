import math

import pytest
from rig import QUICK, Rig

from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase

SLOW = {"motor_lag": 0.06, "rate_lag": 0.09, "link_delay": 0.02, "vibration": 2.0, "uneven_odometry": True}


def kill(rig, seconds):
    rig.px4.kill(True, rig.now)
    rig.run(seconds).px4.kill(False, rig.now)
    return rig.now


@pytest.mark.parametrize(("height", "seconds", "world"), [(0.15, 0.3, {}), (0.06, 0.3, {}), (0.15, 0.6, SLOW)])
def test_a_kill_low_in_the_take_off_ends_it(height, seconds, world):
    rig = Rig(**world).take_off()
    stood = rig.plant.position[2]
    released = kill(rig.until(lambda: rig.plant.position[2] > stood + height), seconds)
    assert rig.run(2).positions(released)[:, 2].max() < stood + 0.02
    assert rig.score.status.cause == "fell" and not rig.px4.commander.armed


def test_a_kill_while_the_nmpc_brakes_ends_its_commands_too():
    rig = Rig({"offboard.takeoff_height": 0.5}).hover()
    rig.supervisor.go_to((3.0, 0.0, 0.5), None, rig.now)
    released = kill(rig.run(2), 0.6)
    assert rig.run(1).positions(released)[:, 2].max() < 0.1 and not rig.commands(released)[:, 0].any()


def test_thrust_is_not_cut_in_the_air_below_the_take_off_point():
    rig = Rig({"limits.volume_max": (4.0, 4.0, 8.0)}).ready()
    rig.offboard.engage(rig.now)
    rig.pilot("takeoff", 0.5).px4.pilot._height = 4.0
    rig.until(lambda: rig.plant.position[2] > 3.9).supervisor.engagement.stood_at = 3.5  # a platform
    rig.pilot("offboard", 0.1).reach(Phase.HOLD)
    cycles = rig.run(0).records(topics.CYCLE, kill(rig, 0.4)) + rig.run(2).records(topics.CYCLE, rig.now - 2)
    assert rig.score.status.cause == "thrust_loss" and min(cycle.position[2] for cycle in cycles) < 3.0
    assert {cycle.phase for cycle in cycles} == {"landing"}


def test_noise_and_a_snatching_cable_pass_for_no_fall():
    rig = Rig({"localisation.source": "ekf2"}, payload=0.26, position_noise=0.02, velocity_noise=0.05).hover()
    for _ in range(4):
        rig.plant.push_load((0.5, 0.0, 2.0))  # the cable goes slack, and is snatched taut
        rig.run(1.2)
    assert rig.supervisor.phase is Phase.HOLD


def test_a_vehicle_that_falls_once_its_thrust_is_cut_flies_again():
    rig = Rig(QUICK | {"offboard.takeoff_height": 2.0}).hover()
    rig.supervisor.land(rig.now)
    detector = rig.run(0.2).supervisor.flight.land_detector
    detector._land(math.inf, None)  # as on the edge of a table
    assert rig.reach(Phase.DISARMING).come_to_rest().supervisor.outcome == "landed"
    assert rig.score.status.cause == "false_touchdown" and rig.plant.touchdown_speed < 0.8
