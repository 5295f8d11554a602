"""Where a table's header, rows and cells are in a text."""

import csv
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from dekc_ros.common.errors import InputError
from dekc_ros.common.text import line_error, shown

NUMBER = re.compile(r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)

_MAX_LINE = 20_000  # characters
_MAX_HEADER = 120_000  # A header of topics' fields is far longer than its rows.
_MAX_PREAMBLE = 100  # lines of title and header, not counting comments
_RECORDING = 50  # rows; a file with as many was not typed, and its writer may have been stopped in mid-line

_SEPARATORS = (";", "\t", ",", "|", " ")
# Excel's #N/A and the like are broken values, not comments.
_COMMENT = re.compile(r"(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|//|^%)")
_HASH_IN_NAME = re.compile(r"#\"?[,;\t]|[,;\t] ?\"?#(\w|\"?$)")  # Point #, or #timestamp after another column
_UNIT = re.compile(r"(.*?)[\[(](?!\d+[\])])([^\[\]()]*)[\])]")  # The 0 of q[0] is no unit.
_ONLY_UNIT = re.compile(r"[\[(].*[\])]|[mc]?m(/s.{0,2})?|[mnuµμ]?s(ec)?|(rad|deg)(/s)?|°|-?")
_FILLER = " \t,;|\"'"
_MOCAP_HEADER = re.compile(r"\W*frame\W+(time|sub frame)\b", re.IGNORECASE)  # Rows of ids may stand above it.
_TOTAL = re.compile(
    r"\W*((grand |sub-?)?totals?|totale|sum|summe|gesamt|somme|suma|合计|总计|合計|Σ)(\W.*)?", re.IGNORECASE
)
_STATISTIC = re.compile(
    r"\W*(mean|average|avg|median|min(imum)?|max(imum)?|std ?(dev)?|stdev|count|range|summary|mittelwert)\W*",
    re.IGNORECASE,
)


def content(path: Path, text: str) -> tuple[list[int], list[str], list[tuple[int, str]]]:
    """The lines that hold something, with their numbers, and the comments near the top, with theirs."""
    lines: list[int] = []
    rows, remarks = [], []
    commented = "#" in text or "%" in text or "//" in text
    for number, row in enumerate(text.split("\n"), 1):
        if len(row) > _MAX_LINE and (lines or len(row) > _MAX_HEADER or "/" not in row):
            raise line_error(path, number, f"it is longer than the limit of {_MAX_LINE:,} characters")
        if commented and (
            mark := _comment_in(row, may_be_header=len(lines) < 5 and not row.lstrip(" +-.")[:1].isdigit())
        ):
            row, remark = row[: mark.start()], row[mark.end() :].lstrip("#% ")
            if len(lines) < _MAX_PREAMBLE and not row.strip(_FILLER):
                remarks.append((number, '"' * row.endswith('"') + remark))
        if row.strip(_FILLER):
            lines.append(number)
            rows.append(row)
    return lines, rows, remarks[-_MAX_PREAMBLE:]


def _comment_in(row: str, may_be_header: bool) -> re.Match[str] | None:
    mark = _COMMENT.search(row)
    if mark and may_be_header and row[: mark.start()].strip(_FILLER) and _HASH_IN_NAME.search(row):
        return None
    return mark


def split(row: str, separator: str) -> list[str]:
    if separator == " ":
        row = row.replace("\t", " ").strip()
        if "[" in row or "(" in row:  # A unit stays with its name.
            row = re.sub(r" *([\[(][^\[\]()]*[\])])", _joined, row) if row[0] not in "[(" else row
    if '"' not in row:
        return row.split(None if separator == " " else separator)
    return next(csv.reader([row], delimiter=separator, skipinitialspace=True))


def _joined(unit: re.Match[str]) -> str:
    return unit[1].replace(" ", "")


def cells(row: str, separator: str) -> list[str]:
    """A row's cells, without the empty ones at its end."""
    found = [cell.strip(" \t'") for cell in split(row, separator)]
    while found and not found[-1]:
        found.pop()
    return found


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def first_numbers(path: Path, lines: Sequence[int], rows: Sequence[str]) -> tuple[int, str]:
    """The first row that is mostly numbers, and the separator that makes most of it so."""
    start = next((index + 1 for index, row in enumerate(rows[:12]) if _MOCAP_HEADER.match(row)), 0)
    for index, row in enumerate(rows[start:_MAX_PREAMBLE], start):
        shares = {}
        for separator in _SEPARATORS:
            found = [cell for cell in cells(row, separator) if cell]
            count = _count_numbers(found)
            # Under a header of its own width, a row may have as many labels as it likes.
            above = cells(rows[index - 1], separator) if index and count >= 3 and separator != " " else []
            headed = len(above) == len(split(row, separator)) and not _count_numbers(above)
            shares[separator] = max(count / len(found), 0.51 * headed) if len(found) > 1 else 0.0
        separator = max(shares, key=shares.__getitem__)
        if shares[separator] > 0.5:
            return index, separator
    if len(rows) > 1:
        raise line_error(path, lines[1], f"expected a table of numbers, and found {shown(rows[1])}")
    raise InputError(f"{path} holds no rows of numbers")


def header(preamble: list[list[str]], width: int, separator: str) -> tuple[list[str], int]:
    """The header among the rows above the numbers, and the row at which the data starts.

    A broken first row must count as data, and be refused, rather than vanish as a title.
    """
    for index in reversed(range(len(preamble))):
        cells, above = preamble[index], preamble[index - 1] if index else []
        if _count_numbers(cells):
            continue
        if len(above) >= max(width, len(cells)) and only_units(cells):
            return with_units(above, cells), index + 1
        # Where spaces separate the cells, any title has several.
        is_title = separator == " " and len(cells) != width and not _names_a_coordinate(cells)
        if sum(map(bool, cells)) >= min(width, 3) and not is_title:
            return cells, index + 1
    data = (i for i, cells in enumerate(preamble) if _count_numbers(cells if len(cells) == width else cells[:1]))
    return [], next(data, len(preamble))


def only_units(row: Sequence[str]) -> bool:
    return all(map(_ONLY_UNIT.fullmatch, row))


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    pairs = itertools.zip_longest(names, (unit.strip("[]()-") for unit in units[: len(names)]))
    return [f"{name}[{unit}]" if unit and not _UNIT.fullmatch(name) else name for name, unit in pairs]


def commented_header(remarks: Sequence[str], least: int, width: int, separator: str) -> list[str]:
    """The header that NumPy, rostopic and the TUM and EuRoC tools write as a comment, if there is one.

    The first row has `width` cells, of which the last may be empty from `least` on.
    """
    for remark in reversed(remarks):
        for text in (remark, remark.partition(": ")[2]):  # "columns: t x y z"
            for mark in dict.fromkeys((separator, ",", " ")):
                found = cells(text, mark)
                names = found[:width]  # Some writers name columns that they then leave out.
                if (
                    len(found) < least
                    or _count_numbers(found)
                    or any(": " in name or name[-1:] == ":" for name in names)
                ):
                    continue
                axes = all(any(_names_axis(name, axis) for name in names) for axis in "xyz")
                if axes or (len(found) <= width and mark == separator and _names_a_coordinate(found)):
                    return names
    return []


def _names_axis(cell: str, axis: str) -> bool:
    name = name_and_unit(cell)[0].casefold()
    return bool(re.search(rf"(?<![a-z])(p|t|pos|position)?{axis}(pos)?(?![a-z])", name))


def _names_a_coordinate(cells: Sequence[str]) -> bool:
    names = (re.sub(r"[\s_-]", "", name_and_unit(cell)[0]).casefold() for cell in cells)
    return any(name in ("x", "px", "tx", "x^0", "t", "time", "timestamp") for name in names)


def name_and_unit(cell: str) -> tuple[str, str]:
    match = _UNIT.fullmatch(cell)
    return (match[1].strip(), match[2].strip().casefold()) if match else (cell, "")


def check_widths(path: Path, lines: Sequence[int], rows: Sequence[str], separator: str, width: int) -> None:
    """Refuse a row with too few or too many cells. Empty ones beyond the last column are harmless."""
    for index, row in enumerate(rows):
        count = row.count(separator) + 1
        if count > width:
            count = max(width, row.rstrip(separator + " \t").count(separator) + 1)
        if count != width:
            hint = "; decimal commas need semicolons between cells" if separator == "," and count > width else ""
            raise line_error(path, lines[index], f"expected {width} cells, and found {count}{hint}")


def drop_extra_rows(lines: list[int], rows: list[str], separator: str, width: int) -> list[str]:
    """Take out totals, statistics at the end, and a last line that was cut short. Say what went."""
    notices: list[str] = []
    at_end = True
    # Only typed or short tables have totals in the middle, and a search of every cell is slow.
    for index in reversed(range(len(rows) - 20 if len(rows) > 10_000 else 0, len(rows))):
        found = rows[index].split(separator)
        if any(_TOTAL.fullmatch(cell) or (at_end and _STATISTIC.fullmatch(cell)) for cell in found):
            cause = "is a total or a summary, not a waypoint"
        elif index == len(rows) - 1 >= _RECORDING and not notices and len(found) < width:
            cause = "was cut short"
        else:
            at_end = False
            continue
        notices.append(f"Line {lines[index]} {cause}, and was passed over.")
        del lines[index], rows[index]
    return notices[::-1] if len(notices) < 5 else [f"{len(notices)} rows of totals or summaries were passed over."]
