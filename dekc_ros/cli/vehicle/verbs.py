"""dekc takeoff, engage, go-to, hold, land and stop: one request each, to a running vehicle."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import click

from dekc_ros.cli.output import json_option, print_json
from dekc_ros.client import Refused, Vehicle
from dekc_ros.common.errors import InputError

namespace_option = click.option("--namespace", default="", help="The vehicle's ROS namespace.")
timeout_option = click.option(
    "--timeout", type=click.FloatRange(0, 600), default=10.0, help="Seconds to wait for the vehicle to answer."
)


def _verb(request: Callable[..., str]) -> click.Command:
    """A command that makes the request, waits until it is done, and prints what that returns."""

    @functools.wraps(request)
    def command(namespace: str, timeout: float, as_json: bool, **arguments: Any) -> None:
        with Vehicle(namespace, timeout) as vehicle:
            try:
                done, text = True, request(vehicle, **arguments)
            except Refused as refusal:
                done, text = False, str(refusal)
        if as_json:
            print_json({"done": done, "message": text})
        else:
            click.echo(text if done else f"dekc: {text}", err=not done)
        sys.exit(0 if done else 1)

    make = click.command(context_settings={"ignore_unknown_options": True})  # so that -1 is a coordinate
    return make(namespace_option(timeout_option(json_option(command))))


def _hovering(vehicle: Vehicle) -> str:
    return "Hovering at {:.2f}, {:.2f}, {:.2f}.".format(*vehicle.position)


@_verb
def takeoff(vehicle: Vehicle) -> str:
    """Arm a running vehicle, and climb to a hover."""
    vehicle.take_off()
    return _hovering(vehicle)


@_verb
def engage(vehicle: Vehicle) -> str:
    """Take over when the pilot flips the offboard switch."""
    vehicle.engage(wait=False)
    return "Standing by for the pilot's offboard switch. dekc land withdraws the request."


@_verb
@click.argument("position", nargs=-1, required=True, metavar="X Y Z")
@click.option("--yaw", type=float, metavar="DEG", help="The heading, anticlockwise from x. By default it is kept.")
def go_to(vehicle: Vehicle, position: tuple[str, ...], yaw: float | None) -> str:
    """Fly to a point, in metres, and hover."""
    try:
        x, y, z = map(float, " ".join(position).replace(",", " ").split())
    except ValueError:
        raise InputError(f"{' '.join(position)!r} is not three numbers, such as 1 0 1.5") from None
    if not math.isfinite(x + y + z + (yaw or 0.0)):
        raise InputError("the goal is not finite")
    vehicle.go_to((x, y, z), None if yaw is None else math.radians(yaw))
    return _hovering(vehicle)


@_verb
def hold(vehicle: Vehicle) -> str:
    """Brake to a hover."""
    vehicle.hold()
    return _hovering(vehicle)


@_verb
def land(vehicle: Vehicle) -> str:
    """Land where the vehicle is, and disarm."""
    vehicle.land()
    status = vehicle.status
    return "Landed and disarmed." if status.outcome == "landed" else f"Cancelled: {status.reason}."


@_verb
def stop(vehicle: Vehicle) -> str:
    """Cut the motors at once. In the air, the vehicle FALLS."""
    vehicle.stop()
    return "The motors are off."
