"""dekc build"""

from collections.abc import Sequence
from pathlib import Path

import click

from dekc_ros.cli.options import settings_options
from dekc_ros.common.cache import cache_root
from dekc_ros.launching.graph import prepare
from dekc_ros.settings.files import load_settings


@click.command()
@settings_options
def command(configs: Sequence[Path], assignments: Sequence[str]) -> None:
    """Build the messages, solver and kernel now, rather than at first use."""
    prepare(load_settings(configs, assignments))
    click.echo(f"Everything is built, in {cache_root()}")
