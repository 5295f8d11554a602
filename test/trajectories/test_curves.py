import subprocess
import sys

import numpy as np
import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.settings import Settings
from dekc_ros.trajectories.io.loading import load_trajectory
from dekc_ros.trajectories.planning.check import LimitError, first_violation
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest
from dekc_ros.trajectories.table import STEP, Trajectory

# The paper's appendix: least and greatest position, peak velocity, peak acceleration, duration.
APPENDIX = {
    "loop": ((-1.5, -1.5, 1.2), (1.5, 1.5, 2.4), (3.05, 3.05, 0.07), (6.22, 6.09, 0), 34),
    "spiral": ((-1.69, -1.58, 1.2), (1.48, 1.8, 2.2), (2.36, 2.36, 0.09), (3.96, 4.06, 0.02), 22),
    "lemniscate": ((-1.5, -0.75, 1.5), (1.5, 0.75, 1.5), (2.02, 2.02, 0), (2.69, 5.47, 0), 44),
    "lissajous": ((-1, -1, 1.2), (1, 1, 2.4), (0.8, 1.2, 1.08), (0.64, 1.44, 1.94), 40),
    "trefoil": ((-1.37, -1.5, 1), (1.37, 1.03, 3), (1.77, 1.61, 2.13), (2.18, 1.97, 4.52), 35),
    "hover": ((0, 0, 1.5), (0, 0, 1.5), (0, 0, 0), (0, 0, 0), 30),
}
HOVER = (0.3, -0.2, 1.5)


def rows_of(name, **options):
    return load_trajectory(TrajectoryRequest(name, **options), Settings()).trajectory.rows


def plan(name, changes=None, ground_z=0.0, **options):
    settings = Settings().updated(changes or {})
    return plan_flight(TrajectoryRequest(name, **options), settings, HOVER, 2.0, ground_z)


@pytest.mark.parametrize("name", APPENDIX)
def test_curve_matches_the_appendix(name):
    rows = rows_of(name)
    ours = np.hstack([rows[:, :3].min(0), rows[:, :3].max(0), np.abs(rows[:, 3:9]).max(0), (len(rows) - 1) * STEP])
    theirs = np.hstack(APPENDIX[name])
    # The table has two decimals, so its zeros stand for less than 0.01.
    allowed = np.where(theirs, (0.1 if name == "spiral" else 0.05) * np.abs(theirs), 0.01)
    assert (np.abs(ours - theirs) <= allowed).all(), ours


@pytest.mark.parametrize("duration", [0, 1, 8.005])
@pytest.mark.parametrize("name", APPENDIX)
def test_plan_is_smooth_from_rest_to_rest(name, duration):
    made = plan(name, duration=duration)
    rows = made.trajectory.rows
    assert made.end - made.begin == pytest.approx(duration or APPENDIX[name][-1], abs=STEP)
    assert rows[0] == pytest.approx([*HOVER, 0, 0, 0, 0, 0, 0, 2.0])
    for time in (made.begin, made.end):
        assert made.trajectory.at(time)[3:9] == pytest.approx([0] * 6, abs=1e-6)
    slopes = np.diff(rows[:, :6], axis=0) / STEP
    assert np.abs(slopes - (rows[1:, 3:9] + rows[:-1, 3:9]) / 2).max() < 0.01
    assert np.abs(np.diff(rows[:, 6:9], axis=0)).max() / STEP < 16
    assert (rows[:, 9] == 2.0).all()


@pytest.mark.parametrize("name", ["loop", "spiral"])
def test_a_long_flight_keeps_its_heights(name):
    heights = rows_of(name, duration=1200)[:, 2]
    assert (heights.min(), heights.max()) == pytest.approx((1.2, APPENDIX[name][1][2]), abs=0.01)


def test_a_short_flight_is_at_full_speed():
    assert np.abs(rows_of("lemniscate", duration=8)[:, 4]).max() == pytest.approx(2.02, rel=0.01)


def test_time_scale_and_offset():
    plain, changed = rows_of("trefoil"), rows_of("trefoil", time_scale=2, offset=(1, 0, 0.5))
    expected = plain / [1, 1, 1, 2, 2, 2, 4, 4, 4, 1] + [1, 0, 0.5, 0, 0, 0, 0, 0, 0, 0]
    assert np.allclose(changed[::2], expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"limits.volume_max": (4, 1, 4)}, r"y goes above 1 m \(the flight volume"),
        ({"limits.volume_min": (-1, -4, 0)}, r"x goes below -1 m \(the flight volume"),
        ({"limits.max_speed": 2}, r"speed goes above 2 m/s .* at 1\.8\d s, and reaches 3.05"),
        ({"limits.max_acceleration": 5}, "acceleration goes above 5"),
        ({"limits.max_tilt": 20}, "tilt goes above 20"),
        ({"limits.max_rate": 1}, "body rate goes above 1"),
        ({"vehicle.max_thrust": 7.5}, "thrust goes above 6.75"),
        ({"limits.max_speed": 3, "limits.max_tilt": 15}, "tilt"),
    ],
)
def test_the_first_limit_broken_is_named(changes, words):
    with pytest.raises(LimitError, match=words):
        plan("loop", changes)


def test_a_built_in_curve_near_the_ground_is_refused():
    with pytest.raises(LimitError, match="ground clearance"):
        plan("lemniscate", ground_z=1.3)
    with pytest.raises(LimitError, match="ground clearance"):
        plan("lemniscate", offset=(0, 0, -1.4))


def test_yaw_rate_and_nan_are_violations():
    settings, spin = Settings(), Trajectory.at_rest(HOVER, 0.0, 1.0)
    spin.rows[:, 9] = 3 * STEP * np.arange(101)
    assert first_violation(spin, settings.limits, settings.vehicle).startswith("yaw rate goes above 2.5")
    spin.rows[50, 0] = np.nan
    assert "not finite at 0.50 s" in first_violation(spin, settings.limits, settings.vehicle)


def test_the_transit_is_slowed_to_tight_limits():
    rows = plan("hover", {"limits.max_speed": 0.5}, offset=(3, 0, 0)).trajectory.rows
    assert 0.4 < np.linalg.norm(rows[:, 3:6], axis=1).max() <= 0.5


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("lemniscat", {}, "did you mean lemniscate"),
        ("loop", {"duration": 1e9}, "duration"),
        ("loop", {"duration": float("nan")}, "duration"),
        ("loop", {"time_scale": -1}, "time scale"),
        ("loop", {"offset": (0, float("nan"), 0)}, "offset"),
        ("loop", {"vehicle_id": "2"}, "no vehicle"),
    ],
)
def test_a_bad_request_is_bad_input_and_no_limit(name, options, words):
    with pytest.raises(InputError, match=words) as caught:
        plan(name, **options)
    assert not isinstance(caught.value, LimitError)


def test_planning_does_not_import_scipy():
    code = "import sys, dekc_ros.trajectories.planning.planner; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
