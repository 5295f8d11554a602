"""dekc preflight"""

import sys

import click

from dekc_ros.cli.output import json_option, print_json
from dekc_ros.common.errors import require
from dekc_ros.flight.offboard.preflight import CHECKS
from dekc_ros.launching.graph import FLIGHT_NODES, checked_namespace
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.records import Status

_DIAGNOSTICS_TIME = 3.0  # s; they come once a second


@click.command()
@click.option("--namespace", default="", help="The vehicle's ROS namespace.")
@click.option("--timeout", type=click.FloatRange(0, 600), default=5.0, help="Seconds to wait for the checks to pass.")
@json_option
def command(namespace: str, timeout: float, as_json: bool) -> None:
    """Check a running system, and say what is wrong and who can reach it. It only listens.

    The checks are those that the offboard node makes before arming.
    """
    namespace = checked_namespace(namespace)
    require("rclpy", "standalone")
    from dekc_ros.ros.client import connect

    with connect(namespace) as client:
        client.watch(topics.STATUS)
        client.watch_nodes()
        client.wait_for(lambda: (status := client.newest.get(topics.STATUS)) and status.ready, timeout)
        if client.newest:
            client.wait_for(lambda: set(FLIGHT_NODES) <= set(client.nodes), _DIAGNOSTICS_TIME)
        facts = {node: client.nodes[node].values for node in FLIGHT_NODES if node in client.nodes}
        names = [name for name, _ in client.get_topic_names_and_types() if client.count_publishers(name)]
        problems = _problems(client.newest.get(topics.STATUS), namespace, names)
    reach = sorted({values["reach"] for values in facts.values() if "reach" in values})
    levels = {node: int(values["priority"]) for node, values in facts.items() if "priority" in values}
    agent = facts.get("offboard", {}).get("agent")
    if as_json:
        print_json({"ready": not problems, "problems": problems, "reach": reach, "agent": agent, "priority": levels})
    else:
        ranks = ", ".join(f"{node} {priority or 'none'}" for node, priority in levels.items())
        for label, text in (("Reached by", "; and ".join(reach)), ("Agent", agent), ("Priority", ranks)):
            if text:
                click.echo(f"{label:<12}{text}")
        click.echo("\n".join(f"FAIL {problem}" for problem in problems) or f"Ready. Passed: {', '.join(CHECKS)}.")
    sys.exit(1 if problems else 0)


def _problems(status: Status | None, namespace: str, published: list[str]) -> list[str]:
    if status is None:
        suffix = f"/{topics.STATUS.name}"
        if others := [name.removesuffix(suffix) or "/" for name in published if name.endswith(suffix)]:
            return [f"offboard: no status comes from {namespace}; try --namespace {others[0]}"]
        return [f"offboard: no status comes from {namespace}; launch the nodes, and check ROS_DOMAIN_ID"]
    if status.phase != Phase.PREFLIGHT:
        return [f"vehicle: it is in phase {status.phase}; land and disarm it"]
    return list(status.problems)
