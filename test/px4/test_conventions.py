import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from dekc_ros.models import rotations
from dekc_ros.px4.frames import swap_attitude, swap_body, swap_world
from dekc_ros.px4.thrust_map import throttle_for, thrust_at
from dekc_ros.settings.files import load_settings
from dekc_ros.settings.groups import GRAVITY, VehicleSettings

vectors = st.tuples(*[st.floats(-10, 10)] * 3)
quaternions = st.tuples(*[st.floats(-1, 1)] * 4).filter(lambda q: math.hypot(*q) > 0.1).map(rotations.normalised)


def as_scipy(q):
    return Rotation.from_quat([*q[1:], q[0]])


@given(quaternions, quaternions, vectors)
def test_rotations_agree_with_scipy(a, b, v):
    np.testing.assert_allclose(
        rotations.rotate(rotations.multiply(a, b), v), (as_scipy(a) * as_scipy(b)).apply(v), atol=1e-9
    )
    np.testing.assert_allclose(rotations.body_z(a), as_scipy(a).apply([0, 0, 1]), atol=1e-9)
    assert rotations.angle_between(a, b) == pytest.approx((as_scipy(a).inv() * as_scipy(b)).magnitude(), abs=1e-6)


@given(quaternions, vectors)
def test_a_body_vector_points_the_same_way_in_both_conventions(q, v):
    in_px4 = as_scipy(swap_attitude(q)).apply(swap_body(v))
    np.testing.assert_allclose(swap_world(in_px4), as_scipy(q).apply(v), atol=1e-9)
    np.testing.assert_allclose(swap_attitude(swap_attitude(q)), q, atol=1e-12)


def test_facing_east_is_a_px4_heading_of_ninety_degrees():
    assert as_scipy(swap_attitude(rotations.IDENTITY)).as_euler("ZYX", degrees=True) == pytest.approx([90, 0, 0])
    assert swap_world((1, 2, 3)) == (2, 1, -3)


@given(st.floats(0, 1), st.floats(0, 0.2), st.floats(0.01, 1), st.floats(13, 17))
def test_the_thrust_map_inverts(curve, idle, throttle, voltage):
    vehicle = VehicleSettings(thrust_curve=curve, idle_thrust=idle, reference_voltage=16, voltage_exponent=2)
    assert throttle_for(vehicle, thrust_at(vehicle, throttle, voltage), voltage) == pytest.approx(throttle)
    assert (throttle_for(vehicle, -5), throttle_for(vehicle, 1e6)) == (0, 1)


def test_the_x500_file_matches_its_gazebo_motors():
    vehicle = load_settings(["x500"], []).vehicle
    for throttle in (0, 0.4, 1):
        assert thrust_at(vehicle, throttle) == pytest.approx(4 * 8.54858e-6 * (150 + 850 * throttle) ** 2, rel=1e-3)
    assert throttle_for(vehicle, vehicle.mass * GRAVITY) == pytest.approx(0.73, abs=0.005)
