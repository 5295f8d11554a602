"""The entry point. Each command's module is imported only when it is called."""

import importlib
import os
import sys
from collections.abc import Mapping
from typing import Any

import click

from dekc_ros.common.errors import InputError, MissingDependency

_VERBS = ("takeoff", "engage", "go-to", "hold", "land", "stop")
_BENCHMARKS = (
    "tsr",
    "neurobem",
    "ablation",
    "tracking",
    "load",
    "vehicles",
    "wind",
    "faults",
    "stops",
    "px4",
    "speed",
    "soak",
)


class _LazyGroup(click.Group):
    """`modules` gives each command's module under dekc_ros.cli, where it has its own name or is `command`."""

    def __init__(self, *args: Any, modules: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self._modules, *self.commands]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._modules:
            return self.commands.get(cmd_name)
        module = importlib.import_module(f"dekc_ros.cli.{self._modules[cmd_name]}")
        return getattr(module, cmd_name.replace("-", "_") if cmd_name in _VERBS else "command")


@click.group(
    cls=_LazyGroup,
    modules={
        "fly": "fly",
        "simulate": "simulate",
        "trajectory": "data.trajectory",
        "preflight": "vehicle.preflight",
        "status": "vehicle.status",
        **dict.fromkeys(_VERBS, "vehicle.verbs"),
        "agent": "vehicle.agent",
        **{name: f"data.{name}" for name in ("calibrate", "report", "replay", "train")},
        "parameters": "parameters",
        "faults": "faults",
        "build": "build",
    },
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(package_name="dekc_ros")
def dekc() -> None:
    """Fly a PX4 quadrotor with a learned forecast of its disturbance."""


@dekc.group(cls=_LazyGroup, modules={name: f"bench.{name}" for name in _BENCHMARKS})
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
