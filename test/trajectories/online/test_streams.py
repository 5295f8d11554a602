import contextlib
import math
import pickle
import random

import numpy as np
import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.flight.offboard.reference.navigation import Navigation
from dekc_ros.settings import Settings
from dekc_ros.trajectories.online.references import Goal, Points, Velocity
from dekc_ros.trajectories.online.streams import fit
from dekc_ros.trajectories.planning.check import first_violation
from dekc_ros.trajectories.table import STEP, Trajectory

HOVER = np.array([0.0, 0.0, 1.5])


class Flight:
    """The reference alone, with every row that was flown."""

    def __init__(self, values=None):
        self.settings, self.now, self.rows = Settings().updated(values or {}), 50.0, []
        self.guidance = Guidance(self.settings.loop)
        self.guidance.follow(Trajectory.at_rest(HOVER, 0.0), 0.0)
        self.navigation = Navigation(self.guidance)

    def send(self, reference, taking=0.0):
        route = fit(*pickle.loads(pickle.dumps((reference, self.navigation.outset(self.settings, self.now)))))
        self.run(taking).navigation.steer(route, self.now)
        return self

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.rows.append(self.guidance.at(self.now))
            self.now += STEP
        return self

    def finish(self):
        """Fly to the end, and check that all was smooth, consistent and within the limits."""
        rows = np.array(self.run(self.guidance.end - self.now + 0.05).rows)
        assert np.abs(np.diff(rows[:, 6:9], axis=0)).max() < 60 * STEP  # the jerk that limits.max_rate allows
        np.testing.assert_allclose(np.diff(rows[:, :6], axis=0) / STEP, (rows[1:, 3:9] + rows[:-1, 3:9]) / 2, atol=0.1)
        assert not first_violation(Trajectory(rows), self.settings.limits, self.settings.vehicle, 0.0)
        assert np.abs(rows[-1, 3:9]).max() < 1e-6
        return rows


def circle(times):
    angle = 1.4 * (times - 50)
    return HOVER + np.column_stack([np.cos(angle) - 1, np.sin(angle), 0 * angle])


@pytest.mark.parametrize(
    ("ahead", "taking"),
    [
        (np.arange(16) * 0.1, 0.0),
        (np.arange(1, 151) * 0.01, 0.03),
        (np.arange(1, 6) * 0.3, 0.0),
        (np.arange(16) * 0.1, 0.2),
    ],
)
def test_a_streamed_circle_is_caught_up_with_and_then_kept(ahead, taking):
    flight = Flight()
    while flight.now < 54:
        flight.send(Points(flight.now + ahead, circle(flight.now + ahead)), taking).run(0.1)
    rows = flight.finish()[300:400]
    assert np.abs(rows[:, :3] - circle(53 + np.arange(100) * STEP)).max() < 0.005


def test_derivatives_left_at_zero_do_not_stop_a_dense_path_at_each_point():
    times, zeros = 50 + np.arange(50) * 0.1, np.zeros((50, 3))
    rows = Flight().send(Points(times, circle(times), zeros, zeros)).finish()
    np.testing.assert_allclose(np.linalg.norm(rows[350:480, 3:6], axis=1), 1.4, atol=0.01)


def test_sparse_waypoints_are_passed_on_time_with_their_velocity_and_end_at_the_last():
    places = HOVER + np.array([(1, 0, 0), (1, 1, 0.5), (0, 1, 0)])
    velocities = np.array([(np.nan,) * 3, (0, 0.3, 0), (np.nan,) * 3])
    rows = (
        Flight().send(Points(50 + np.array([2.0, 4.0, 6.0]), places, velocities, yaws=np.array([1, 3, -2.5]))).finish()
    )
    np.testing.assert_allclose(rows[[200, 400, -1], :3], places, atol=0.002)
    np.testing.assert_allclose([*rows[400, 3:6], rows[-1, 9]], (0, 0.3, 0, math.tau - 2.5), atol=0.01)


def test_a_goal_repeated_at_any_rate_is_reached_about_as_soon_as_one_sent_once():
    goal = Goal((2.0, 1.0, 0.0), yaw=2.0, keep_height=True)
    duration, flight = Flight().send(goal).guidance.end - 50, Flight()
    while flight.now < 50 + 1.2 * duration:
        flight.send(goal).run(0.1)
    np.testing.assert_allclose(np.take(flight.rows[-1], [0, 1, 2, 9]), (2, 1, 1.5, 2), atol=0.02)
    assert np.linalg.norm(flight.finish()[:, 3:6], axis=1).max() < 0.9


def test_a_joystick_is_obeyed_slides_along_a_wall_and_brakes_when_silent():
    flight = Flight({"limits.volume_max": (3.0, 40.0, 4.0)})
    for _ in range(70):
        flight.send(Velocity((1.0, 0.5, 0.0))).run(0.1)
    rows = flight.finish()
    np.testing.assert_allclose(rows[[150, 699], 3:5], [(1.0, 0.5), (0.0, 0.5)], atol=0.05)
    assert rows[:, 0].max() < 2.9 and len(rows) < 850


def test_a_velocity_in_the_bodys_frame_turns_with_the_heading():
    flight = Flight()
    for _ in range(30):
        flight.send(Velocity((0.5, 0.0, 0.0), yaw_rate=0.5, frame="base_link")).run(0.1)
    *_, vx, vy, _, _, _, _, yaw = flight.finish()[299]
    assert yaw == pytest.approx(1.4, abs=0.15) and math.atan2(vy, vx) == pytest.approx(yaw, abs=0.3)


def test_a_path_that_ends_at_speed_by_a_wall_is_braked_early():
    times = np.arange(41) * 0.1
    rows = Flight().send(Points(50 + times, HOVER + np.outer(times**2 / 16 * 3.95, (1, 0, 0)))).finish()
    assert 3.5 < rows[:, 0].max() < 3.9


def test_an_idle_joystick_interrupts_nothing_and_a_hold_outranks_a_running_stream():
    flight = Flight().send(Goal((1.0, 0.0, 1.5))).run(0.5).send(Velocity((0.0, 0.0, 0.0)))
    assert flight.guidance.resting_point[0] == pytest.approx((1, 0, 1.5))
    flight.send(Velocity((0.0, 1.0, 0.0))).run(0.3).navigation.hold(flight.now)
    for _ in range(4):
        with pytest.raises(InputError, match="told to hold"):
            flight.run(0.3).send(Velocity((0.0, 1.0, 0.0)))
    assert flight.run(0.6).send(Velocity((0.0, 1.0, 0.0))).guidance.end > flight.now + 0.5


LINE = 50 + np.arange(10) * 0.1
STILL = np.tile(HOVER, (10, 1))


@pytest.mark.parametrize(
    ("reference", "reason"),
    [
        (Points(LINE, STILL, frame="camera"), "frame 'camera'"),
        (Points(LINE - 5, STILL), "stale"),
        (Points(LINE + 1e9, STILL), "ahead"),
        (Points(LINE, STILL * np.nan), "not finite"),
        (Points(LINE, STILL, velocities=STILL + np.inf), "not finite"),
        (Points(LINE, STILL * 1e300), "too large"),
        (Points(LINE * 0 + 50, STILL), "must increase"),
        (Points(LINE[:0], STILL[:0]), "not 0"),
        (Points(LINE, STILL[:5]), "as many rows"),
        (Points(np.arange(6000.0), np.zeros((6000, 3))), "not 6000"),
        (Points(np.array([50.0, 1e6]), STILL[:2]), "too large"),
        (Points(LINE, STILL + np.outer(LINE - 50, (7, 0, 0)) - (3, 0, 0)), "max_speed"),
        (Points(LINE, STILL + np.array([9, 0, 0])), "flight volume"),
        (Points(LINE, STILL - (0, 0, 1.4)), "clearance"),
        (Points(LINE[:2], HOVER + np.array([(0, 0, 0), (3, 0, 0)])), "max_speed"),
        (Points(LINE[5:6], np.array([(3.0, 0, 1.5)])), "on the way"),
        (Points(50 + np.arange(99) * 0.01, HOVER + np.outer(np.arange(99) == 45, (1, 0, 0))), "not smooth"),
        (Goal((9.0, 0.0, 1.0)), "flight volume"),
        (Goal((0.0, 0.0, math.nan), keep_height=True), "not finite"),
        (Goal((0.0, 0.0, 1.0), stamp=40.0), "stale"),
        (Goal((0.0, 0.0, 1.0), frame="base_link"), "unknown"),
        (Velocity((9.0, 0.0, 0.0)), "max_speed"),
        (Velocity((0.0, 0.0, 0.0), yaw_rate=9.0), "max_yaw_rate"),
        (Velocity((math.inf, 0.0, 0.0)), "not finite"),
        (Velocity((1.0, 0.0, 0.0), stamp=49.0), "stale"),
    ],
)
def test_a_bad_reference_is_refused_with_its_reason_and_changes_nothing(reference, reason):
    flight = Flight()
    with pytest.raises(InputError, match=reason):
        flight.send(reference)
    assert flight.guidance.trajectory.duration == 0


@pytest.mark.parametrize("seed", range(10))
def test_any_mixture_of_references_is_smooth_and_keeps_the_limits(seed):
    rng, flight = random.Random(seed), Flight({"limits.max_acceleration": (10, 3)[seed % 2]})

    def vector(size):
        return np.array([rng.uniform(-size, size) for _ in range(3)]) * (1, 1, 0.3)

    for _ in range(30):
        ahead = rng.uniform(-0.2, 0.6) + np.arange(rng.choice((1, 2, 3, 15))) * rng.choice((0.02, 0.1, 0.7))
        path = (
            flight.guidance.at(flight.now)[:3]
            + vector(0.5)
            + np.outer(ahead, vector(2))
            + np.outer(ahead**2, vector(0.3))
        )
        references = Goal(HOVER + vector(4), rng.uniform(-4, 4)), Velocity(vector(3), rng.uniform(-2, 2))
        with contextlib.suppress(InputError):
            flight.send(rng.choice([*references, Points(flight.now + ahead, path)]), rng.choice((0, 0.05, 0.15)))
        flight.run(rng.choice((0.02, 0.1, 0.7)))
    assert np.ptp(flight.finish()[:, :2]) > 0.5
