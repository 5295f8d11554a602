"""Report, replay and calibration, on the log of one short simulated flight."""

import base64
import dataclasses
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from logged import rewritten, run

from dekc_ros.analysis.data.flight_data import load_flight
from dekc_ros.analysis.replay import replay
from dekc_ros.analysis.report.plots import plot_flight
from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError
from dekc_ros.logs import LogWriter, read_log
from dekc_ros.messages import topics
from dekc_ros.messages.records import Event
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings
from dekc_ros.simulation.flight import SimulatedGraph
from dekc_ros.trajectories.request import TrajectoryRequest

PLOTS = 10  # the timeline, 2 of the path, the error, 3 of the forecast, 2 of the identification, and the timing
HOSTILE = "<script>document.title='run'</script><img src=x onerror=\"document.title='run'\"> $\\frac$"


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """Rotors 20% weak, two changes of the estimator's parameters in flight, and a stall of its process."""
    path = tmp_path_factory.mktemp("flights") / "flight.mcap"
    graph = SimulatedGraph(Settings().updated({"simulator.thrust_error": 0.2, "nmpc.controller": "feedback"}))
    actions = [
        lambda: graph.estimator.configure({"estimator.learning_rate": 0.05}, graph.bus.now),
        lambda: graph.afflict("estimator", "hang", True),
        lambda: graph.afflict("estimator", "hang", False),
        lambda: graph.estimator.configure({"estimator.type": "hold"}, graph.bus.now),
    ]
    due = [0.2, 0.3, 0.32, 0.8]

    def watch(status):
        if due and status.progress > due[0]:
            due.pop(0)
            actions.pop(0)()

    with LogWriter(path, pytest.fail) as log:
        graph.bus.taps.append(lambda topic, record: topic in topics.LOGGED and log.write(topic, record, graph.bus.now))
        result = graph.fly(TrajectoryRequest("trefoil", duration=10), watch)
    assert result.succeeded, result.reason
    return path, result


def test_the_log_gives_the_flights_own_score(flown):
    assert np.array_equal(load_flight(flown[0]).tracking.rmse, flown[1].tracking.rmse)


def test_forecasts_are_compared_with_the_cycle_that_they_were_made_for(flown, tmp_path):
    def counting(topic, record):
        if topic is topics.FORECAST:
            record.state.residual = (record.state.sequence,) * 3
            record.disturbance = np.repeat(record.state.sequence + np.arange(1, len(record.rows) + 1), 3)
        return record

    comparisons = load_flight(rewritten(flown[0], tmp_path / "a.mcap", counting)).comparisons
    assert [each.rmse(each.forecast) for each in comparisons] == [0] * 6
    assert [each.lead for each in comparisons] == pytest.approx([0.02, 0.06, 0.1, 0.2, 0.3, 0.5], abs=0.001)


def test_replay_reproduces_the_forecasts_through_changes_and_a_stall(flown):
    assert any(forecast.fallback for _, forecast in read_log(flown[0], [topics.FORECAST]))
    (same,) = run("replay", flown[0])["replays"]
    assert (same["estimator"], same["max_difference_mps2"], same["reproduced"]) == ("dekc+hold", 0, True)


def test_replay_with_other_settings(flown):
    document = run("replay", flown[0], "--estimator", "none", "--estimator", "hold", "--set", "estimator.seed=1")
    none, hold = document["replays"]
    assert (none["estimator"], hold["estimator"], hold["reproduced"]) == ("none", "hold", False)
    assert hold["rmse_mps2"][0] < 0.7 * none["rmse_mps2"][0]
    with pytest.raises(InputError, match="cannot change in a replay"):
        replay(flown[0], [{"loop.horizon": 20}])


def test_a_thrust_error_of_a_fifth_is_calibrated_within_two_percent(flown, tmp_path):
    document = run("calibrate", flown[0], "--out", tmp_path)
    vehicle = load_settings([Path(document["vehicle_file"])], []).vehicle
    assert vehicle.max_thrust == document["max_thrust"] == pytest.approx(0.8 * 22, rel=0.02)
    assert document["hover_throttle"] == pytest.approx((0.65 * 9.81 / (0.8 * 22)) ** 0.5, rel=0.01)


def test_a_flight_with_a_load_is_calibrated_only_if_its_mass_is_given(flown, tmp_path):
    def loaded(topic, record):
        return dataclasses.replace(record, load_position=(0, 0, 0)) if topic is topics.TRUTH else record

    log = rewritten(flown[0], tmp_path / "a.mcap", loaded)
    with pytest.raises(InputError, match="slung load"):
        run("calibrate", log, "--out", tmp_path)
    document = run("calibrate", log, "--mass", 0.5, "--payload", 0.15, "--out", tmp_path)
    assert document["max_thrust"] == pytest.approx(0.8 * 22, rel=0.02)


@pytest.mark.filterwarnings("error")
def test_cycles_that_were_logged_out_of_order_do_no_harm(flown, tmp_path):
    cycles = []

    def late(topic, record):
        if topic is topics.CYCLE:
            cycles.append(record)
            return cycles[-3] if len(cycles) > 2 and len(cycles) % 40 < 2 else record
        return record

    document = run("calibrate", rewritten(flown[0], tmp_path / "a.mcap", late), "--out", tmp_path)
    assert document["max_thrust"] == pytest.approx(0.8 * 22, rel=0.02)


def test_a_real_flight_with_weak_thrust_raises_the_question_of_a_load(flown, tmp_path):
    log = rewritten(flown[0], tmp_path / "a.mcap", lambda topic, record: None if topic is topics.TRUTH else record)
    output = CliRunner().invoke(dekc, ["calibrate", str(log), "--out", str(tmp_path)]).output
    assert re.search(r"A load of 0\.1\d kg would look the same", output)


def test_the_plot_is_a_picture(flown, tmp_path):
    plot_flight(flown[0], tmp_path / "flight.png")
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def report(flown):
    """The flight, beside a log that never flew and is hostile in its name and its text."""
    grounded = flown[0].with_name("<img src=x onerror=alert(1)>.mcap")
    with LogWriter(grounded, pytest.fail) as log:
        log.write(topics.EVENT, Event(1.0, HOSTILE, '"><script>', HOSTILE), 1.0)
    return run("report", flown[0], grounded)


def test_the_report_is_self_contained_and_keeps_text_as_text(flown, report):
    page = Path(report["report"]).read_text(encoding="utf-8")
    assert report["flights"][0]["rmse_3d_m"] == flown[1].tracking.rmse_3d
    assert f"{100 * flown[1].tracking.rmse_3d:.2f}" in page
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    images = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(images) == page.count("<img") == PLOTS
    assert all(b"<svg" in base64.b64decode(image) for image in images)
    assert not re.search(r"https?:|url\(", page)


def test_the_report_in_a_browser(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}", "--dump-dom"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [browser, *flags, Path(report["report"]).as_uri()]
    page = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    assert "<title>Flight report: flight.mcap, &lt;img" in page
    assert len(re.findall(r"<img src=\"data", page)) == PLOTS
    assert "&lt;script&gt;document.title" in page


def test_a_log_with_no_flight_is_refused(report, tmp_path):
    for command, words in (("replay", "cannot be replayed"), ("calibrate", "holds no flight")):
        with pytest.raises(InputError, match=words):
            run(command, report["flights"][1]["log"])
