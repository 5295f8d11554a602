"""The entry point. Each command's module is imported only when it is called."""

import importlib
import os
import sys
from typing import Any

import click

from dekc_ros.common.errors import InputError, MissingDependency

_VERBS = ("takeoff", "engage", "go-to", "hold", "land", "stop")  # all in the module verbs


class _LazyGroup(click.Group):
    """Finds the command `name` as `command` in the module dekc_ros.cli.<prefix><name>."""

    def __init__(self, *args: Any, names: tuple[str, ...], prefix: str = "", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._names, self._prefix = names, prefix

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self._names, *self.commands]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._names:
            return self.commands.get(cmd_name)
        if cmd_name in _VERBS:
            return getattr(importlib.import_module("dekc_ros.cli.verbs"), cmd_name.replace("-", "_"))
        return importlib.import_module(f"dekc_ros.cli.{self._prefix}{cmd_name}").command


@click.group(
    cls=_LazyGroup,
    names=(
        "fly",
        "simulate",
        "trajectory",
        "preflight",
        "status",
        *_VERBS,
        "agent",
        "calibrate",
        "report",
        "replay",
        "train",
        "parameters",
        "build",
    ),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(package_name="dekc_ros")
def dekc() -> None:
    """Fly a PX4 quadrotor with a learned forecast of its disturbance."""


@dekc.group(
    cls=_LazyGroup,
    names=("tsr", "neurobem", "ablation", "tracking", "load", "vehicles", "wind", "faults", "speed", "soak"),
    prefix="bench_",
)
def bench() -> None:
    """Run the paper's experiments and our measurements."""


def main() -> None:
    """Exit with 0 when done, 1 when a flight or check failed, and 2 on bad input."""
    # Our matrices are small: BLAS threads would only compete with the control loop.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        dekc(prog_name="dekc")
    except (InputError, MissingDependency) as error:
        click.echo(f"dekc: {error}", err=True)
        sys.exit(2)
