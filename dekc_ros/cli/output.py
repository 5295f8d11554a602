"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np
from tqdm import tqdm

T = TypeVar("T")

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")


def out_option(default: str) -> Any:
    """The --out option, passed to the command as `out`."""
    return click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default=default,
        help="Folder for the files.",
    )


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    click.echo(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print an aligned Markdown table."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for line in [header, ["-" * width for width in widths], *lines[1:]]:
        click.echo("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Iterate with a progress bar, where standard error is a terminal."""
    return tqdm(items, desc=label, total=total, leave=False, disable=None)


def warn(text: str) -> None:
    click.echo(f"warning: {text}", err=True)
