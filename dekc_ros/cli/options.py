"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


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
    """Add the fields of a `TrajectoryRequest`: `duration`, `time_scale`, `offset` and `vehicle_id`."""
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
            "--id", "vehicle_id", default="", metavar="ID", help="Which vehicle of a file that holds several."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
