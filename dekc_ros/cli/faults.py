"""dekc faults"""

import click

from dekc_ros.cli.output import json_option, print_json
from dekc_ros.flight.offboard.failsafe.faults import Code


def reference() -> str:
    """The failsafe table in Markdown. docs/safety.md ends with it."""
    rows = (f"| `{each.code}` | {each.condition} | {each.action.label} | {each.remedy} |" for each in Code)
    return "\n".join(["| Code | Condition | Action | Remedy |", "|---|---|---|---|", *rows])


@click.command()
@json_option
def command(as_json: bool = False) -> None:
    """List every fault that the offboard node detects, with its action and remedy."""
    if as_json:
        rows = [
            {"code": each.code, "condition": each.condition, "action": each.action.label, "remedy": each.remedy}
            for each in Code
        ]
        print_json({"faults": rows})
    else:
        click.echo(reference())
