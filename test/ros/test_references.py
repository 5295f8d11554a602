"""ROS's messages as references, and the client's own checks."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Transform, Twist
from running import dekc

from dekc_ros.client import NoAnswer, Refused, Vehicle
from dekc_ros.common.errors import InputError
from dekc_ros.models.quadrotor import Motion
from dekc_ros.models.rotations import about
from dekc_ros.ros import display, references
from dekc_ros.trajectories.online.references import Points

ROWS = np.arange(9.0).reshape(3, 3)
PATH = Points(np.array([1000.0, 1000.1, 1001.7]), ROWS)


def test_a_path_comes_back_from_its_message():
    full = Points(PATH.times, ROWS, -ROWS, 2 * ROWS, np.array([0.1, -3.0, 2.0]))
    read = references.read_points(references.points_message(full), 1000.0, "map")
    for name in ("times", "positions", "velocities", "accelerations", "yaws"):
        assert getattr(read, name) == pytest.approx(getattr(full, name), abs=1e-8)


def test_what_a_path_leaves_out_is_not_taken_for_zero():
    message = references.points_message(PATH)
    message.points[1].velocities = [Twist()]
    read = references.read_points(message, 0.0, "map")
    assert np.isnan(read.velocities).any(axis=1).tolist() == [True, False, True]
    assert read.accelerations is None and np.isnan(read.yaws).all()


@pytest.mark.parametrize("count", [0, 2])
def test_a_point_needs_exactly_one_transform(count):
    message = references.points_message(PATH)
    message.points[2].transforms = [Transform()] * count
    with pytest.raises(InputError, match="one transform"):
        references.read_points(message, 0.0, "map")


def test_an_orientation_of_nan_does_not_pass_for_none():
    goal = PoseStamped()
    goal.pose.orientation.w = math.nan
    with pytest.raises(InputError, match="orientation"):
        references.read_goal(goal, 0.0, "map")


def test_odometrys_twist_is_in_the_vehicles_frame():
    northward = Motion(0.0, (0, 0, 1), (0, 2, 0), about(2, math.pi / 2), (0, 0, 0))
    linear = display.odometry_message(northward, "base_link").twist.twist.linear
    assert (linear.x, linear.y, linear.z) == pytest.approx((2, 0, 0))


def test_a_client_without_a_vehicle_says_so_and_closes(domain):
    with Vehicle("nobody", timeout=0.2) as vehicle:
        with pytest.raises(NoAnswer, match="/nobody"):
            vehicle.land()
        with pytest.raises(InputError, match="shape"):
            vehicle.stream([0, 1], [[0, 0, 1]], start=0.0)
    with pytest.raises(Refused, match="closed"):
        vehicle.hold()
    with pytest.raises(InputError, match="unknown option 'paylod'"):
        Vehicle.simulated(paylod=0.26)
    run = dekc("go-to", 1, 2)
    assert run.returncode == 2 and "not three numbers" in run.stderr
