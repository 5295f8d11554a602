"""dekc status"""

import contextlib
import dataclasses
import math
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from typing import Any

import click

from dekc_ros.cli.output import json_option, print_json
from dekc_ros.cli.vehicle.verbs import namespace_option, timeout_option
from dekc_ros.common.errors import require
from dekc_ros.launching.graph import checked_namespace
from dekc_ros.messages import topics

Row = tuple[str, str, str | None]  # label, text and colour

_STALE, _STALE_NODE = 1.0, 3.0  # s
_GATHERING = 1.5  # s for the slowest topic to come once
_LABEL = 11  # columns
_EVENTS = 6
_COLOURS = {"warning": "yellow", "error": "red"}


@click.command()
@namespace_option
@timeout_option
@click.option("--once", is_flag=True, help="Print one view and exit, as when the output is not a terminal.")
@json_option
def command(namespace: str, timeout: float, once: bool, as_json: bool) -> None:
    """Show what a running vehicle is doing, live, until Ctrl-C. It only listens."""
    namespace = checked_namespace(namespace)
    require("rclpy", "standalone")
    from dekc_ros.ros.remote import Newest, remote

    with remote(namespace) as vehicle:
        reference: Any = Newest()
        vehicle.watch_point("dekc/reference", reference)
        vehicle.client.watch(topics.DYNAMICS)
        vehicle.client.watch_nodes()
        if not (once or as_json) and sys.stdout.isatty():
            with _whole_screen():
                while True:
                    _draw(rows(snapshot(vehicle, reference)))
                    time.sleep(0.2)
            return
        deadline = time.monotonic() + timeout
        while vehicle.status.value is None and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(_GATHERING if vehicle.status.value else 0)
        seen = snapshot(vehicle, reference)
    if as_json:
        print_json(seen)
    else:
        click.echo("\n".join(_lines(rows(seen), shutil.get_terminal_size().columns)))
    sys.exit(0 if seen["status"] else 1)


def snapshot(vehicle: Any, reference: Any) -> dict[str, Any]:
    """The vehicle's newest data. Whatever has gone stale is None, so that no old figure passes for a present one."""
    status, motion, load, aim = (
        each.value if each.age < _STALE else None for each in (vehicle.status, vehicle.motion, vehicle.load, reference)
    )
    dynamics, now = vehicle.client.newest.get(topics.DYNAMICS), time.monotonic()
    return {
        "namespace": vehicle.client.get_namespace(),
        "status": status and dataclasses.asdict(status),
        "position_m": motion and motion.position,
        "velocity_mps": motion and motion.velocity,
        "yaw_deg": motion and math.degrees(motion.yaw),
        "reference_m": aim,
        "load_m": load,
        "dynamics": status and dynamics and dataclasses.asdict(dynamics),
        "nodes": {
            name: {"ok": node.ok, "text": node.text} if now - node.heard < _STALE_NODE else None
            for name, node in sorted(vehicle.client.nodes.copy().items())
        },
        "events": [dataclasses.asdict(event) for event in sorted(vehicle.events.copy(), key=lambda e: e.stamp)],
    }


def rows(seen: dict[str, Any]) -> Iterator[Row]:
    if status := seen["status"]:
        yield from _flight(status)
    else:
        yield "Phase", f"NO STATUS from {seen['namespace']}; check the launch, ROS_DOMAIN_ID and the network", "red"
    if position := seen["position_m"]:
        speed = math.hypot(*seen["velocity_mps"])
        yield "Position", f"{_point(position)}   {speed:4.2f} m/s   heading {seen['yaw_deg']:4.0f}°", None
    if seen["reference_m"]:
        yield "Reference", _point(seen["reference_m"]), None
    if seen["load_m"]:
        yield "Load", _point(seen["load_m"]), None
    if dynamics := seen["dynamics"]:
        lags = {
            "round trip": dynamics["round_trip"],
            "motors": dynamics["motor_lag"],
            "rates": dynamics["rate_lags"][0],
        }
        text = ", ".join(f"{name} {1e3 * lag:.0f} ms" for name, lag in lags.items())
        yield "Lags", f"{text} ({'measured' if dynamics['identified'] else 'assumed'})", None
    yield "", "", None
    for name, node in seen["nodes"].items():
        if not node:
            yield name, "SILENT", "red"
        elif not (name == "offboard" and status):  # the rows above say more
            yield name, node["text"], None if node["ok"] else "yellow"
    yield "", "", None
    for event in seen["events"][-_EVENTS:]:
        age = f"{max(status['stamp'] - event['stamp'], 0):4.0f} s ago" if status else "earlier"
        yield age, f"[{event['node']}] {event['text']}", _COLOURS.get(event["level"])


def _flight(status: dict[str, Any]) -> Iterator[Row]:
    phase = status["phase"]
    words = [phase.replace("_", " "), "ARMED" if status["armed"] else "disarmed"]
    if phase in ("takeoff", "hold", "transit", "track", "stream", "landing"):
        words.append(f"flown by {status['source']}")
    words += [f"{status['progress']:.0%} done"] * (phase == "track") + ["ready to take off"] * status["ready"]
    yield "Phase", ", ".join(words), "green" if status["ready"] else None
    if ending := ": ".join(filter(None, (status["outcome"].replace("_", " "), status["reason"]))):
        yield "Outcome" if status["outcome"] else "Trouble", ending, "yellow" if status["reason"] else None
    for problem in status["problems"]:
        yield "Check", problem, "yellow"


def _point(position: Any) -> str:
    return "x {:6.2f}   y {:6.2f}   z {:6.2f} m".format(*position)


def _lines(table: Iterator[Row], width: int) -> list[str]:
    return [
        click.style(f"{'' if index else label:<{_LABEL}}", bold=True) + click.style(line, fg=colour)
        for label, text, colour in table
        for index, line in enumerate(textwrap.wrap(text, max(width - _LABEL - 1, 20)) or [""])
    ]


def _draw(table: Iterator[Row]) -> None:
    width, height = shutil.get_terminal_size()
    click.echo("\x1b[H" + "\x1b[K\n".join(_lines(table, width)[:height]) + "\x1b[J", nl=False)


@contextlib.contextmanager
def _whole_screen() -> Iterator[None]:
    click.echo("\x1b[?1049h\x1b[?25l", nl=False)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        click.echo("\x1b[?25h\x1b[?1049l", nl=False)
