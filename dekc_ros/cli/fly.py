"""dekc fly"""

import signal
from typing import Any

import click

from dekc_ros.cli.flying import FlightCommand, flight_options, interruptible
from dekc_ros.common.errors import require
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.launching.graph import prepare
from dekc_ros.launching.isolation import isolated


@click.command()
@flight_options
@click.option("--domain", type=int, metavar="ID", help="The ROS domain, on loopback. By default a free one.")
def command(domain: int | None, **options: Any) -> None:
    """Fly the ROS 2 graph against the embedded simulator: in real time, or in lockstep if slowed or with --px4."""
    flight = FlightCommand.from_options(options)
    flight.refuse_if_infeasible()
    require("mujoco", "standalone")
    prepare(flight.settings)
    from dekc_ros.launching.flight import fly, running_graph, scored  # only now is ROS known to be there

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with isolated(domain) as domain, printing_to_stderr():
        log = flight.new_log()
        click.echo(f"Starting the nodes in ROS domain {domain}, on loopback.", err=True)
        with interruptible(log) as progress, running_graph(flight.settings, log) as processes:
            result = fly(processes, flight.settings, flight.request, progress.watch, progress.tell)
    flight.finish(scored(result, log), log)
