"""The parts of dekc bench px4 that need no PX4, and the whole where $PX4_DIR names one."""

import json
import os

import numpy as np
import pytest
from running import dekc

from dekc_ros.benchmarks.firmware import position_control, slices
from dekc_ros.settings import Settings
from dekc_ros.simulation.faults import DURATIONS, parse_faults
from dekc_ros.simulation.firmware.airframe import refuse_unsupported
from dekc_ros.trajectories.table import STEP, Trajectory


def test_the_slices_hold_every_fault_and_nothing_that_real_px4_refuses():
    faults = slices.fault_slice(len(DURATIONS), 0, {})
    assert [parse_faults(each.values["simulator.faults"])[0].kind for each in faults] == list(DURATIONS)
    for scenario in faults + slices.vehicle_slice(5, 0, {"simulator.vibration": 3.0}):
        refuse_unsupported(settings := Settings().updated(scenario.values))
        assert settings.simulator.integrate_vibration
    assert settings.simulator.vibration == 3.0


def test_px4s_own_controller_is_given_the_path_that_swings_the_load_along_a_circle():
    angle, rows = 2.0 * STEP * np.arange(300), np.zeros((300, 10))
    outward = np.column_stack([np.cos(angle), np.sin(angle)])
    rows[:, :2], rows[:, 6:8] = outward, -4.0 * outward
    settings = Settings().updated({"simulator.payload": 0.26, "load.follow": "load"})
    flown = position_control._for_vehicle(Trajectory(rows), settings).rows[5:-5]
    inward = 0.5 * 4.0 / np.hypot(4.0, 9.81)  # a conical pendulum
    assert flown[:, :2] == pytest.approx((1 - inward) * outward[5:-5])
    assert flown[:, 6:8] == pytest.approx(-4.0 * (1 - inward * 0.65 / 0.91) * outward[5:-5], abs=1e-3)


@pytest.mark.parametrize("command", [("bench", "px4"), ("fly",), ("simulate",)])
def test_a_folder_without_px4_gets_one_line_and_no_log(tmp_path, command):
    run = dekc(*command, "--px4", tmp_path, cwd=tmp_path)
    assert run.returncode == 2 and run.stderr.count("\n") == 1 and "docs.px4.io" in run.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif("PX4_DIR" not in os.environ, reason="$PX4_DIR names no PX4 checkout")
def test_on_real_px4_dekc_flies_as_on_the_stand_in_and_better_than_px4_alone():
    parts = [word for part in ("dekc", "stand-in", "px4-stock") for word in ("--part", part)]
    run = dekc("bench", "px4", "--px4", os.environ["PX4_DIR"], "--config=rough", "--case=lemniscate", "--json", *parts)
    errors = {name: rows["lemniscate"]["rmse_3d_m"] for name, rows in json.loads(run.stdout)["cases"].items()}
    assert errors["stand-in"] == pytest.approx(errors["dekc"], rel=0.3) and errors["dekc"] < errors["px4-stock"] / 2
