import json

from click.testing import CliRunner

from dekc_ros.cli.main import dekc


def test_parts_that_are_turned_off_are_missed():
    rows = json.loads(CliRunner().invoke(dekc, ["bench", "ablation", "--no-fly", "--json"]).stdout)
    errors = {row["variant"]: row for row in rows}
    for variant, task in (
        ("no operator: filtered holds only", "spikes"),
        ("no network", "nonlinear"),
        ("network not trained", "nonlinear"),
        ("no delay coordinates", "spikes"),
        ("no jump detection", "spikes"),
    ):
        assert errors[variant][task] > 1.2 * errors["complete"][task]
