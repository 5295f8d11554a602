import json

import pytest
from click.testing import CliRunner

from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError

pytest.importorskip("torch")


def call(*arguments):
    return json.loads(CliRunner().invoke(dekc, [*map(str, arguments), "--json"], catch_exceptions=False).stdout)


def test_a_warm_start_cuts_the_early_error_on_another_trajectory(tmp_path):
    def fly(trajectory, seconds, *more):
        unmodelled = "--payload", 0.26, "--set", "estimator.pendulum=false"  # so that there is a cable force to learn
        unmodelled += "--set", "offboard.state_estimate=ekf2"  # whose residual, on a quiet IMU, has the least noise
        return call(
            "simulate", "--trajectory", trajectory, "--duration", seconds, *unmodelled, "--out", tmp_path, *more
        )

    learned = call("train", fly("loop", 16, "--seed", 1)["log"], "--iterations", 30, "--out", tmp_path)
    assert learned["error_after"] < learned["error_before"] < 1
    cold, warm = fly("lemniscate", 10), fly("lemniscate", 10, "--set", f"estimator.checkpoint={learned['checkpoint']}")
    assert warm["completed"] and warm["rmse_3d_m"] < 0.9 * cold["rmse_3d_m"]


def test_a_file_that_is_no_log_is_refused_and_nothing_is_written(tmp_path):
    (tmp_path / "notes.mcap").write_text("not a log")
    with pytest.raises(InputError, match="not an MCAP file"):
        call("train", tmp_path / "notes.mcap", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
