import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from dekc_ros.flight.mocap.gate import MocapGate, to_vehicle_pose
from dekc_ros.messages.records import Pose
from dekc_ros.models.rotations import IDENTITY, about, angle_between
from dekc_ros.settings.groups import MocapSettings


def circling(time):
    """At 4.5 m/s and 13 m/s², which is beyond the default limits."""
    return Pose((1.5 * math.cos(3 * time), 1.5 * math.sin(3 * time), 1.0), about(2, time))


def following():
    gate = MocapGate(MocapSettings())
    for step in range(-50, 1):
        assert gate.admit(circling(step / 100), step / 100, True, None)
    return gate


def admitted(gate, frames, change=lambda pose: pose):
    return [bool(gate.admit(change(circling(k / 100)), k / 100, True, circling(k / 100))) for k in frames]


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.tuples(*[st.floats(-80, 80)] * 3), st.sampled_from(["z", "y"]))
def test_units_axes_and_mounting_are_undone(position, angles, up):
    vehicle, offset, mounting = Rotation.from_euler("xyz", angles, degrees=True), (0.1, -0.05, 0.2), (10, -20, 90)
    body_position = position + vehicle.apply(offset)
    body = vehicle * Rotation.from_euler("xyz", mounting, degrees=True)
    if up == "y":
        to_y_up = Rotation.from_matrix([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
        body_position, body = to_y_up.apply(body_position), to_y_up * body * to_y_up.inv()
    settings = MocapSettings(units="mm", up_axis=up, mount_offset=offset, mount_rotation=mounting)
    pose = to_vehicle_pose(Pose(1000 * body_position, np.roll(body.as_quat(), 1)), settings)
    np.testing.assert_allclose(pose.position, position, atol=1e-9)
    assert angle_between(pose.attitude, np.roll(vehicle.as_quat(), 1)) < 1e-6


@given(st.tuples(*[st.floats()] * 3), st.tuples(*[st.floats()] * 4))
def test_whatever_arrives_only_a_nearby_finite_pose_passes(position, attitude):
    gate = following()
    pose = gate.admit(Pose(position, attitude), 0.01, True, None)
    assert (pose is None and gate.problem) or math.dist(pose.position, circling(0.01).position) < 0.2


@pytest.mark.parametrize("shift", [0.2, 0.5, 1.0, 30.0])
def test_a_jumped_track_stays_out_however_long_and_the_true_one_comes_back(shift):
    gate = following()
    assert not any(
        admitted(gate, range(1, 300), lambda pose: Pose(np.add(pose.position, (0, 0, shift)).tolist(), pose.attitude))
    )
    assert all(admitted(gate, range(300, 320)))


def test_a_flipped_body_is_rejected():
    gate = following()
    assert not any(admitted(gate, range(1, 30), lambda pose: Pose(pose.position, about(2, math.pi))))
    assert all(admitted(gate, range(30, 40)))


def test_poses_that_bunch_up_on_the_network_pass():
    gate, rng, arrival = following(), random.Random(1), 0.0
    for frame in range(1, 2000):
        arrival = max(arrival + 1e-4, frame / 100 + (0.06 if rng.random() < 0.02 else 0.0))
        assert gate.admit(circling(frame / 100), arrival, True, circling(arrival - 0.01)), frame


def test_on_the_ground_the_vehicle_may_be_carried_elsewhere():
    gate, elsewhere = following(), Pose((-3.0, 2.0, 0.0), IDENTITY)
    assert gate.admit(elsewhere, 1.5, False, None)
