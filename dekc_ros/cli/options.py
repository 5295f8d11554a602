"""Options that several commands share."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from dekc_ros.trajectories.request import TrajectoryRequest


def settings_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --config and --set, passed as `configs` and `assignments`, for `load_settings`."""
    config = click.option(
        "--config",
        "configs",
        multiple=True,
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A settings file, a ros2 param dump, or a shipped vehicle such as x500. May be repeated.",
    )
    assign = click.option(
        "--set",
        "assignments",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set one parameter. May be repeated.",
    )
    return config(assign(command))


class _Offset(click.ParamType):
    name = "offset"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        if isinstance(value, tuple):
            return value
        try:
            x, y, z = map(float, value.strip("[]() ").replace(",", " ").split())
        except ValueError:
            self.fail(f"{value!r} is not three numbers, such as 0,0,0.5", param, ctx)
        return x, y, z


def trajectory_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the fields of a `TrajectoryRequest` but its source, for `trajectory_request`."""
    positive = click.FloatRange(min=0, min_open=True)
    options = [
        click.option(
            "--duration",
            type=positive,
            callback=lambda _context, _option, seconds: seconds or 0.0,
            metavar="S",
            help="Fly for this long. A file is cut short, or repeated if it ends as it begins.",
        ),
        click.option("--time-scale", type=positive, default=1.0, metavar="K", help="2 takes twice as long."),
        click.option("--offset", type=_Offset(), default="0,0,0", metavar="X,Y,Z", help="Move the path, in metres."),
        click.option(
            "--id", "vehicle_id", default="", metavar="ID", help="Which vehicle or topic of a file that holds several."
        ),
        click.option(
            "--rate",
            type=positive,
            callback=lambda _context, _option, hertz: hertz or 0.0,
            metavar="HZ",
            help="The rows are samples at this rate. Any times in the file are not used.",
        ),
        click.option("--ignore-yaw", is_flag=True, help="Keep the heading, whatever the file says."),
        click.option(
            "--columns",
            default="",
            metavar="NAMES",
            help="What the columns hold, in order, such as t[ms],x,y,-z,_,yaw; or by header, such as x=east,y=north.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def trajectory_request(source: str, options: Mapping[str, Any]) -> TrajectoryRequest:
    """The request that a command's `trajectory_options` make."""
    names = {field.name for field in dataclasses.fields(TrajectoryRequest)}
    return TrajectoryRequest(source=source, **{name: options[name] for name in names & options.keys()})
