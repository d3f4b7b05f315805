"""Delimited tables as people and spreadsheets save them."""

import math
import re
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from minicast.common.errors import InputError
from minicast.common.files.numbers import decimal_mark_of, is_number, parse_number
from minicast.common.files.table_layout import find_layout, split_rows
from minicast.common.files.text import Text, load_text, shorten

MAX_CELLS = 20_000_000
_TOTAL = re.compile(r"(grand )?totals?:?|(sum|average|mean):?", re.IGNORECASE)
_MISSING = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"))


@dataclass
class Table:
    """Rows of trimmed text, all equally wide. Columns and rows are addressed by index, from 0."""

    path: Path
    header: list[str]
    """As written; empty if the file has none."""
    rows: list[list[str]]
    """At least one."""
    lines: list[int]
    """Where each row begins in the file."""
    header_line: int | None = None
    notes: list[str] = field(default_factory=list)
    """What had to be guessed. `numbers` may add to it."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that occurs. Case, spaces and punctuation do not count."""
        keys = [column_key(name) for name in self.header]
        for key in map(column_key, names):
            if keys.count(key) > 1:
                raise self.header_error(f"two columns are named {shorten(self.header[keys.index(key)])}", "Rename one")
            if key in keys:
                return keys.index(key)
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            present = f"The columns are {shorten(', '.join(self.header), 160)}" if self.header else "Add a header row"
            raise self.header_error(f"no column is named '{names[0]}'", present)
        return column

    def heading(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def only(self, rows: list[int]) -> "Table":
        """These rows. The two tables share their notes."""
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def name(self, column: int) -> str:
        """What a message calls the column."""
        return f"column {shorten(self.header[column]) if self.header and self.header[column] else column + 1}"

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(
        self, column: int, *, minimum: float = -math.inf, maximum: float = math.inf, missing: float | None = None
    ) -> list[float]:
        """Finite numbers within the bounds. An empty cell, `-` or `NA` is refused, unless `missing` stands in."""
        cells = self.texts(column)
        mark = self._decimal_mark(column, cells)
        values = _parse_plain(cells, mark)
        if values and minimum <= min(values) and max(values) <= maximum:
            return values
        values = []
        for row, cell in enumerate(cells):
            value = parse_number(cell, mark)
            if value is None and missing is not None and is_missing(cell):
                value = missing
            elif value is None or not math.isfinite(value):
                cause = f"holds {shorten(cell)}, which is not a number" if cell else "is empty"
                raise self.error(row, f"{self.name(column)} {cause}", "Correct or remove the row")
            elif not minimum <= value <= maximum:
                bound = f"at least {minimum:g}" if value < minimum else f"at most {maximum:g}"
                raise self.error(row, f"{self.name(column)} holds {shorten(cell)}", f"It must be {bound}")
            values.append(value)
        return values

    def error(self, row: int, cause: str, fix: str | None = None) -> InputError:
        return InputError(cause, file=self.path, place=f"line {self.lines[row]}", fix=fix)

    def header_error(self, cause: str, fix: str | None = None) -> InputError:
        return InputError(cause, file=self.path, place=f"line {self.header_line or self.lines[0]}", fix=fix)

    def _decimal_mark(self, column: int, cells: list[str]) -> str:
        """A column whose numbers can be read in two ways follows the other columns."""
        if mark := decimal_mark_of(cells):
            return mark
        unclear = {row: cell for row, cell in enumerate(cells) if ("," in cell or "." in cell) and is_number(cell)}
        if not unclear:
            return "."
        mark = decimal_mark_of(chain.from_iterable(self.rows[:1000]))
        # In a column that also holds 85, 1.200 may be 1200: a program that writes 85 would have written 1.2.
        has_bare_number = any(cell.isdecimal() and cell.strip("0") for cell in cells)
        for row, cell in unclear.items() if mark is None else ():
            if "," in cell or (has_bare_number and cell.endswith("0")):
                cause = f"the {'comma' if ',' in cell else 'point'} in {shorten(cell)} could mark decimals or thousands"
                raise self.error(row, cause, "Save the table with decimal points and without thousands separators")
        example = next(iter(unclear.values()))
        note = f"In {self.name(column)}, {shorten(example)} was read as {parse_number(example, mark or '.'):g}."
        if note not in self.notes:
            self.notes.append(note)
        return mark or "."


def read_table(path: Path) -> Table:
    return parse_table(load_text(path))


def parse_table(text: Text) -> Table:
    _check_size(text.path, sum(map(text.content.count, "\n,;\t| ")))
    lines = text.content.split("\n")
    layout = find_layout(text, lines)
    header_line, header = layout.header or (None, [])
    table = Table(text.path, list(header), [], [], header_line, list(text.notes))
    table.notes += [
        f"Line {line} was skipped as a title: {shorten(' '.join(filter(None, cells)))}."
        for line, cells in layout.titles
    ]
    for line, cells in split_rows(text, lines, layout.separator):
        # Joined files repeat their header.
        if line >= layout.first_data_line and cells != header and not layout.is_comment(cells):
            table.rows.append(cells)
            table.lines.append(line)
    if len(table.rows) > 1 and _TOTAL.fullmatch(next(filter(None, table.rows[-1]))):
        table.rows.pop()
        table.notes.append(f"Line {table.lines.pop()} was skipped as a row of totals.")
    if not table.rows:
        raise InputError("the table has no rows of data", file=text.path, fix="Check that it is the right file")
    _align_rows(table, layout.width)
    return table


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def column_key(name: str) -> str:
    """A column's name without what people vary: `Playback Time` and `playback_time` have the same key."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"has more than {MAX_CELLS:,} cells, the limit", file=path, fix="Use a part of it")


def _align_rows(table: Table, width: int) -> None:
    """Pads short rows, refuses long ones, and drops the empty columns that spreadsheets leave on either side."""
    _check_size(table.path, width * len(table.rows))
    if table.header:
        table.header += [""] * (width - len(table.header))
    named = max((index + 1 for index, name in enumerate(table.header) if name), default=width)
    for index, row in enumerate(table.rows):
        if len(row) > named and any(row[named:]):
            cause = f"the row has {len(row)} cells, but the table has {named} columns"
            raise table.error(index, cause, "Put quotes around a cell that holds the separator, or name every column")
        if len(row) != width:
            row[:] = (row + [""] * width)[:width]
    everything = [table.header, *table.rows] if table.header else table.rows
    used = [column for column in range(width) if any(row[column] for row in everything)]
    if used[-1] - used[0] + 1 < width:
        for row in everything:
            row[:] = row[used[0] : used[-1] + 1]


def _parse_plain(cells: list[str], decimal_mark: str) -> list[float] | None:
    """The quick way, for a column without thousands separators, gaps or faults."""
    joined = "".join(cells)
    if "_" in joined or (decimal_mark == "," and "." in joined):
        return None
    try:
        values = list(map(float, cells if decimal_mark == "." else (cell.replace(",", ".") for cell in cells)))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) else None
