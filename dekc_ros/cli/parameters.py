"""dekc parameters"""

from collections.abc import Sequence

import click

from dekc_ros.settings import GROUPS, NODE_GROUPS, PARAMETERS
from dekc_ros.settings.declaration import CHANGES


def reference(groups: Sequence[str] = GROUPS) -> str:
    """Markdown tables of these groups' parameters. docs/parameters.md ends with those that a vehicle has."""
    lines = []
    for group in groups:
        nodes = ", ".join(node for node, groups in NODE_GROUPS.items() if group in groups)
        lines += ["", f"### {group}", "", f"Nodes: {nodes}.", ""]
        lines += ["| Name | Default | Unit | Range | Changes | Meaning |", "|---|---|---|---|---|---|"]
        for name, each in PARAMETERS.items():
            if name.startswith(f"{group}."):
                default = str(list(each.default) if isinstance(each.default, tuple) else each.default)
                cells = f"`{name.partition('.')[2]}`", default, each.unit, each.allowed, CHANGES[each.change]
                lines.append(f"| {' | '.join(cells)} | {each.description} |")
    return "\n".join(lines[1:])


@click.command()
@click.argument("groups", nargs=-1, type=click.Choice(GROUPS), metavar="[GROUP]...")
def command(groups: Sequence[str] = ()) -> None:
    """List every parameter, or those of some groups, with its default, unit and range."""
    click.echo(reference(groups or GROUPS))
