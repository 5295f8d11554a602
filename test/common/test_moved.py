import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from dekc_ros.common.moved import MOVED

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_module_itself(old, new):
    if new == "launching.actions":
        pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI")
    module = importlib.import_module(f"dekc_ros.{old}")
    assert module is importlib.import_module(f"dekc_ros.{new}") and module.__spec__.name == f"dekc_ros.{new}"


def test_no_release_is_broken():
    check = ROOT.parent / "shared" / "released" / "check"
    if not check.exists():
        pytest.skip("the record of releases is not in ../shared/released")
    result = subprocess.run([sys.executable, check], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
