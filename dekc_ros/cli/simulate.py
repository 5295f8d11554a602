"""dekc simulate"""

from contextlib import closing
from typing import Any

import click

from dekc_ros.cli.flying import FlightCommand, flight_options, interruptible
from dekc_ros.common.native import printing_to_stderr
from dekc_ros.logs.writer import LogWriter
from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.simulation.flight import SimulatedGraph


@click.command()
@flight_options
def command(**options: Any) -> None:
    """Fly in one process, without ROS, faster than real time."""
    flight = FlightCommand.from_options(options)
    flight.refuse_if_infeasible()
    graph = SimulatedGraph(flight.settings)
    with (
        closing(graph),
        interruptible(log := flight.new_log()) as progress,
        LogWriter(log, lambda text: click.echo(text, err=True)) as writer,
    ):

        def record(topic: Topic, message: Any) -> None:
            if topic in topics.LOGGED:
                writer.write(topic, message, graph.bus.now)
            if topic is topics.EVENT:
                progress.tell(message)

        graph.bus.taps.append(record)
        with printing_to_stderr():
            result = graph.fly(flight.request, progress.watch)
    flight.finish(result, log)
