"""Released readers that the product no longer calls."""

from collections.abc import Sequence
from pathlib import Path

from dekc_ros.common.tables import read_table
from dekc_ros.common.types import Array


def read_columns(path: Path, names: Sequence[str], finite: bool = True) -> Array:
    """The named columns of a file, as a (rows, names) array."""
    table = read_table(path)
    return table.numbers(table.require(names), finite)
