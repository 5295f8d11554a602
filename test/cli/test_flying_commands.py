import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import dekc

from dekc_ros.settings import GROUPS

ROOT = Path(__file__).parents[2]


def test_simulate_prints_one_document_even_when_acados_prints(tmp_path):
    run = dekc("simulate", "--duration", 3, "--fault", "solver-failure@1", "--json", "--out", tmp_path)
    result = json.loads(run.stdout)
    assert (run.returncode, result["outcome"], result["completed"]) == (0, "landed", True)
    assert len(result["rmse_m"]) == 3 and result["max_error_m"] > 0 and Path(result["log"]).stat().st_size
    assert 0.01 < result["rate_step_radps"] < 3
    assert (result["cause"], result["volume_excess_m"]) == ("", 0) and "solver_failure" in result["faults"]


def test_simulate_shows_the_error_the_log_and_a_plot(tmp_path):
    run = dekc("simulate", "--duration", 3, cwd=tmp_path)
    assert "cm RMS" in run.stdout and "rad/s RMS" in run.stdout
    assert all(str(next(tmp_path.glob(f"flights/*.{kind}"))) in run.stdout for kind in ("mcap", "png"))


def test_a_trajectory_beyond_the_limits_is_refused_without_flying(tmp_path):
    run = dekc("simulate", "--set", "limits.max_speed=1", "--json", cwd=tmp_path)
    result = json.loads(run.stdout)
    assert (run.returncode, result["outcome"]) == (1, "refused") and "max_speed" in result["reason"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--payload", "nan"], "simulator.payload"),
        (["--fault", "gremlin@1"], "gremlin"),
        (["--trajectory", "nowhere.csv"], "nowhere.csv"),
        (["--set", "nmpc.positon_weight=3"], "position_weight"),
        (["--out", "/proc/flights"], "/proc/flights"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, arguments, cause):
    run = dekc("simulate", *arguments, cwd=tmp_path)
    assert run.returncode == 2 and cause in run.stderr and run.stderr.count("\n") == 1 and not run.stdout


def test_a_missing_compiler_is_named(tmp_path):
    run = dekc("simulate", cwd=tmp_path, env=os.environ | {"CC": "absent", "DEKC_CACHE": str(tmp_path)})
    assert run.returncode == 2 and "build-essential" in run.stderr


@pytest.mark.parametrize("module", ["rclpy", "mujoco", "acados"])
def test_a_missing_extra_is_named(tmp_path, module):
    program = f"import sys; sys.modules['{module}'] = None; from dekc_ros.cli.main import main; main()"
    run = subprocess.run([sys.executable, "-c", program, "fly"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 2 and "standalone" in run.stderr


def test_the_offboard_node_loads_no_solver_learner_or_simulator():
    program = "import sys, dekc_ros.nodes.offboard; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    unwanted = (
        "dekc_ros.control.nmpc",
        "dekc_ros.estimation",
        "dekc_ros.simulation",
        "casadi",
        "torch",
        "scipy",
    )
    assert "dekc_ros.flight.offboard.commander.requests" in loaded and not set(unwanted) & set(loaded)


def test_two_processes_share_one_build(tmp_path):
    program = (
        "import time; from dekc_ros.common.cache import build_once\n"
        "def build(folder): print('built'); time.sleep(0.5); (folder / 'product').write_text('whole')\n"
        "print((build_once('thing', [], build) / 'product').read_text())"
    )
    environment = os.environ | {"DEKC_CACHE": str(tmp_path)}
    both = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE) for _ in range(2)
    ]
    assert sorted(process.communicate()[0] for process in both) == [b"built\nwhole\n", b"whole\n"]


def test_a_wheel_flies_away_from_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "flights", "results", "build", "*.egg-info"))
    pip = [sys.executable, "-m", "pip", "-q", "install", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, source], check=True)
    shutil.rmtree(source)
    environment = os.environ | {"PYTHONPATH": str(site)}
    where = "from dekc_ros.common.assets import asset; print(asset('msg/px4/1.15').resolve(strict=True))"
    assert str(site) in subprocess.check_output([sys.executable, "-c", where], cwd=tmp_path, env=environment, text=True)
    run = dekc("simulate", "--duration", 2, "--config", "paper", "--json", cwd=tmp_path, env=environment)
    assert json.loads(run.stdout)["outcome"] == "landed"


def test_the_parameter_page_is_what_the_declarations_say():
    flown = [group for group in GROUPS if group not in ("simulator", "tsr")]
    assert (ROOT / "docs/parameters.md").read_text().endswith(dekc("parameters", *flown).stdout)
    assert dekc("parameters").stdout.count("### ") == len(GROUPS)
