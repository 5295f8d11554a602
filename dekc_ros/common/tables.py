"""Read a table of numbers as spreadsheets, scripts and people write it."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dekc_ros.common.errors import InputError
from dekc_ros.common.text import MB, line_error, read_text, shown
from dekc_ros.common.types import Array

MAX_BYTES = 500 * MB
MAX_ROWS = 5_000_000
_MAX_LINE = 20_000  # characters
_MAX_PREAMBLE = 100  # lines of title and header, not counting comments

_SEPARATORS = (";", "\t", ",", "|", " ")
_CELL = "\x1f"  # what separates the cells once quotes and runs of spaces are dealt with
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
# Excel's #N/A and the like are broken values, not comments.
_COMMENT = re.compile(r"(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|//|^%)")
_UNIT = re.compile(r"(.*?)[\[(]([^\[\]()]*)[\])]")
_ONLY_UNIT = re.compile(r"[\[(].*[\])]|[mc]?m(/s.{0,2})?|m?s|rad|deg|-?")
_FILLER = " \t,;|\"'"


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

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.path, self.lines[row], cause)

    def named(self, names: Sequence[str]) -> "Table":
        """This table with the header that its layout implies."""
        return replace(self, names=tuple(map(column_key, names)), units=("",) * len(names))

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
            if not _NUMBER.fullmatch(cell) and (cell or finite):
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


def read_columns(path: Path, names: Sequence[str], finite: bool = True) -> Array:
    """The named columns of a file, as a (rows, names) array."""
    table = read_table(path)
    return table.numbers(table.require(names), finite)


def read_table(path: Path, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS) -> Table:
    """Find a file's separator, header and rows, past any title, comments and blank rows."""
    text = read_text(path, max_bytes)
    if text.count("\n") > 2 * max_rows:  # Some writers leave a blank line after each row.
        raise InputError(f"{path} has too many lines; the limit for such a file is {max_rows:,} rows")
    lines, rows, remarks = _content(path, text)
    if len(rows) > max_rows:
        raise InputError(f"{path} has {len(rows):,} rows; the limit for such a file is {max_rows:,}")
    first, separator = _first_numbers(path, lines, rows)
    width = len(_cells(rows[first], separator))
    header, start = _header([_cells(row, separator) for row in rows[:first]], width, separator)
    remark = _cells(remarks.get(lines[start], ""), separator)
    if not header and len(remark) == width and _names_a_coordinate(remark):
        header = remark  # NumPy and the TUM tools write the header as a comment.
    lines, rows = lines[start:], rows[start:]
    if separator == " " or '"' in text:
        rows, separator = [_CELL.join(_split(row, separator)) for row in rows], _CELL
    width = len(header) or width
    _check_widths(path, lines, rows, separator, width)
    named = [_name_and_unit(cell) for cell in header]
    names, units = tuple(column_key(name) for name, _ in named), tuple(unit for _, unit in named)
    return Table(path, names, units, width, lines, rows, separator)


def _content(path: Path, text: str) -> tuple[list[int], list[str], dict[int, str]]:
    """The lines that hold something, with their numbers, and the comment just above each that has one."""
    lines, rows, remarks, remark = [], [], {}, ""
    commented = "#" in text or "%" in text or "//" in text
    for number, row in enumerate(text.split("\n"), 1):
        if len(row) > _MAX_LINE:
            raise line_error(path, number, f"it is longer than the limit of {_MAX_LINE:,} characters")
        if commented and (mark := _COMMENT.search(row)):
            row, remark = row[: mark.start()], row[mark.end() :].lstrip("# ")
        if row.strip(_FILLER):
            lines.append(number)
            rows.append(row)
            if remark:
                remarks[number], remark = remark, ""
    return lines, rows, remarks


def _split(row: str, separator: str) -> list[str]:
    if separator == " ":
        row = row.replace("\t", " ").strip()
    if '"' not in row:
        return row.split(None if separator == " " else separator)
    return next(csv.reader([row], delimiter=separator, skipinitialspace=True))


def _cells(row: str, separator: str) -> list[str]:
    """A row's cells, without the empty ones at its end."""
    cells = [cell.strip(" \t'") for cell in _split(row, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _first_numbers(path: Path, lines: Sequence[int], rows: Sequence[str]) -> tuple[int, str]:
    """The first row that is mostly numbers, and the separator that makes most of it so."""
    for index, row in enumerate(rows[:_MAX_PREAMBLE]):
        shares = {}
        for separator in _SEPARATORS:
            cells = [cell for cell in _cells(row, separator) if cell]
            shares[separator] = _count_numbers(cells) / len(cells) if len(cells) > 1 else 0.0
        separator = max(shares, key=shares.__getitem__)
        if shares[separator] > 0.5:
            return index, separator
    if len(rows) > 1:
        raise line_error(path, lines[1], f"expected a table of numbers, and found {shown(rows[1])}")
    raise InputError(f"{path} holds no rows of numbers")


def _header(preamble: list[list[str]], width: int, separator: str) -> tuple[list[str], int]:
    """The header among the rows above the numbers, and the row at which the data starts.

    A broken first row must count as data, and be refused, rather than vanish as a title.
    """
    for index in reversed(range(len(preamble))):
        cells, above = preamble[index], preamble[index - 1] if index else []
        if _count_numbers(cells):
            continue
        if len(above) >= max(width, len(cells)) and all(map(_ONLY_UNIT.fullmatch, cells)):
            units = (cell.strip("[]()-") for cell in cells)
            pairs = itertools.zip_longest(above, units)
            return [
                f"{name}[{unit}]" if unit and not _UNIT.fullmatch(name) else name for name, unit in pairs
            ], index + 1
        # Where spaces separate the cells, any title has several.
        is_title = separator == " " and len(cells) != width and not _names_a_coordinate(cells)
        if sum(map(bool, cells)) >= min(width, 3) and not is_title:
            return cells, index + 1
    data = (i for i, cells in enumerate(preamble) if _count_numbers(cells if len(cells) == width else cells[:1]))
    return [], next(data, len(preamble))


def _names_a_coordinate(cells: Sequence[str]) -> bool:
    return any(column_key(_name_and_unit(cell)[0]) in ("x", "px", "tx", "x^0", "t") for cell in cells)


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _UNIT.fullmatch(cell)
    return (match[1], match[2].strip().casefold()) if match else (cell, "")


def _check_widths(path: Path, lines: Sequence[int], rows: Sequence[str], separator: str, width: int) -> None:
    """Refuse a row with too few or too many cells. Empty ones beyond the last column are harmless."""
    for index, row in enumerate(rows):
        count = row.count(separator) + 1
        if count > width:
            count = max(width, row.rstrip(separator + " \t").count(separator) + 1)
        if count != width:
            hint = "; decimal commas need semicolons between cells" if separator == "," and count > width else ""
            raise line_error(path, lines[index], f"expected {width} cells, and found {count}{hint}")
