"""The compiled shaper, on its own."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dekc_ros.flight.offboard.load.swing_damping import OffsetTarget, SwingDamper
from dekc_ros.flight.offboard.reference.guidance import Guidance
from dekc_ros.messages.records import Load
from dekc_ros.settings.groups import GRAVITY, LoopSettings
from dekc_ros.trajectories.table import STEP, Trajectory

LOOP = LoopSettings()


def circling(rate):
    """A shaper on a circle of 1 m."""
    angle = rate * np.arange(0, 10, STEP)
    x, y, zero = np.cos(angle), np.sin(angle), 0 * angle
    guidance = Guidance(LOOP)
    rows = [x, y, zero + 1, -rate * y, rate * x, zero, -(rate**2) * x, -(rate**2) * y, zero, zero]
    guidance.follow(Trajectory(np.column_stack(rows)), 0.0)
    return SwingDamper(guidance, LOOP)


def test_to_lead_a_load_round_a_circle_the_vehicle_flies_the_cone_inside_it():
    shaper, lean = circling(1.5), math.atan(1.5**2 / GRAVITY)
    for time in np.arange(0.003, 5, LOOP.dt):
        rows = shaper.window(time, OffsetTarget(length=0.8, hang=0.8, lead=1.0), None).reshape(-1, 10)
    radius = 1 - 0.8 * math.sin(lean)
    assert np.hypot(rows[:, 0], rows[:, 1]) == pytest.approx(radius, abs=0.002)
    assert rows[:, 2] == pytest.approx(1 + 0.8 * math.cos(lean), abs=0.002)
    assert shaper.peak == pytest.approx(1.5**2 * radius, rel=0.03)


@given(st.lists(st.floats(), min_size=5, max_size=5))
def test_no_number_takes_the_process_down_or_spoils_the_path(numbers):
    time, stamp, length, drag, anything = numbers
    shaper, vector = circling(1.0), (anything,) * 3
    load = Load(stamp, True, "hanging", vector, vector, vector, drag=drag, wind=vector)
    for now in (1.0, time, 1.02):
        rows = shaper.window(now, OffsetTarget(length=length, lead=1.0, damp=1.0, circle=anything), load).reshape(
            -1, 10
        )
        assert rows.shape == (LOOP.horizon + 1, 10) and not rows[:, 9].any()
