import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from dekc_ros.compat.importer import MOVED
from dekc_ros.compat.old_names import OLD_NAMES

ROOT = Path(__file__).parents[2]
PACKAGES = {old for old, new in MOVED.items() if new.startswith(f"{old}.")}  # modules that became packages
MEMBERS = {old: new for old, new in OLD_NAMES.items() if ":" in old}


def load(path):
    if path == "launching.actions":
        pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI")
    return importlib.import_module(f"dekc_ros.{path}")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize("old", sorted(MOVED.keys() - PACKAGES))
def test_an_old_path_gives_the_module_itself(old):
    assert load(MOVED[old]) is load(old) and load(old).__spec__.name == f"dekc_ros.{MOVED[old]}"


@pytest.mark.parametrize("old", sorted(PACKAGES))
def test_a_module_that_became_a_package_keeps_its_names(old):
    module, starred = load(MOVED[old]), {}
    exec(f"from dekc_ros.{old} import *", starred)
    own = {name: value for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__}
    assert own and all(getattr(load(old), name) is value for name, value in own.items())
    assert {name for name in own if name[0] != "_"} <= starred.keys()


@pytest.mark.parametrize(("old", "new"), MEMBERS.items())
def test_an_old_name_gives_the_present_object(old, new):
    module, _, name = old.partition(":")
    found = load(module)
    for part in name.split("."):
        found = getattr(found, part)
    new_module, _, new_name = new.rpartition(":")
    assert found is getattr(load(new_module or module), new_name)


def test_old_names_work_as_a_program_writes_them():
    program = """
from dekc_ros.flight.offboard.ladder import *
from dekc_ros.flight.forecasting.node import Forecasting
from dekc_ros.flight.estimator import EstimatorComponent
import dekc_ros.trajectories.planning
assert Forecasting is EstimatorComponent and Ladder(0.02, 0.0).source is Source.ESTIMATOR
assert dekc_ros.trajectories.steering.Outset.__name__ == "ReferenceSnapshot"
assert not hasattr(dekc_ros.trajectories, "nothing") and not hasattr(dekc_ros.trajectories.planning, "nothing")
"""
    result = python("-c", program)
    assert result.returncode == 0, result.stderr


def test_a_moved_module_still_runs_as_a_program():
    log = ROOT / "test" / "logs" / "data" / "version-1.mcap"
    result = python("-m", "dekc_ros.benchmarks.log_encoding", log)
    assert result.returncode == 0 and "rosbags" in result.stdout, result.stderr


def test_the_product_imports_no_old_name():
    """mypy sees to old methods and attributes."""
    files = [path for folder in ("dekc_ros", "examples", "launch") for path in (ROOT / folder).rglob("*.py")]
    for path in (path for path in files if "compat" not in path.parts):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                module = node.module.removeprefix("dekc_ros.")
                used = {module, *(f"{module}{join}{each.name}" for each in node.names for join in ".:")}
                assert not used & OLD_NAMES.keys() - PACKAGES, path
                if module in PACKAGES:
                    folder = ROOT.joinpath("dekc_ros", *module.split("."))
                    assert all((folder / f"{each.name}.py").exists() for each in node.names), path


def test_no_release_is_broken():
    check = ROOT.parent / "shared" / "released" / "check"
    if not check.exists():
        pytest.skip("the record of releases is not in ../shared/released")
    result = python(check)
    assert result.returncode == 0, result.stdout + result.stderr
