"""VIO or lidar odometry, and EKF2 by itself."""

import math
from dataclasses import replace

import pytest
from rig import Rig

from dekc_ros.common.errors import InputError
from dekc_ros.flight.mocap.vision import vision_message
from dekc_ros.messages import topics
from dekc_ros.messages.fixes import Fix
from dekc_ros.messages.phases import Phase
from dekc_ros.models.rotations import IDENTITY
from dekc_ros.px4 import records as px4
from dekc_ros.settings.groups import MocapSettings
from dekc_ros.trajectories.request import TrajectoryRequest

ODOMETRY, EKF2 = {"localisation.source": "odometry"}, {"localisation.source": "ekf2"}
LIDAR = {"mocap_rate": 10, "mocap_noise": 0.01, "mocap_latency": 0.1}
NOISY = {"position_noise": 0.02, "velocity_noise": 0.05}


def step(rig, metres):
    rig.bus.filters[topics.POSE] = lambda fix: replace(fix, position=(fix.position[0] + metres, *fix.position[1:]))


@pytest.mark.parametrize(("values", "world"), [(ODOMETRY, LIDAR), (EKF2, NOISY)])
def test_the_lemniscate_is_flown_within_6_cm(values, world):
    rig = Rig(values, **world)
    result = rig.fly(TrajectoryRequest("lemniscate", 5))
    assert result.succeeded and result.tracking.rmse_3d < 0.06
    assert bool(rig.records(topics.VISION)) == (values is ODOMETRY)


def test_a_source_too_slow_for_mocap_is_good_odometry():
    assert "too slow" in Rig(mocap_rate=10).run(3).problems
    assert not Rig(ODOMETRY, mocap_rate=10).run(3).problems


def test_a_loop_closure_resets_ekf2_once_and_a_second_one_soon_after_lands():
    rig = Rig(ODOMETRY, mocap_rate=25).hover()
    began = rig.now
    step(rig, 0.35)
    assert rig.run(2).supervisor.phase is Phase.HOLD
    for topic in (topics.VISION, topics.ODOMETRY):
        assert len({message.reset_counter for message in rig.records(topic, began - 0.1)}) == 2
    assert rig.px4.ekf.position[0] - rig.plant.position[0] == pytest.approx(0.35, abs=0.02)
    step(rig, 0.7)
    assert "jumped" in rig.run(2).supervisor.reason


@pytest.mark.parametrize(("metres", "seconds", "phase"), [(0.35, 0.15, Phase.HOLD), (1.0, 2.0, Phase.LANDING)])
def test_a_glitch_or_a_leap_of_the_odometry_never_reaches_px4(metres, seconds, phase):
    rig = Rig(ODOMETRY, mocap_rate=25).hover()
    step(rig, metres)
    rig.run(seconds).bus.filters.clear()
    assert rig.run(0.5).supervisor.phase is phase
    assert max(vision.position[1] for vision in rig.records(topics.VISION)) < 0.1


def test_velocity_goes_to_px4_in_the_vehicles_own_axes_and_at_its_centre():
    # A camera 0.1 m ahead that looks left, on a vehicle that flies forward at 1 m/s and turns left at 2 rad/s.
    settings = MocapSettings(mount_offset=(0.1, 0, 0), mount_rotation=(0, 0, 90))
    fix = Fix((0, 0, 0), IDENTITY, velocity=(0.2, -1, 0), rates=(0, 0, 2), position_variance=(0.01, 0.04, 0.01))
    vision = vision_message(fix, fix, settings, 0, 0)
    assert vision.velocity == pytest.approx((1, 0, 0)) and vision.velocity_frame == px4.FRAME_BODY
    assert vision.position_variance == (0.04,) * 3
    unfilled = vision_message(fix, replace(fix, velocity=(0, 0, 0), position_variance=(0, 0, 0)), settings, 0, 0)
    assert math.isnan(unfilled.velocity[0]) and math.isnan(unfilled.position_variance[0])


def test_ekf2_without_its_sensors_is_refused_on_the_ground_and_landed_in_the_air():
    rig = Rig(EKF2)
    rig.simulator.inject("mocap-loss", True, 0.0)
    assert "GPS fix" in rig.run(2).problems and "mocap" not in rig.problems
    result = Rig(EKF2, faults="mocap-loss@1").fly(TrajectoryRequest("lemniscate", 5))
    assert (result.outcome, result.completed) == ("landed", False) and "own sensors" in result.reason


def test_a_fault_of_a_node_that_does_not_run_is_refused():
    with pytest.raises(InputError, match="needs a mocap node"):
        Rig(EKF2, faults="mocap-crash@1")


def test_while_ekf2_aligns_preflight_says_to_wait_and_not_to_change_parameters():
    rig = Rig(alignment=4.0, start=(1.0, 0.0)).run(3)
    assert "aligning" in rig.problems and "EKF2_" not in rig.problems and "params" not in rig.problems
    assert not rig.run(3).problems
