"""dekc agent"""

import os
import sys
from collections.abc import Sequence

import click

from dekc_ros.launching.agent import run_agent
from dekc_ros.ros.transport.network import Reach


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.option("--network", metavar="WHO", help="board, lan, own, or HOST,HOST. By default $DEKC_NETWORK.")
@click.argument("arguments", nargs=-1, required=True, type=click.UNPROCESSED)
def command(network: str | None, arguments: Sequence[str]) -> None:
    """Run MicroXRCEAgent at real-time priority, with its topics kept on this computer.

    ARGUMENTS are the agent's own, such as: serial --dev /dev/ttyS4 -b 921600
    """
    sys.exit(run_agent(arguments, Reach.parse(network) if network else Reach.of(os.environ)))
