import math
import re

import pytest

from dekc_ros.models.pendulum import swing_extremes
from dekc_ros.settings import Settings
from dekc_ros.trajectories.planning.check import LimitError
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest


def plan(name="lemniscate", time_scale=1.0, offset=(0, 0, 0), **load):
    settings = Settings().updated({f"load.{key}": value for key, value in load.items()})
    return plan_flight(TrajectoryRequest(name, 15 * time_scale, time_scale, offset), settings, (0, 0, 1.5), 0.0, 0.0)


def test_a_step_of_acceleration_swings_the_load_to_twice_its_steady_angle():
    worst = swing_extremes([(5.0, 0.0, 0.0)] * 300, 0.01, 0.7, 0.3)
    assert worst.swing == pytest.approx(2 * math.atan(5 / 9.81), rel=0.02)


def test_a_resonance_is_warned_of_with_a_time_scale_that_avoids_it():
    warning = plan(cable=1.0).warning
    assert "resonance of 3.1 rad/s" in warning
    assert not plan(cable=1.0, time_scale=float(re.search(r"time scale of ([\d.]+\d)", warning)[1])).warning
    assert not plan(cable=0.5).warning and not plan(cable=1.0, follow="load").warning and not plan().warning


@pytest.mark.parametrize(
    ("request_", "load", "reason"),
    [
        ({}, {"mass": 1.25}, "with a load of 1.2 kg, thrust goes above"),
        ({"offset": (0, 0, -0.9)}, {"cable": 1.0}, "the load is too near the floor"),
        ({"offset": (2.4, 0, 0)}, {"cable": 1.0}, "the load leaves the flight volume along x"),
        ({"offset": (0, 0, 2.0)}, {"cable": 1.0, "follow": "load"}, "the vehicle leaves the flight volume along z"),
    ],
)
def test_a_path_that_suits_the_bare_vehicle_is_refused_with_a_load(request_, load, reason):
    plan(**request_)
    with pytest.raises(LimitError, match=reason):
        plan(**request_, **load)
