"""The manual's scripts, as a user runs them, but in lockstep, so that a busy computer cannot spoil them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("built")

SLOWED = """
import functools, runpy, sys
from dekc_ros.client import Vehicle

Vehicle.simulated = functools.partial(Vehicle.simulated, settings={"simulator.speed": 0.5})
runpy.run_path(sys.argv[1], run_name="__main__")
"""


def output_of(example, folder):
    script = Path(__file__).parents[2] / "examples" / example
    run = subprocess.run(
        [sys.executable, "-c", SLOWED, script], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0 and not any(folder.iterdir()), run.stderr
    return run.stdout


def test_the_mission_reaches_its_point_and_lands(tmp_path):
    point, ending = output_of("mission.py", tmp_path).splitlines()
    assert [*map(float, re.findall(r"-?[\d.]+", point))] == pytest.approx((1, 0, 1.5), abs=0.1)
    assert ending.endswith("landed")


def test_the_planner_catches_its_target(tmp_path):
    before, after = map(float, re.findall(r"(\d+) cm", output_of("chase.py", tmp_path)))
    assert before > 90 and after < 15
