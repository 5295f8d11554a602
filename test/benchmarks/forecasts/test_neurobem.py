import json

import numpy as np
import pytest
from click.testing import CliRunner

from dekc_ros.benchmarks.forecasts import neurobem
from dekc_ros.cli.main import dekc
from dekc_ros.common.errors import InputError
from dekc_ros.estimation import make_estimator

HEADER = ["t", *(f"{name} {axis}" for name in ("ang acc", "ang vel", "acc", "vel") for axis in "xyz")]


def write_flight(path, rows=1200, skip=()):
    time = neurobem.DT * np.delete(np.arange(rows), list(skip))[:, None]
    values = np.hstack([time, np.sin(9 * time + np.arange(12))])
    np.savetxt(path, values, "%.7f", ",", header=",".join(HEADER), comments="")
    return values


@pytest.fixture(scope="module")
def flights(shared_data):
    return [neurobem.read_flight(path) for path in neurobem.flight_files(shared_data / "neurobem")]


def test_the_targets_on_the_real_flights(flights):
    results = [neurobem.evaluate(flight) for flight in flights]
    assert len(results) == 13 and neurobem.cells_met(results) == (72, 72)
    rows = np.array(neurobem.LEADS) - 1
    for signal, targets in ("force", (0.12, 0.25, 0.62, 0.68)), ("torque", (0.22, 0.58, 0.72, 0.78)):
        mean, worst = neurobem.shares(results, signal)
        assert (mean[rows] <= targets).all() and worst.max() <= 1.05


def test_it_beats_holding_on_the_same_flights_at_50_hz_with_noise(flights):
    random = np.random.default_rng(0)
    for flight in flights:
        force, velocity = (each[::8] for each in flight.signals["force"])
        noisy = force + 0.2 * force.std(axis=0) * random.normal(size=force.shape)
        assert neurobem.forecast_errors(make_estimator("dekc", 3, 3, 0.02, 50), noisy, velocity).share.max() < 1


def test_the_original_layout_is_read(shared_data):
    force, velocity = neurobem.read_flight(shared_data / "neurobem-original-layout.csv").signals["force"]
    table = np.genfromtxt(shared_data / "neurobem-original-layout.csv", delimiter=",", names=True)
    assert np.allclose(force[:, 2], 0.772 * table["acc_z"]) and np.allclose(velocity[:, 0], table["vel_x"])


def test_holding_scores_one_at_every_lead(tmp_path):
    write_flight(tmp_path / "a.csv")
    hold = make_estimator("hold", 3, 3, neurobem.DT, 20, hold_bandwidth=np.inf)
    errors = neurobem.forecast_errors(hold, *neurobem.read_flight(tmp_path / "a.csv").signals["torque"])
    assert np.allclose(errors.share, 1)


def test_the_command_reads_a_spreadsheets_copy_like_the_original(tmp_path):
    write_flight(tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text().upper().replace(",", ";").replace(".", ",")
    (tmp_path / "b.CSV").write_text(text, encoding="utf-16")
    arguments = ["bench", "neurobem", str(tmp_path), "--out", str(tmp_path / "out")]
    first, second = json.loads(CliRunner().invoke(dekc, [*arguments, "--json"]).stdout)["flights"]
    assert first["one_step_rmse"] == second["one_step_rmse"] and first["share_of_hold"]["force"][1] < 0.5
    assert "| torque |" in CliRunner().invoke(dekc, arguments).stdout
    assert len(list((tmp_path / "out").glob("*.png"))) == 2


@pytest.mark.parametrize("options, cause", [({"rows": 50}, "has 50 rows"), ({"skip": [100]}, "line 102: t moves")])
def test_a_short_or_broken_flight_is_refused(tmp_path, options, cause):
    write_flight(tmp_path / "a.csv", **options)
    with pytest.raises(InputError, match=cause):
        neurobem.read_flight(tmp_path / "a.csv")


def test_an_empty_or_missing_folder_is_refused(tmp_path):
    for folder, cause in (tmp_path, r"no \.csv files"), (tmp_path / "absent", "cannot read"):
        with pytest.raises(InputError, match=cause):
            neurobem.flight_files(folder)
