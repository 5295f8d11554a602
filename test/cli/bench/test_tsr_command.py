import json
import sys

import pytest

from dekc_ros.cli.bench import tsr
from dekc_ros.cli.main import main


@pytest.fixture
def bench(monkeypatch, capsys, tmp_path):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["dekc", "bench", "tsr", "--out", str(tmp_path), *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


def test_json_rows_and_plots_without_pytorch(bench, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.setattr(tsr, "OBSERVERS", ("paper", "hold"))
    (tmp_path / "tsr-estimation.png").write_text("an earlier plot")
    status, out, err = bench("--json")
    rows = json.loads(out)
    assert status == 0
    assert "Leaving out the observer 'paper'" in err
    assert {tuple(row) for row in rows} == {
        ("scenario", "observer", "compensated", "noise", "rmse", "rmse_after_1s", "final_error")
    }
    assert sorted(tuple(row.values())[:4] for row in rows) == [
        (scenario, "hold", compensated, noise)
        for scenario in "ABC"
        for compensated in (False, True)
        for noise in (0, 0.001)
    ]
    assert (tmp_path / "tsr-estimation.png").read_text() == "an earlier plot"
    assert sum(path.read_bytes().startswith(b"\x89PNG") for path in tmp_path.iterdir()) == 4


def test_the_table_has_the_papers_figures_beside_ours(bench):
    status, out, _ = bench("--observer", "ndo", "--noise", "0")
    [row] = [line.split("|") for line in out.splitlines() if line.startswith("| B")]
    assert status == 0
    assert float(row[3]) < float(row[-3]) < float(row[-2]) == 0.382


@pytest.mark.parametrize("arguments", [("--noise", "nan"), ("--noise", "-1"), ("--seed", "-1")])
def test_bad_input_gets_one_line(bench, arguments):
    status, out, err = bench(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert arguments[0].strip("-") in err
