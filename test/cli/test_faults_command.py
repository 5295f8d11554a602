from pathlib import Path

from click.testing import CliRunner
from logged import run

from dekc_ros.cli.main import dekc
from dekc_ros.flight.offboard.failsafe.faults import CODES


def test_the_table_and_the_json_give_every_code_alike():
    rows = run("faults")["faults"]
    _, _, *lines = CliRunner().invoke(dekc, ["faults"]).stdout.splitlines()
    assert [row["code"] for row in rows] == list(CODES)
    assert [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines] == [[*row.values()] for row in rows]
    assert next(row["action"] for row in rows if row["code"] == "link_loss") == "hand over"


def test_the_manual_ends_with_the_table():
    manual = (Path(__file__).parents[2] / "docs" / "safety.md").read_text()
    assert manual.endswith(CliRunner().invoke(dekc, ["faults"]).stdout)
