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
