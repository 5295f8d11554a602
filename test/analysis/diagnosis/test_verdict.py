"""The report's verdict, on simulated flights that end in each way."""

import dataclasses
import html
import re
from pathlib import Path

import numpy as np
import pytest
from logged import bare, fly, rewritten, run

from dekc_ros.analysis.data.flight_data import load_flight
from dekc_ros.analysis.data.sorties import legs, sorties
from dekc_ros.analysis.diagnosis.causes import cause_of
from dekc_ros.analysis.diagnosis.verdict import verdicts
from dekc_ros.analysis.summary import summarise
from dekc_ros.messages import topics
from dekc_ros.trajectories.request import TrajectoryRequest

BAD = {
    "oscillation": {
        "simulator.motor_lag": 0.08,
        "simulator.rate_lag": 0.13,
        "simulator.link_delay": 0.03,
        "vehicle.identify": False,
    },
    "mocap_yaw": {"simulator.mocap_yaw": 60.0},
    "mocap_loss": {"simulator.faults": "mocap-loss@1"},
    "thrust": {"simulator.thrust_error": 0.5, "simulator.payload": 0.5},
}


@pytest.fixture(scope="module")
def bad(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    return {cause: fly(folder / f"{cause}.mcap", changes) for cause, changes in BAD.items()}


@pytest.fixture(scope="module")
def twice(tmp_path_factory):
    """A flight of two trajectories, and a second flight whose trajectory the operator cuts short."""

    def script(graph):
        def until(wanted):
            while not (graph.score.status and wanted(graph.score.status)):
                assert graph.bus.now < 120
                graph.bus.run_for(0.1)

        for curves in (["hover", "lemniscate"], ["hover"]):
            until(lambda status: status.ready)
            graph.offboard.take_off(graph.bus.now)
            for curve in curves:
                until(lambda status: status.phase == "hold")
                graph.bus.run_for(0.5)
                graph.start(TrajectoryRequest(curve, duration=2 if curve == "hover" else 6))
                until(lambda status: status.phase == "track")
            if len(curves) > 1:
                until(lambda status: status.completed)
            graph.bus.run_for(0.5)
            graph.offboard.supervisor.land(graph.bus.now)
            until(lambda status: not status.armed)

    return load_flight(fly(tmp_path_factory.mktemp("twice") / "twice.mcap", {}, script))


@pytest.mark.parametrize("cause", BAD)
def test_each_bad_flight_gets_its_cause(bad, cause):
    verdict = summarise(load_flight(bad[cause]))["verdict"]
    assert verdict["cause"] == cause, verdict
    assert verdict["change"] != "Nothing."


@pytest.mark.parametrize("cause", ["oscillation", "mocap_loss", "thrust"])
def test_the_data_alone_give_the_cause(bad, cause, tmp_path):
    (verdict,) = verdicts(load_flight(rewritten(bad[cause], tmp_path / "bare.mcap", bare)))
    assert verdict.first.cause.key == cause, verdict.first_cause


def advised_yaw(verdict):
    return float(re.search(r"mount_rotation to \[0, 0, (.*?)\]", verdict.advice)[1])


def test_a_turned_body_that_the_nodes_never_noticed_is_found_and_measured(bad, tmp_path):
    def script(graph):
        graph.bus.taps.append(lambda topic, record: topic is topics.MOCAP_STATUS and setattr(record, "twist", np.nan))
        assert "rigid body" not in graph.fly(TrajectoryRequest("hover", duration=3)).reason

    log = fly(tmp_path / "a.mcap", {"simulator.mocap_yaw": -70.0, "mocap.mount_rotation": [0, 0, 20]}, script)
    (verdict,) = verdicts(load_flight(rewritten(log, tmp_path / "bare.mcap", bare)))
    assert verdict.first.cause.key == "mocap_yaw"
    assert advised_yaw(verdict) == pytest.approx(-70, abs=5)
    assert advised_yaw(*verdicts(load_flight(bad["mocap_yaw"]))) == pytest.approx(60, abs=8)


def test_the_time_of_a_mocap_loss(bad):
    assert summarise(load_flight(bad["mocap_loss"]))["verdict"]["cause_at_s"] == pytest.approx(1.0, abs=0.2)


def test_the_page_leads_with_the_verdict(bad, tmp_path):
    document = run("report", bad["mocap_loss"], "--out", tmp_path)
    page, verdict = Path(document["report"]).read_text(encoding="utf-8"), document["flights"][0]["verdict"]
    assert verdict["headline"] == "Landed early: mocap was lost"
    places = [page.index(html.escape(verdict[key])) for key in ("headline", "ending", "first_cause", "change")]
    assert places == sorted(places)
    assert places[-1] < page.index("<h2")
    assert 'alt="Timeline"' in page


def test_good_flights_are_called_good(twice):
    assert [(each.headline, each.first, each.remarks) for each in verdicts(twice)] == [
        ("Landed as planned", None, [])
    ] * 2
    ground, backup, nmpc = "on the ground", "backup", "NMPC"
    assert [who for *_, who in sorties(twice)[0].pilots] == [ground, backup, nmpc, backup, ground]


def test_each_trajectory_is_scored_by_itself(twice):
    hover, curve, cut = flown = legs(twice)
    assert [leg.completed for leg in flown] == [True, True, False]
    assert [leg.duration for leg in flown] == pytest.approx([2, 6, 0.55], abs=0.15)
    assert np.ptp(hover.tracking.reference) < np.ptp(curve.tracking.reference)
    assert np.array_equal(np.vstack([leg.tracking.error for leg in flown]), twice.tracking.error)
    assert cut.begin > sorties(twice)[1].begin


def test_measured_rates_are_recovered_from_the_attitude(twice, tmp_path):
    recovered = load_flight(rewritten(twice.path, tmp_path / "bare.mcap", bare)).cycles["measured_rates"]
    measured = twice.cycles["measured_rates"]
    assert np.nanstd(recovered - measured) < 0.25 * np.std(measured)


def test_a_real_crash_is_seen_in_mocap_after_the_hand_over(tmp_path):
    def fallen(topic, record):
        if topic is topics.MOCAP_STATUS and record.stamp > end - 1:
            return dataclasses.replace(record, attitude=(0.0, 1.0, 0.0, 0.0))
        return None if topic is topics.TRUTH else record

    log = fly(tmp_path / "a.mcap", {"simulator.faults": "link-loss@1"})
    flight = load_flight(log)
    end = flight.last_stamp
    assert [each.headline for each in verdicts(flight)] == ["Handed over: the link to PX4 was lost"]
    summary = summarise(load_flight(rewritten(log, tmp_path / "b.mcap", fallen)))
    assert (summary["outcome"], summary["verdict"]["cause"]) == ("crashed", "link_loss")


def test_a_flight_that_a_pilot_lent_us_and_took_back(tmp_path):
    def script(graph):
        graph.bus.run_for(3)
        graph.offboard.engage(graph.bus.now)
        for action, seconds in (("takeoff", 4), ("offboard", 6), ("position", 2)):
            graph.simulator.px4.pilot.act(action, graph.bus.now)
            graph.bus.run_for(seconds)

    log = fly(tmp_path / "a.mcap", {}, script)
    (verdict,) = verdicts(load_flight(log))
    pilots = [who for *_, who in verdict.sortie.pilots]
    assert pilots[0] == pilots[-1] == "PX4 or the pilot" and "NMPC" in pilots
    assert (verdict.outcome, verdict.first.cause.key) == ("handed_over", "pilot"), verdict.first_cause
    assert run("calibrate", log, "--out", tmp_path)["max_thrust"] == pytest.approx(0.95 * 22, rel=0.03)


def test_a_log_that_ends_in_the_air_says_so(twice, tmp_path):
    def cut(topic, record):
        return record if getattr(record, "stamp", 0) < twice.origin + 1 else None

    (verdict,) = verdicts(load_flight(rewritten(twice.path, tmp_path / "cut.mcap", cut)))
    assert verdict.outcome == "unfinished"
    assert "still armed" in verdict.ending


def test_a_log_of_the_first_release_gives_a_page(tmp_path):
    document = run("report", Path(__file__).parents[2] / "logs" / "data" / "version-1.mcap", "--out", tmp_path)
    assert document["flights"][0]["verdict"]["outcome"] == "unfinished"
    assert 'alt="Timeline"' in Path(document["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("reason", "cause"),
    [
        ("mocap was lost: the pose jumped, or is another body's", "mocap_loss"),
        ("the tilt oscillates by 20°, and softer loops did not settle it", "oscillation"),
        ("repeated detuning did not settle the controllers", "oscillation"),
        ("setpoints were late for 0.40 s of the last few: the computer is overloaded, or the link delays", "overload"),
        ("the delay to PX4 and back is too long to fly on: a round trip of 240 ms", "link_delay"),
        ("the vehicle's lags are too long to fly on: a round trip of 10 ms", "slow_vehicle"),
        ("high thrust does not lift the vehicle; check the kill switch", "thrust"),
        ("the motors give no thrust, as under the kill switch", "stopped"),
        ("PX4's status stopped, so a pilot's take-over could not be seen", "link_loss"),
        ("the pilot took over (PX4 mode 2)", "pilot"),
        ("a PX4 failsafe took over (PX4 mode 18)", "failsafe"),
        ("the solver gave no command for 1.0 s", "solver"),
        ("the battery is down to 10%", "battery"),
        ("the vehicle is outside the flight volume, at x = 4.01 m", "limit"),
        ("words of a later release", "other"),
    ],
)
def test_the_supervisors_reasons_are_understood(reason, cause):
    assert cause_of(reason).key == cause


def test_a_followed_load_is_scored_and_its_estimated_mass_serves_calibration(tmp_path):
    log = fly(tmp_path / "a.mcap", {"simulator.payload": 0.26, "load.follow": "load"})
    summary = summarise(load_flight(log))
    (leg,) = summary["trajectories"]
    assert (leg["follow"], summary["verdict"]["cause"]) == ("load", None)
    assert leg["rmse_3d_m"] == pytest.approx(summary["rmse_3d_m"])
    assert leg["rmse_3d_m"] < 0.2  # the vehicle is a cable's length from the reference
    document = run("calibrate", log, "--out", tmp_path)
    assert document["max_thrust"] == pytest.approx(0.95 * 22, rel=0.08)
    assert any("flight's own estimate" in line for line in document["assumed"])
