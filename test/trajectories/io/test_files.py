import json
import math
import re

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError
from dekc_ros.settings import Settings
from dekc_ros.trajectories.io.loading import load_trajectory
from dekc_ros.trajectories.planning.check import LimitError, first_violation
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest
from dekc_ros.trajectories.table import STEP

HOVER = (0.5, -0.5, 1.5)
RPG = "t,p_x,p_y,p_z,q_w,q_x,q_y,q_z,v_x,v_y,v_z,w_x,w_y,w_z,a_lin_x,a_lin_y,a_lin_z,u_1"
SQUARE = "0,0,1\n1,0,1\n1,1,1.5\n0,1,1\n0,0,1\n"
# From (0, 0, 0) to (1, 0, 0) in 2 s with the least jerk.
SEGMENT = [2, 0, 0, 0, 10 / 8, -15 / 16, 6 / 32, *[0] * 26]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("paths") / "path.txt"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return str(path)

    return save


def text_of(rows, header="", separator=","):
    return "\n".join([header, *(separator.join(f"{value:.6f}" for value in row) for row in rows)])


def load(source, **options):
    return load_trajectory(TrajectoryRequest(str(source), **options), Settings())


def plan(source, yaw=0.0, **options):
    return plan_flight(TrajectoryRequest(str(source), **options), Settings(), HOVER, yaw, 0.0)


def circle(times):
    """Table rows at 1.5 m/s on a circle of 1 m, in motion throughout, with the heading turning too."""
    c, s, zero = np.cos(1.5 * times), np.sin(1.5 * times), 0 * times
    return np.column_stack([c, s, zero + 1.5, -1.5 * s, 1.5 * c, zero, -2.25 * c, -2.25 * s, zero, 0.7 * times])


def rpg_rows(times):
    rows, zeros = circle(times), np.zeros((len(times), 3))
    half = rows[:, 9] / 2
    parts = [times, rows[:, :3], np.cos(half), zeros[:, :2], np.sin(half), rows[:, 3:6], zeros, rows[:, 6:9], times]
    return np.column_stack(parts)


def distance_to(rows, points):
    return np.linalg.norm(rows[:, None, :3] - np.asarray(points)[None], axis=2).min(axis=0)


def assert_flyable(made):
    rows, settings = made.trajectory.rows, Settings()
    assert first_violation(made.trajectory, settings.limits, settings.vehicle) == ""
    assert np.abs(np.diff(rows[:, :6], axis=0) / STEP - (rows[1:, 3:9] + rows[:-1, 3:9]) / 2).max() < 0.06
    assert np.abs(rows[[0, -1], 3:9]).max() < 1e-9


def test_waypoints_are_passed_from_rest_to_rest(saved):
    points = np.loadtxt(SQUARE.splitlines(), delimiter=",")
    made = plan(saved(SQUARE), yaw=1.0)
    assert_flyable(made)
    assert distance_to(made.trajectory.rows, points).max() < 0.01
    assert (made.trajectory.rows[:, 9] == 1.0).all()


def test_timed_waypoints_keep_their_times_pauses_and_units(saved):
    path = load(
        saved("Z (mm);X (mm);Y (mm);Time (ms)\n1000;0;0;500\n1000;1000;0;2500\n1000;1000;0;4500\n1000;2000;0;30500")
    )
    assert path.slowed == 1
    assert path.trajectory.sample(np.array([0, 2, 3, 4, 30]))[:, 0] == pytest.approx([0, 1, 1, 1, 2])
    assert np.diff(path.trajectory.rows[:, 0]).min() > -1e-9


def test_a_slow_leg_after_a_fast_one_does_not_overshoot(saved):
    assert load(saved("t,x,y,z\n0,0,0,1\n1.5,1,0,1\n30,2,0,1")).trajectory.rows[:, 0].max() < 2.1


def test_hasty_waypoints_are_slowed_to_the_limits(saved):
    source = saved("t,x,y,z\n0,0,0,1\n0.5,3,0,1\n1,3,3,1")
    assert 2 < load(source).slowed < 4
    assert_flyable(plan(source))


def test_a_move_between_two_rows_of_the_table_is_seen(saved):
    with pytest.raises(LimitError, match="speed"):
        plan(saved(text_of([[0.002, 0, 0, 0, 10 / 0.002**3, -15 / 0.002**4, 6 / 0.002**5, *[0] * 26]])))
    assert load(saved("t,x,y,z\n0,0,0,1\n0.002,1,0,1")).trajectory.duration > 0.7


def test_yaw_is_turned_the_short_way(saved):
    rows = plan(saved("x,y,z,yaw[deg]\n0,0,1,170\n1,0,1,-170"), yaw=-3.0).trajectory.rows
    assert np.degrees([rows[:, 9].min(), rows[-1, 9]]) == pytest.approx([-190, -170], abs=0.1)


def test_sampled_states_with_a_padded_last_row(saved):
    rows = rpg_rows(np.arange(0, 6.01, 0.02))
    rows[-1, 14:17] = 0
    source = saved(text_of(rows, RPG))
    assert np.abs(load(source).trajectory.rows - circle(np.arange(601) * STEP)).max() < 0.08
    made = plan(source)
    assert_flyable(made)
    assert made.trajectory.at(made.begin) == pytest.approx(circle(np.zeros(1))[0], abs=1e-4)


def test_noisy_uneven_tum_poses(saved):
    rng = np.random.default_rng(0)
    times = np.concatenate([[0], np.sort(rng.choice(np.arange(1, 1200), 600, replace=False)) / 200, [6]])
    rows = rpg_rows(times)[:, [0, 1, 2, 3, 5, 6, 7, 4]]
    rows[:, 0] += 1.7e9
    rows[:, 1:4] += rng.normal(0, 0.001, (len(rows), 3))
    rows[::3, 4:] *= -1
    source = saved(text_of(rows, "# timestamp tx ty tz qx qy qz qw", " "))
    error = np.abs(load(source).trajectory.rows - circle(np.arange(601) * STEP)).max(axis=0)
    assert (error < [0.003] * 3 + [0.04] * 3 + [0.6] * 3 + [0.002]).all()
    assert_flyable(plan(source))


def test_a_path_at_zero_height_is_flown_from_the_hover_point(saved):
    source = saved(text_of([SEGMENT]))
    assert load(source).trajectory.rows[-1, :3] == pytest.approx([1, 0, 0])
    assert plan(source, offset=(0, 0, 0.5)).trajectory.rows[-1, :3] == pytest.approx([1.5, -0.5, 2])
    with pytest.raises(LimitError, match="relative to the hover point, z goes below"):
        plan(source, offset=(0, 0, -1.3))


def test_a_duration_cuts_a_file_short_or_repeats_a_closed_one(saved):
    source = saved(SQUARE)
    lap = load(source).trajectory
    for duration in (3.0, 2.5 * lap.duration):
        made = plan(source, duration=duration)
        assert_flyable(made)
        assert made.end - made.begin == pytest.approx(duration, abs=STEP)
    assert made.trajectory.at(made.begin + lap.duration + 2) == pytest.approx(lap.at(2), abs=0.01)
    assert load(saved(text_of([SEGMENT])), duration=9).trajectory.duration == 2


def with_cell(rows, row, column, value):
    rows[row, column] = value
    return rows


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,0,0,1\n1,1,0,1", "line 1: 4 columns without a header are ambiguous"),
        ("x,y\n0,0\n1,1", "no column 'z'"),
        ("x,y,z\n0,0,1", "line 2: .* at least two rows"),
        ("x[ft],y,z\n0,0,1\n1,1,1", "has the unit 'ft'"),
        ("t,x,y,z\n0,0,0,1\n2,1,0,1\n\n2,1,1,1", "line 5: the time must be later"),
        ("t,x,y,z\n0,0,0,1\n1e9,1,0,1", "line 3: the time passes the limit"),
        ("x,y,z,yaw\n0,0,1,0\n1,0,1,90", "line 3: this yaw looks like degrees"),
        ("0,0,1\n90000,0,1", "in metres"),
        ("id,x,y,z\n1,0,0,1\n1,1,0,1\n2,0,0,1", "choose one of '1, 2' with --id"),
        ("0 0 0 1 0 0 0 1\n1 1 0 1 0 0 0 7", "line 2: the quaternion"),
        (text_of([SEGMENT, [-1, *SEGMENT[1:]]]), "line 3: a segment's duration"),
        (text_of(with_cell(rpg_rows(np.arange(99) / 50), 40, 1, 3), RPG), "line 42: the velocities do not agree"),
        (text_of(with_cell(rpg_rows(np.arange(99) / 50), ..., 16, 9.81), RPG), "without gravity"),
        (text_of(with_cell(rpg_rows(np.arange(99) / 50), 40, 1, 3)[:, :4], "t,x,y,z"), "line 42: the path jumps"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_or_ambiguous_file_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        load(saved(text))


@given(
    st.sampled_from(["x,y,z,yaw", "t,x,y,z"]),
    st.lists(st.tuples(*[st.sampled_from([0, 0.01, 0.5, 1, 3])] * 4), min_size=2, max_size=7),
)
def test_any_waypoints_are_planned_or_refused(saved, header, rows):
    rows = np.array(rows, dtype=float)
    rows[:, 0] = np.cumsum(rows[:, 0]) if header[0] == "t" else rows[:, 0]
    try:
        made = plan(saved(text_of(rows, header)))
    except InputError as error:
        assert re.search("later than|path jumps|samples are missing|volume|ground", str(error))
    else:
        assert first_violation(made.trajectory, Settings().limits, Settings().vehicle) == ""


@pytest.mark.parametrize("name", ["figure8", "commented", "traj0"])
def test_sample_polynomials_agree_with_direct_evaluation(shared_data, name):
    path = shared_data / "trajectories" / f"polynomial-{name}.csv"
    segments, ours = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33)), load(path).trajectory
    assert ours.duration == pytest.approx(segments[:, 0].sum(), abs=STEP / 2)
    for segment, end in zip(segments, np.cumsum(segments[:, 0]), strict=True):
        middle = [np.polyval(axis[::-1], segment[0] / 2) for axis in segment[1:25].reshape(3, 8)]
        assert math.dist(ours.at(end - segment[0] / 2)[:3], middle) < 0.01
    if name == "traj0":
        with pytest.raises(LimitError, match=r"position jumps by 0.348 m at 0.96 s .* line 3"):
            plan(path)
    else:
        assert_flyable(plan(path))


def test_sample_waypoints(shared_data):
    path = shared_data / "trajectories" / "waypoints-headerless.csv"
    assert distance_to(plan(path).trajectory.rows, np.loadtxt(path, delimiter=",")).max() < 0.005
    third = load(shared_data / "trajectories" / "waypoints-timed.csv", vehicle_id="3").trajectory
    assert np.allclose(third.sample(np.array([0, 2, 4]))[:, :3], [[1, 1, 1], [1, 1, 3], [1, 2, 2]])


def test_the_command_reports_plots_and_fails_beyond_a_limit(saved, tmp_path):
    arguments = ["trajectory", saved(text_of([SEGMENT])), "--json", "--out", str(tmp_path), "--offset", "-1,0,0"]
    good = CliRunner().invoke(dekc, arguments)
    summary = json.loads(good.stdout)
    assert (good.exit_code, summary["feasible"], summary["min_m"], summary["duration_s"]) == (0, True, [-1, 0, 0], 2)
    assert (tmp_path / "path-trajectory.png").read_bytes().startswith(b"\x89PNG")
    fast = CliRunner().invoke(dekc, [*arguments, "--no-plot", "--time-scale", "0.5", "--set", "limits.max_speed=1"])
    assert fast.exit_code == 1
    assert "speed goes above 1 m/s" in json.loads(fast.stdout)["reason"]
