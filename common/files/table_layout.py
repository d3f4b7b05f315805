"""Works out, from a table's first lines, what separates its cells and where its header and data begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from minicast.common.errors import InputError
from minicast.common.files.numbers import is_number
from minicast.common.files.text import Text

_SAMPLE_ROWS = 120
_SPACES, _ONE_COLUMN = " ", ""
# Commas and spaces also occur inside cells, so they need better evidence than the others.
_PREFERENCE = {"\t": 0.3, ";": 0.3, "|": 0.3, ",": 0.2, _SPACES: 0.0, _ONE_COLUMN: 0.0}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t][(\[][^()\[\]]{0,20}[)\]])?)')
_UNIT = re.compile(r"[(\[].*[)\]]|[kmun]?[sm]|sec|seconds|[kmg]?(bit|byte|b)s?(ps|/s)?|deg|dbm?|km/h|[%°-]?", re.I)
_FAILED_NUMBER = re.compile(
    r"-?inf(inity)?|nan|n/?a|null|none|#N/A|#[A-Z/0]+[!?]|[-?]+"
    rf"|(about|approx\.?|ca\.|[~<>$€£])? ?[-\d.,]++ ?([k?*+]|{_UNIT.pattern})",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//)[#% ]*")

Row = tuple[int, list[str]]
"""A line number and the cells that begin on it."""


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row | None
    titles: list[Row]
    first_data_line: int
    width: int
    numeric_columns: list[int]

    def is_comment(self, cells: list[str]) -> bool:
        """In a column of names, a leading # may be part of a name."""
        return bool(_COMMENT.match(cells[0])) and (0 in self.numeric_columns or not any(map(is_number, cells)))


def find_layout(text: Text, lines: list[str]) -> Layout:
    hint = _EXCEL_HINT.match(text.content)
    opening = "".join(lines[: 10 * _SAMPLE_ROWS])
    separators = [hint[1]] if hint else [separator for separator in _PREFERENCE if separator in opening]
    samples = {separator: _sample(text, lines, separator)[bool(hint) :] for separator in separators}
    layouts = [_layout(separator, sample) for separator, sample in samples.items() if sample]
    if not layouts:
        raise InputError("the file is empty", file=text.path, fix="It should hold a table")
    return max(layouts, key=lambda layout: _fit(layout, samples[layout.separator]))


def looks_like_table(text: Text) -> bool:
    """Whether most lines split alike, so that a fault is one in a table, and not a sign of another format."""
    lines = text.content.split("\n", 10 * _SAMPLE_ROWS)[: 10 * _SAMPLE_ROWS]
    try:
        layout = find_layout(text, lines)
    except InputError:
        return False
    rows = [cells for _, cells in _sample(text, lines, layout.separator) if not layout.is_comment(cells)]
    data = rows[len(layout.titles) :]
    if len(layout.titles) >= len(data) + 5 * bool(layout.numeric_columns) or not data:
        return False
    if layout.separator not in (_SPACES, _ONE_COLUMN) and layout.width > 1:
        width, alike = Counter(map(len, data)).most_common(1)[0]
        return width > 1 and 2 * alike >= len(data) + (not layout.numeric_columns)
    # Any line splits into words, so most must be largely numbers.
    numeric = [3 * sum(cell.lstrip("+-.")[:1].isdigit() for cell in cells) >= len(cells) for cells in data]
    return 2 * sum(numeric) >= len(data) - bool(layout.header) + bool(layout.titles) and any(numeric)


def split_rows(text: Text, lines: list[str], separator: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    if separator in (_SPACES, _ONE_COLUMN):
        for number, line in enumerate(lines, 1):
            if any(cells := _words(line.strip()) if separator else [line.strip().strip('"').strip()]):
                yield number, cells
        return
    reader = csv.reader(_without_quotes_in_comments(lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows below it.
            if strict and reader.line_num > number and _swallows_rows(cells, separator):
                raise csv.Error
            if any(cells := list(map(str.strip, cells))):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            cause = "a cell opens a quote and does not close it, or is longer than 128kB"
            raise InputError(cause, file=text.path, place=f"line {number}", fix="Mend the cell") from None


def _without_quotes_in_comments(lines: list[str]) -> Iterator[str]:
    return (line.replace('"', "") + "\n" if line.startswith("# ") else line + "\n" for line in lines)


def _swallows_rows(cells: list[str], separator: str) -> bool:
    last_lines = (cell.strip().rpartition("\n")[2] for cell in cells if "\n" in cell.strip())
    return any(separator in line and any(map(is_number, line.split(separator))) for line in last_lines)


def _words(line: str) -> list[str]:
    """Quoted words stay together, and so do a name and its bracketed unit."""
    if '"' in line or "(" in line or "[" in line:
        return [quoted or plain for quoted, plain in _WORD.findall(line)]
    return line.split()


def _sample(text: Text, lines: list[str], separator: str) -> list[Row]:
    return list(islice(split_rows(text, lines, separator, strict=False), _SAMPLE_ROWS))


def _layout(separator: str, sample: list[Row]) -> Layout:
    plain = [row for row in sample if not _COMMENT.match(row[1][0])] or sample
    numeric = {line: {index for index, cell in enumerate(cells[:500]) if is_number(cell)} for line, cells in sample}
    body = [row for row in plain if numeric[row[0]]]
    if not body:
        header = max(plain, key=lambda row: len(row[1]))
        return Layout(separator, header, plain[: plain.index(header)], header[0] + 1, len(header[1]), [])
    width = Counter(len(cells) for _, cells in reversed(body)).most_common(1)[0][0]
    counts = Counter(index for line, _ in body for index in numeric[line])
    columns = {index for index, count in counts.items() if 2 * count > len(body)} or numeric[body[-1][0]]
    first_line, first_cells = next((row for row in body if columns <= numeric[row[0]]), body[0])
    preamble = [row for row in sample if row[0] < first_line]
    # Damaged first rows must be refused with their line, not skipped as titles.
    damaged = [row for row in preamble if len(row[1]) == width and _resembles(row[1], first_cells, columns)]
    found = _find_header([row for row in preamble if row not in damaged and not columns & numeric[row[0]]], columns)
    if found and separator == _SPACES and len(found[1]) != width:
        found = None  # A title, which has words of its own.
    if found and columns == {0} and not any(found[1][1:]) and any(first_cells[1:]):
        found = None  # A title, above a number and its label.
    first_line = found[0] + 1 if found else min((line for line, _ in damaged), default=first_line)
    titles = [row for row in plain if row[0] < (found[0] if found else first_line)]
    if found and titles and len(titles[-1][1]) == len(found[1]) > 1 and all(map(_UNIT.fullmatch, found[1])):
        names = zip(titles.pop()[1], found[1], strict=True)
        found = found[0], [_with_unit(name, unit) for name, unit in names]
    return Layout(separator, found, titles, first_line, max(width, len(found[1]) if found else 0), sorted(columns))


def _with_unit(name: str, unit: str) -> str:
    is_there = unit.strip("()[]") in re.split(r"[ _()\[\]]", name)
    return name if is_there or unit in ("", "-") else f"{name} {unit}"


def _resembles(cells: list[str], data: list[str], numeric_columns: set[int]) -> bool:
    """Whether a row is data, though some of its numbers are not numbers."""
    if all(map(_UNIT.fullmatch, cells)):
        return False
    pairs = list(enumerate(zip(cells, data, strict=False)))
    near_numbers = sum(
        is_number(cell) or bool(_FAILED_NUMBER.fullmatch(cell))
        for index, (cell, _) in pairs
        if index in numeric_columns
    )
    has_like_date = any(
        len(other) > 7 and other[0].isdigit() and re.sub(r"\d", "0", cell) == re.sub(r"\d", "0", other)
        for _, (cell, other) in pairs
    )
    return has_like_date or 2 * near_numbers >= len(numeric_columns)


def _find_header(preamble: list[Row], numeric_columns: set[int]) -> Row | None:
    """The last row that names the columns of numbers. NumPy and gnuplot write it as a comment."""
    needed = numeric_columns - {0} or {0}  # pandas leaves its index unnamed.
    for in_comment in (False, True):
        for line, cells in reversed(preamble):
            if bool(_COMMENT.match(cells[0])) != in_comment:
                continue
            if in_comment and (first := _COMMENT.sub("", cells[0], count=1)):
                cells = [first, *cells[1:]]
            elif in_comment and len(cells) > max(numeric_columns) + 1:
                cells = cells[1:]
            if 2 * sum(index < len(cells) and bool(cells[index]) for index in needed) > len(needed):
                return line, cells
    return None


def _fit(layout: Layout, sample: list[Row]) -> float:
    """How much like a table of numbers the sample looks when it is split in this way."""
    rows = [cells for line, cells in sample if line >= layout.first_data_line and not layout.is_comment(cells)]
    preference = _PREFERENCE.get(layout.separator, 0.0) * (layout.width > 1)
    if not rows:
        return preference
    regular = Counter(map(len, rows)).most_common(1)[0][1] / len(rows)
    filled = [cell for cells in rows for cell in cells[:500] if cell]
    numbers = sum(map(is_number, filled)) / max(len(filled), 1)
    names = layout.header[1] if layout.header and layout.numeric_columns else []
    named = len(names) == len(rows[-1]) and not any(re.search(r",\S|[;\t|]", name) for name in names)
    # Taken as one column, `0 120` would be a name above the number `1 150`.
    named = named and not (len(names) == 1 and all(map(is_number, names[0].split())))
    kept = len(rows) / (len(rows) + len(layout.titles))
    return kept * (numbers + 0.25 * named) * (1 + regular) / 2 + preference * regular
