"""The wind is mapped in flight, replayed, drawn, saved, and used by a heavier vehicle."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from dekc_ros.analysis.data.flight_data import load_flight
from dekc_ros.analysis.replay import replay
from dekc_ros.analysis.report import style
from dekc_ros.analysis.wind_survey import draw_room, mapped
from dekc_ros.benchmarks.flights.wind import first_pass_error
from dekc_ros.cli.main import dekc
from dekc_ros.logs import read_log
from dekc_ros.messages import topics
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.trajectories.request import TrajectoryRequest

FAN = {"simulator.fan": [0.7, 1.5, 8]}
HEAVY = {"vehicle.mass": 1.3, "vehicle.max_thrust": 44.0, "simulator.seed": 5}


def call(*arguments):
    return json.loads(CliRunner().invoke(dekc, [*map(str, arguments), "--json"], catch_exceptions=False).stdout)


def logged(folder, seconds, values):
    options = [f"--set={name}={value}" for name, value in values.items()]
    return Path(call("simulate", "--trajectory", "lemniscate", "--duration", seconds, "--out", folder, *options)["log"])


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return logged(tmp_path_factory.mktemp("fan"), 12, FAN | {"simulator.payload": 0.15})


def test_a_flight_that_used_the_map_and_the_pendulum_replays_exactly(log):
    same, *lacking = replay(log, [{}, {"estimator.places": False}, {"estimator.pendulum": False}]).runs
    assert same.difference == 0
    assert all(run.difference > 1 for run in lacking)


def test_a_released_log_replays_as_it_was_flown(shared_data):
    assert replay(shared_data.parent / "released" / "09c172c" / "flight.mcap", [{}]).runs[0].difference < 1e-4


def test_the_map_is_drawn_with_its_peak_at_the_fan(log):
    room = mapped((forecast for _, forecast in read_log(log, [topics.FORECAST])), 0.02, 0.65)
    with style.figure(6, 4) as figure:
        draw_room(figure.add_subplot(), room, load_flight(log).position, from_above=False)
    (image,) = figure.axes[0].images
    (left, right, _, _), columns = image.get_extent(), image.get_array().max(axis=0)
    assert left + (right - left) * columns.argmax() / (len(columns) - 1) == pytest.approx(0.7, abs=0.1)


def test_two_vehicles_logs_make_one_wind_map_that_helps_the_first_pass(log, tmp_path):
    pytest.importorskip("torch")
    learned = call("train", logged(tmp_path, 8, FAN | HEAVY), log, "--iterations", 2, "--out", tmp_path)
    (jet,) = learned["jets"]
    assert jet["centre_m"][0] == pytest.approx(0.7, abs=0.1) and jet["push_mps2"][1] > 3

    def first_pass(checkpoint):
        settings = Settings().updated(FAN | HEAVY | {"simulator.seed": 6, "estimator.checkpoint": checkpoint})
        return first_pass_error(simulate(settings, TrajectoryRequest("lemniscate", 8.0)))

    assert first_pass(learned["checkpoint"]) < 0.7 * first_pass("")
