"""`dekc fly`, as a user runs it."""

import json
import math
import signal
import subprocess
import time
from pathlib import Path

import pytest
from running import DEKC, children_of, dekc

from dekc_ros.launching.graph import FLIGHT_NODES
from dekc_ros.logs import read_log
from dekc_ros.messages import topics

pytestmark = pytest.mark.usefixtures("built")


def fly(folder, *arguments):
    run = dekc("fly", "--payload", 0.26, "--json", "--set", "simulator.speed=0.5", *arguments, cwd=folder)
    assert run.stdout, run.stderr
    return run.returncode, json.loads(run.stdout)


def whole(log):
    """Its records, if the log was closed properly."""
    return list(read_log(log, warn=pytest.fail))


def test_a_short_loaded_flight_tracks_and_replays(tmp_path):
    code, result = fly(tmp_path, "--duration", 8)
    assert (code, result["outcome"], result["completed"]) == (0, "landed", True), result
    assert math.hypot(*result["rmse_m"]) < 0.05 and result["touchdown_speed_mps"] < 1
    assert {topic for topic, _ in whole(result["log"])} == set(topics.LOGGED)
    assert dekc("replay", result["log"]).returncode == 0


@pytest.mark.parametrize(
    ("faults", "outcome", "reason"),
    [
        (["solver-failure@0.3+0.08", "estimator-crash@1.2", "solver-hang@2"], "landed", "solver"),
        (["offboard-crash@2"], "handed_over", "PX4's failsafe"),
    ],
)
def test_real_processes_hang_and_die_and_the_vehicle_lands(tmp_path, faults, outcome, reason):
    code, result = fly(tmp_path, *(f"--fault={fault}" for fault in faults))
    assert (code, result["outcome"]) == (1, outcome) and reason in result["reason"]
    assert result["touchdown_speed_mps"] <= 1
    events = " ".join(record.text for topic, record in whole(result["log"]) if topic is topics.EVENT)
    assert outcome != "landed" or ("solver was reset" in events and "estimator does not answer" in events)


def test_a_flight_in_real_time_is_flown_or_says_why_not(tmp_path):
    """A computer that stalls may spoil this flight, so how well it went is left to the others."""
    began = time.monotonic()
    run = dekc("fly", "--json", "--trajectory=hover", "--duration=1", "--set=offboard.takeoff_height=0.6", cwd=tmp_path)
    ended, result = time.monotonic(), json.loads(run.stdout)
    flown = result["completed"] and result["outcome"] == "landed"
    assert run.returncode == (0 if flown else 1) and (flown or result["reason"]), result
    assert "Traceback" not in run.stderr + Path(result["log"]).with_suffix(".txt").read_text()
    records = whole(result["log"])
    announced = [record for topic, record in records if topic is topics.PARAMETERS]
    assert {each.node for each in announced} >= set(FLIGHT_NODES)
    assert all(began < each.stamp < ended for each in announced)  # every node is on the computer's clock
    assert {topics.TRUTH, topics.STATUS} <= {topic for topic, _ in records}


def test_ctrl_c_leaves_no_process_and_a_whole_log(tmp_path):
    with subprocess.Popen([*DEKC, "fly"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as flight:
        assert any("[offboard]" in line for line in flight.stderr)
        pids = children_of(flight.pid)
        flight.send_signal(signal.SIGINT)
        assert "Interrupted" in flight.stderr.read()
    assert flight.returncode == 1 and len(pids) == 6
    assert not any(Path("/proc", pid).exists() for pid in pids)
    assert any(topic is topics.EVENT for topic, _ in whole(next(tmp_path.glob("flights/*.mcap"))))
