"""Read a table of numbers as spreadsheets, scripts and people write it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dekc_ros.common import table_layout as layout
from dekc_ros.common.errors import InputError
from dekc_ros.common.text import MB, line_error, read_text, shown
from dekc_ros.common.types import Array

MAX_BYTES = 500 * MB
MAX_ROWS = 5_000_000
_CELL = "\x1f"  # what separates the cells once quotes and runs of spaces are dealt with


def column_key(name: str) -> str:
    """What is compared of a column's name: not its case, spaces, underscores or hyphens."""
    return re.sub(r"[\s_-]", "", name).casefold()


@dataclass(frozen=True)
class Table:
    """The rows of a file. Only the columns that are asked for are parsed."""

    path: Path
    names: tuple[str, ...]  # as `column_key` gives them, without units; empty if there is no header
    units: tuple[str, ...]  # "mm" for "X [mm]", otherwise ""
    width: int
    lines: Sequence[int]  # each row's line in the file
    _rows: Sequence[str]
    _separator: str
    headings: tuple[str, ...] = ()  # the names as they were written, without units
    preamble: Sequence[Sequence[str]] = ()  # the cells of the rows above the data, the header's among them
    notices: tuple[str, ...] = ()  # sentences on rows that were left out

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.path, self.lines[row], cause)

    def named(self, names: Sequence[str]) -> "Table":
        """This table with the header that its layout implies. A name may end in its unit."""
        pairs = [layout.name_and_unit(name) for name in names]
        headings, units = tuple(name for name, _ in pairs), tuple(unit for _, unit in pairs)
        return replace(self, names=tuple(map(column_key, headings)), units=units, headings=headings)

    def find(self, *names: str) -> int | None:
        """The column that has one of these names."""
        keys = {column_key(name) for name in names}
        found = [index for index, name in enumerate(self.names) if name in keys]
        if len(found) > 1:
            raise InputError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} are both {names[0]!r}")
        return found[0] if found else None

    def require(self, names: Sequence[str]) -> list[int]:
        """The column of each name."""
        found = [self.find(name) for name in names]
        if missing := [name for name, index in zip(names, found, strict=True) if index is None]:
            cause = "has no column" if self.names else "has no header row to name"
            raise InputError(f"{self.path} {cause} {', '.join(map(repr, missing))}")
        return [index for index in found if index is not None]

    def texts(self, column: int) -> list[str]:
        return [row.split(self._separator)[column].strip() for row in self._rows]

    def numbers(self, columns: Sequence[int], finite: bool = True) -> Array:
        """These columns as a (rows, columns) array. Unless `finite`, NaN and empty cells are NaN."""
        rows = self._rows
        if self._separator != "," and any("," in row for row in rows):
            self._refuse_mixed_marks(columns)
            rows = [row.replace(",", ".") for row in rows]
        try:
            values = np.loadtxt(rows, delimiter=self._separator, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            values = np.array([self._parsed(row, columns, finite) for row in range(len(rows))])
        if finite and not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise self.error(row, f"{self._label(columns[column])} is {values[row, column]}, not a finite number")
        return values

    def _parsed(self, row: int, columns: Sequence[int], finite: bool) -> list[float]:
        cells, values = self._rows[row].split(self._separator), []
        for column in columns:
            cell = unicodedata.normalize("NFKC", cells[column]).strip().removeprefix("'")
            if not layout.NUMBER.fullmatch(cell) and (cell or finite):
                found = f"{shown(cell)}, not a number" if cell else "empty"
                raise self.error(row, f"{self._label(column)} is {found}")
            values.append(float(cell.replace(",", ".") or "nan"))
        return values

    def _refuse_mixed_marks(self, columns: Sequence[int]) -> None:
        """With both marks in use, 1,234 may be a thousand and more."""
        if not any("." in row for row in self._rows):
            return
        seen: dict[str, str] = {}
        for row, text in enumerate(self._rows):
            cells = text.split(self._separator)
            seen.update({mark: cells[column] for column in columns for mark in ".," if mark in cells[column]})
            if len(seen) == 2:
                raise self.error(
                    row,
                    f"{shown(seen[','])} has a comma and {shown(seen['.'])} a point; "
                    "use one decimal mark, and no thousands separator",
                )

    def _label(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({self.names[column]})" if self.names else "")


def read_table(path: Path, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS, tidy: bool = False) -> Table:
    """Find a file's separator, header and rows, past any title, comments and blank rows.

    With `tidy`, summary rows and a last line that was cut short are left out, and named in `notices`.
    """
    text = read_text(path, max_bytes)
    if text.count("\n") > 2 * max_rows:  # Some writers leave a blank line after each row.
        raise InputError(f"{path} has too many lines; the limit for such a file is {max_rows:,} rows")
    lines, rows, remarks = layout.content(path, text)
    if len(rows) > max_rows:
        raise InputError(f"{path} has {len(rows):,} rows; the limit for such a file is {max_rows:,}")
    first, separator = layout.first_numbers(path, lines, rows)
    width = len(layout.cells(rows[first], separator))
    preamble = [layout.cells(row, separator) for row in rows[:first]]
    header, start = layout.header(preamble, width, separator)
    if layout.only_units(header):
        above = [remark for line, remark in remarks if line < lines[start]]
        names = layout.commented_header(above, width, len(layout.split(rows[first], separator)), separator)
        header = layout.with_units(names, header) or header
    elif len(header) < width <= len(layout.split(rows[start - 1], separator)):
        header += [""] * (width - len(header))  # The last columns have no names.
    lines, rows = lines[start:], rows[start:]
    if separator == " " or '"' in text:
        rows, separator = [_CELL.join(layout.split(row, separator)) for row in rows], _CELL
    width = len(header) or width
    notices = layout.drop_extra_rows(lines, rows, separator, width) if tidy else []
    if not rows:
        raise InputError(f"{path} holds no rows of numbers but its summary")
    layout.check_widths(path, lines, rows, separator, width)
    table = Table(
        path=path,
        names=(),
        units=(),
        width=width,
        lines=lines,
        _rows=rows,
        _separator=separator,
        preamble=preamble[:start],
        notices=tuple(notices),
    )
    return table.named(header)
