"""The files that labs have: the shared examples, the ways in which they get saved, and small ones of our own."""

import json
import random
import re

import numpy as np
import pytest
from click.testing import CliRunner

from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError
from dekc_ros.settings import Settings
from dekc_ros.trajectories.io.loading import load_trajectory
from dekc_ros.trajectories.planning.check import first_violation
from dekc_ros.trajectories.planning.planner import plan_flight
from dekc_ros.trajectories.request import TrajectoryRequest

pytestmark = pytest.mark.filterwarnings("error")

# Options, duration, least and greatest position, and words of a notice.
EXAMPLES = {
    "euroc_ground_truth.csv": ([], 3, [0.2, -0.4, 1.1], [1.4, 0.5, 1.6], "nanoseconds"),
    "fast_yaw.txt": (["--ignore-yaw"], 3, [0, 0, 1.2], [1, 0.6, 1.2], "heights of 1.20 to 1.20"),
    "repeated_timestamp.txt": ([], 3, [-0.5, -0.6, 1], [0.7, 0.3, 1.4], "2 rows were passed over"),
    "skybrush.csv": ([], 8, [-1, -1, 1], [1.5, 0.5, 2.2], "it lasts 8.00 s"),
    "fixed_rate_5hz.csv": (["--rate", "5"], 7, [0, 0, 1.3], [1.6, 0.8, 1.8], "it lasts 7.00 s"),
    "total_row.csv": ([], 4.55, [0, 0, 1], [1, 1, 1], "is a total"),
    "starts_near_floor.csv": ([], 9, [0, 0, 0.29], [1, 1, 1], "heights of 0.30 to 1.1"),
    "rostopic_echo.csv": ([], 3, [-0.6, 0.1, 0.9], [0.4, 1.1, 1.5], "nanoseconds"),
    "plotjuggler.csv": ([], 3, [0, -0.2, 1.2], [1, 1, 1.7], "3 rows were passed over"),
    "polynomial_segments.yaml": ([], 4.5, [0, -1.25, 1], [1, 0, 1.5], "heights of 1.00 to 1.50"),
}


def cells(change, separator=";"):
    def saved(text):
        rows = (line.split("," if "," in text else " ") for line in text.splitlines())
        return "\n".join(separator.join(map(change, row)) for row in rows).replace(f"#{separator}", "# ")

    return saved


SAVED = {
    "as it is": lambda text: text,
    "from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "as UTF-16": lambda text: text.encode("utf-16"),
    "with a comment in a code page": lambda text: f"# Flüge im März\n{text}".encode("cp1252"),
    "with blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "in capitals": str.upper,
}
TABLES_SAVED = {
    "with a title": lambda text: f"Flight of the third of March\n\n{text}",
    "with tabs": cells(str, "\t"),
    "with decimal commas": cells(lambda cell: re.sub(r"(?<=\d)\.(?=\d)", ",", cell)),
    "quoted": cells(lambda cell: cell if cell == "#" else f'"{cell}"', ","),
    "padded": cells(lambda cell: cell if cell == "#" else f" {cell} ", ","),
    "with trailing commas": lambda text: cells(str, ",")(text).replace("\n", ",\n") + ",",
}

TIMES = np.arange(31) / 10
SHAPE = (TIMES / 3) ** 3 * (10 - 5 * TIMES + 6 * (TIMES / 3) ** 2)
X, Y, Z = 0.2 + SHAPE, -0.4 + 0.5 * SHAPE, 1 + 0.3 * SHAPE
ZERO = 0 * TIMES
COS, SIN = ZERO + np.cos(0.2), ZERO + np.sin(0.2)  # of half a yaw of 0.4 rad
EPOCH = 1_730_000_000
MOTIVE = (
    "Format Version,1.23,Take Name,one,Export Frame Rate,10.000000,Length Units,Millimeters\n\n"
    ",Type" + ",Rigid Body" * 8 + ",Marker" * 3 + "\n,Name" + ",quad" * 8 + ",quad:1" * 3 + "\n,ID" + ",1" * 11 + "\n"
    "," + ",Rotation" * 4 + ",Position" * 3 + ",Mean Marker Error" + ",Position" * 3 + "\n"
    "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,,X,Y,Z"
)
VICON = "Objects\n10\n,,Global Angle quad:quad,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm"
ROS2 = "header.stamp.sec,header.stamp.nanosec,pose.position.x,pose.position.y,pose.position.z"

# A header, its columns, and the yaw that they give.
LAYOUTS = [
    ("Time (Seconds),X-Coordinate,Y-Coordinate,Z-Coordinate", [TIMES, X, Y, Z], None),
    ("time_ms,pose_x,pose_y,pose_z,yaw_deg", [TIMES * 1e3, X, Y, Z, ZERO + 22.918], 0.4),
    ("t [µs],x_mm,y_mm,z_mm", [TIMES * 1e6, X * 1e3, Y * 1e3, Z * 1e3], None),
    ("Time/s,PosX in cm,PosY in cm,PosZ in cm", [TIMES, X * 100, Y * 100, Z * 100], None),
    ("timestamp,x,y,altitude", [(EPOCH + TIMES) * 1e3, X, Y, Z], None),
    ("timestamp,stateEstimate.x,stateEstimate.y,stateEstimate.z", [52_000 + TIMES * 1e3, X, Y, Z], None),
    ("t,xpos,ypos,zpos,x_dot,y_dot,z_dot,yaw_rate", [TIMES, X, Y, Z, Y, Z, X, X], None),
    ("t,x_ref,y_ref,z_ref,x,y,z,solve_time", [TIMES, Y, Z, X, X, Y, Z, X], None),
    ("time,x,y,z", [[f"2026-03-01 12:00:{10 + t:06.3f}" for t in TIMES], X, Y, Z], None),
    ("#time(ns),px,py,pz,qw,qx,qy,qz", [TIMES * 1e9, X, Y, Z, COS, ZERO, ZERO, SIN], 0.4),
    ("z,y,x,#timestamp", [Z, Y, X, TIMES], None),
    ("Point #,t,x,y,z", [TIMES * 10, TIMES, X, Y, Z], None),
    ("# t,x,y,z\ns,mm,m,m", [TIMES, X * 1e3, Y, Z], None),
    ("# columns: t x y z\n# ---", [TIMES, X, Y, Z], None),
    ("# timestamp(s) tx ty tz qx qy qz qw Pr11 Pr12", [TIMES, X, Y, Z, ZERO, ZERO, SIN, COS], 0.4),
    ("", [TIMES // 1, np.round(TIMES % 1 * 1e9), ["map"] * 31, X, Y, Z, ZERO, ZERO, SIN, COS], 0.4),
    ("t,x_east_m,y_north_m,z_up_m", [TIMES, X, Y, Z], None),
    ("t,x (north),y (east),z (down)", [TIMES, Y, X, -Z], None),
    ("Time (s),X Position (m),Y Position (m),Altitude (m)", [TIMES, X, Y, Z], None),
    ("t,x_w,y_w,z_w", [TIMES, X, Y, Z], None),
    (ROS2, [EPOCH + TIMES // 1, np.round(TIMES % 1 * 1e9), X, Y, Z], None),
    ("%time,field.header.stamp,field.point.x,field.point.y,field.point.z", [TIMES * 1e9, ZERO, X, Y, Z], None),
    ("t,north,east,down,yaw", [TIMES, Y, X, -Z, ZERO + np.pi / 2 - 0.4], 0.4),
    ("timestamp,x,y,z,heading,xy_valid", [TIMES * 1e6, Y, X, -Z, ZERO + np.pi / 2 - 0.4, ZERO + 1], 0.4),
    ("t,x,y,z,qx,qy,qz,qw", [TIMES, X, Y, Z, ZERO, ZERO, ZERO, ZERO], None),
    (MOTIVE, [TIMES * 10, TIMES, ZERO, SIN, ZERO, COS, X * 1e3, Z * 1e3, -Y * 1e3, ZERO, X, Y, Z], 0.4),
    (VICON, [TIMES * 10 + 1, ZERO, ZERO, ZERO, ZERO, X * 1e3, Y * 1e3, Z * 1e3], None),
]


def table(header, columns):
    text = [[cell if isinstance(cell, str) else f"{cell:.15g}" for cell in column] for column in columns]
    return "\n".join([header, *map(",".join, zip(*text, strict=True))])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("lab") / "path.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


def run(source, *options):
    result = CliRunner().invoke(dekc, ["trajectory", str(source), "--json", "--no-plot", *options])
    assert result.exit_code in (0, 1), result.output
    return json.loads(result.stdout)


def load(source, **options):
    return load_trajectory(TrajectoryRequest(str(source), **options), Settings())


def plan(source, **options):
    return plan_flight(TrajectoryRequest(str(source), **options), Settings(), (0.5, 0, 1.5), 0.0, 0.0)


def assert_our_path(loaded, yaw=None):
    assert loaded.trajectory.duration == pytest.approx(3)
    assert loaded.trajectory.rows[::10, :3] == pytest.approx(np.column_stack([X, Y, Z]), abs=0.002)
    assert loaded.has_yaw == (yaw is not None)
    assert loaded.trajectory.rows[:, 9] == pytest.approx(yaw or 0, abs=0.001)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_gives_its_own_figures_however_it_is_saved(shared_data, saved, name):
    options, duration, least, greatest, words = EXAMPLES[name]
    text = (shared_data / "misread" / name).read_text()
    for form, save in (SAVED if name.endswith("yaml") else SAVED | TABLES_SAVED).items():
        found = run(saved(save(text)), *options)
        assert (found["feasible"], found["slowed_by"], found["relative_to_hover"]) == (True, 1, False), form
        assert found["duration_s"] == pytest.approx(duration, abs=0.05), form
        assert found["min_m"] + found["max_m"] == pytest.approx(least + greatest, abs=0.01), form
        assert words in " ".join(found["notices"]), form


def test_the_examples_yaws(shared_data, saved):
    text = (shared_data / "misread" / "euroc_ground_truth.csv").read_text()
    short = "\n".join(",".join(line.split(",")[:8]) for line in text.splitlines())
    for form in (text, short.replace("#timestamp", "#timestamp [ns]")):
        assert load(saved(form)).trajectory.rows[:, 9] == pytest.approx(0.4, abs=1e-4)
    fast = shared_data / "misread" / "fast_yaw.txt"
    assert re.match("yaw rate goes above .*--ignore-yaw", run(fast)["reason"])
    assert not run(fast, "--ignore-yaw")["has_yaw"]


@pytest.mark.parametrize(("header", "columns", "yaw"), LAYOUTS, ids=[header[:30] for header, *_ in LAYOUTS])
def test_one_path_in_many_layouts(saved, header, columns, yaw):
    assert_our_path(load(saved(table(header, columns))), yaw)


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("", [TIMES, X, Y, Z, ZERO], {"columns": "t,x,y,z,_"}),
        ("", [ZERO, TIMES * 1e3, Y, X * 100, -Z], {"columns": "_, t[ms], y, x[cm], -z"}),
        ("", [X, Y, Z, X], {"columns": "x,y,z,yaw", "rate": 10, "ignore_yaw": True}),
        ("t,a,b[mm],c", [TIMES, X, Y * 1e3, -Z], {"columns": "x=a,y=b,z=-4"}),
        ("t,x,y,z", [ZERO, X, Y, Z], {"rate": 10}),
        ("__time,/cf1/x,/cf1/y,/cf1/z,/cf10/x,/cf10/y,/cf10/z", [TIMES, X, Y, Z, Y, Z, X], {"vehicle_id": "cf1"}),
    ],
)
def test_options_say_what_a_file_cannot(saved, header, columns, options):
    source = saved(table(header, columns))
    assert_our_path(load(source, **options))
    with pytest.raises(InputError, match="--" + next(iter(options)).removeprefix("vehicle_")):
        load(source)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("0,0,1\n1,0,1", {"columns": "t,x,y,z"}, "names 4 columns, and .* has 3"),
        ("0,0,1\n1,0,1", {"columns": "x,y,y"}, "'y' twice"),
        ("0,0,1\n1,0,1", {"columns": "x,y,h"}, "knows only"),
        ("0,0,1\n1,0,1", {"columns": "x,y,_"}, "lacks z"),
        ("0,0,1\n1,0,1", {"columns": "x=1,y=2,z=up"}, "no such column"),
        ("0,0,1\n1,0,1", {"rate": float("nan")}, "the rate must be"),
        ("x,y,z_down\n0,0,-1\n1,0,-1", {}, "no column 'z'.*--columns"),
        ("lat,lon,alt\n47.1,8.5,10\n47.2,8.5,10", {}, "latitudes"),
        ("x,y,z,hold_time\n0,0,1,2\n1,0,1,2", {}, "'holdtime' .*--columns"),
        ("x,y,z\n0,0,1\n1,,1\n2,0,1", {}, "line 3: x, y or z is empty"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n" * 2, {}, "KITTI .*--rate"),
        ('{"points": [[0, 0, 1]]}', {}, "not read. These are"),
        ("segments:\n- time: 2\n  coefficients: [[0], [0], [1]]", {}, "line 2: .*nanoseconds"),
    ],
)
def test_what_cannot_be_known_is_refused(saved, text, options, words):
    with pytest.raises(InputError, match=words):
        load(saved(text), **options)


@pytest.mark.parametrize("tail", ["Sum:,2,1,3", "mean,0.7,0.3,1\nmax,1,1,1", ",2,1,3", "Total,3"])
def test_summary_rows_are_never_flown(saved, tail):
    loaded = load(saved(f"name,x,y,z\nA,0,0,1\nB,1,0,1\nC,1,1,1\n{tail}"))
    assert loaded.waypoints.tolist() == [[0, 0, 1], [1, 0, 1], [1, 1, 1]]
    assert "Line 5" in loaded.notices[0]


def test_a_recording_with_a_correction_a_dropout_and_a_gap(saved):
    lines = table("t,x,y,z", [TIMES, X, Y, Z]).splitlines()
    lines[8:10] = [lines[8], f"0.7,{X[7] + 0.1},{Y[7]},{Z[7]}", "0.8,,,"]
    assert_our_path(load(saved("\n".join(lines))))
    assert run(saved("\n".join([*lines, "9,1.2,0.1,1.3"])))["feasible"]
    assert "line 34: 6.0 s of samples are missing" in run(saved("\n".join([*lines, "9,2.2,0.1,1.3"])))["reason"]


def test_slow_samples_of_a_motion_keep_their_pace(saved):
    times = np.arange(33) / 4
    loaded = load(saved(table("t,x,y,z", [times, np.cos(1.5 * times), np.sin(1.5 * times), 0 * times + 1])))
    assert loaded.slowed == 1
    assert np.linalg.norm(loaded.trajectory.rows[:, 3:6], axis=1) == pytest.approx(1.5, rel=0.03)


def test_a_path_from_the_floor_to_the_floor_keeps_its_heights(saved):
    source = saved("t,x,y,z\n0,0,0,0\n1,0,0,0\n3,0,0,1\n4,0,0,1\n7,1,0,1\n8,1,0,1\n10,1,0,0")
    made, found = plan(source), run(source)
    rows = made.trajectory.rows[round(made.begin * 100) :]
    assert (rows[0, 2], rows[:, 2].max(), rows[-1, 2]) == pytest.approx((0.3, 1, 0.3), abs=0.01)
    assert np.abs(np.diff(made.trajectory.rows[:, 3:6], axis=0)).max() < 0.05
    assert (found["duration_s"], found["min_m"], found["max_m"]) == (10, [0, 0, 0], [1, 0, 1])
    assert re.search(r"first 1\.7\d s are left out.*last 0\.7\d s .* 0\.30 to 1\.00 m", made.acceptance)
    assert plan(source, offset=(0, 0, 0.5)).notices[-1] == "As flown, it lasts 10.00 s, at heights of 0.50 to 1.50 m."


def test_a_low_point_on_the_way_is_refused_and_lifts_nothing(saved):
    source = saved("x,y,z\n0,0,1\n1,0,0.1\n2,0,1")
    found = run(source)
    assert not found["relative_to_hover"]
    lift = re.search(r"z goes below 0.3 m .*; (\S+) m more in z with --offset", found["reason"])[1]
    assert run(source, "--offset", f"0,0,{lift}")["feasible"]


@pytest.mark.parametrize("heights", [ZERO, 0.5 * np.sin(TIMES * np.pi / 1.5)])
def test_a_path_about_zero_says_how_far_it_is_moved(saved, heights):
    words = plan(saved(table("t,x,y,z", [TIMES, X, Y, heights]))).acceptance
    assert "moved by (0.50, 0.00, 1.50) m" in words
    assert f"heights of {1.5 + heights.min():.1f}" in words


def test_a_slowed_path_says_by_how_much(saved):
    found = run(saved("t,x,y,z\n0,0,0,1\n0.5,3,0,1\n1,3,3,1"))
    assert found["duration_s"] == 1
    assert f"factor of {found['slowed_by']:.2f}" in found["notices"][0]
    assert found["flown_duration_s"] == pytest.approx(found["slowed_by"], abs=0.01)


def mutated(text, rng):
    pieces = re.split(r"([,\s])", text)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(pieces) if rng.random() < 0.6 else min(len(pieces), 40))
        junk = ["", "nan", "inf", "-1", "0", "1e308", "1e-300", "9" * 30, "x", "Total", '"', "#", "\n", ",", "[", "1:2"]
        end = place + rng.choice([1, 1, 1, 2, 20, 10**4])
        pieces[place:end] = rng.choice([[rng.choice(junk)], [rng.choice(pieces)], pieces[place:end] * 2])
    return "".join(pieces)


def assert_planned_or_refused(texts, saved, rounds):
    rng, settings = random.Random(0), Settings()
    for text in texts:
        for _ in range(rounds):
            try:
                made = plan(saved(mutated(text, rng)), rate=rng.choice([0, 0, 0, 10]))
            except InputError as error:
                assert "\n" not in str(error)
            else:
                assert first_violation(made.trajectory, settings.limits, settings.vehicle, 0.0) == ""


def test_mutations_of_the_examples_give_a_plan_or_one_error(shared_data, saved):
    assert_planned_or_refused([(shared_data / "misread" / name).read_text() for name in EXAMPLES], saved, 30)


def test_mutations_of_our_layouts_give_a_plan_or_one_error(saved):
    assert_planned_or_refused([table(header, columns) for header, columns, _ in LAYOUTS], saved, 12)
