"""dekc preflight"""

import math
import sys

import click

from dekc_ros.cli.output import json_option, print_json
from dekc_ros.common.errors import require
from dekc_ros.flight.offboard.commander.arming_checks import CHECKS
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
        client.watch(topics.DYNAMICS)
        client.watch_nodes()
        client.wait_for(lambda: _settled(client.newest.get(topics.STATUS)), timeout)
        if client.newest:
            client.wait_for(
                lambda: set(FLIGHT_NODES) <= set(client.nodes) and topics.DYNAMICS in client.newest, _DIAGNOSTICS_TIME
            )
        dynamics = client.newest.get(topics.DYNAMICS)
        facts = {node: client.nodes[node].values for node in FLIGHT_NODES if node in client.nodes}
        names = [name for name, _ in client.get_topic_names_and_types() if client.count_publishers(name)]
        problems = _problems(client.newest.get(topics.STATUS), namespace, names)
    reach = sorted({values["reach"] for values in facts.values() if "reach" in values})
    levels = {node: int(values["priority"]) for node, values in facts.items() if "priority" in values}
    agent = facts.get("offboard", {}).get("agent")
    link, spread = (dynamics.link, dynamics.link_spread) if dynamics else (math.nan, math.nan)
    if as_json:
        seen = {"reach": reach, "agent": agent, "priority": levels, "link_s": link, "link_spread_s": spread}
        print_json({"ready": not problems, "problems": problems, **seen})
    else:
        lines = {
            "Reached by": "; and ".join(reach),
            "Agent": agent,
            "Priority": ", ".join(f"{node} {level or 'none'}" for node, level in levels.items()),
            "Link": link >= 0 and f"{1e3 * link:.0f} ms to PX4 and back, varying by {1e3 * spread:.0f} ms",
        }
        click.echo("".join(f"{label:<12}{text}\n" for label, text in lines.items() if text), nl=False)
        click.echo("\n".join(f"FAIL {problem}" for problem in problems) or f"Ready. Passed: {', '.join(CHECKS)}.")
    sys.exit(1 if problems else 0)


def _settled(status: Status | None) -> bool:
    """Whether the checks have passed, or the vehicle is past them."""
    return status is not None and (status.ready or status.phase != Phase.PREFLIGHT)


def _problems(status: Status | None, namespace: str, published: list[str]) -> list[str]:
    if status is None:
        suffix = f"/{topics.STATUS.name}"
        if others := [name.removesuffix(suffix) or "/" for name in published if name.endswith(suffix)]:
            return [f"offboard: no status comes from {namespace}; try --namespace {others[0]}"]
        return [f"offboard: no status comes from {namespace}; launch the nodes, and check ROS_DOMAIN_ID"]
    if status.phase != Phase.PREFLIGHT:
        return [f"vehicle: it is in phase {status.phase}; land and disarm it"]
    return list(status.problems)
