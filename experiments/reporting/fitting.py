"""Lays a table out so that all of it shows, on a laptop's screen and on A4. The sizes are those of page.css."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from minicast.experiments.reporting.blocks import Across, Cell, Noted, Table
from minicast.experiments.reporting.wording import PARTIAL_MARK, format_number

_PAGE_EM, _PHONE_EM, _PADDING_EM, _PROSE_EM, _MARK_EM = 69.0, 27.0, 1.15, 9.0, 1.6
_HEADING_SIZE = 0.9
_LONGEST_UNBROKEN = 20
_NUMBER = re.compile(rf"{PARTIAL_MARK}?[-+\N{{MINUS SIGN}}]?[\d,.]+(e[-+]\d+)?( ± [\d,.]+(e[-+]\d+)?)?( ?%| m?s)?\W*")


@dataclass(frozen=True)
class Piece:
    """Some of a table's columns, always with the first."""

    columns: list[Cell]
    rows: list[list[Cell]]
    numeric: set[int]
    is_wide: bool
    """Whether a phone may have to scroll it."""


def pieces(table: Table) -> list[Piece]:
    """As few as will do, and about equally wide."""
    count = len(table.columns)
    full = [[*row, *[""] * (count - len(row))] for row in table.rows if not _is_across(row)]
    cells = [[row[at] for row in full] for at in range(count)]
    widths = [
        _PADDING_EM + max([_heading_em(name), *map(_cell_em, own)])
        for name, own in zip(table.columns, cells, strict=True)
    ]
    fewest = len(_split(widths, _PAGE_EM))
    parts = next(found for room in range(1, int(_PAGE_EM) + 1) if len(found := _split(widths, room)) <= fewest)
    return [
        Piece(
            [table.columns[at] for at in part],
            [[*row] if _is_across(row) else [row[at] if at < len(row) else "" for at in part] for row in table.rows],
            {place for place, at in enumerate(part) if at and any(map(_is_number, cells[at]))},
            sum(widths[at] for at in part) > _PHONE_EM,
        )
        for part in (parts if count else [])
    ]


def format_cell(value: Cell) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format_number(float(value)) if isinstance(value, Real) else str(value)


def is_prose(cell: Cell) -> bool:
    """Prose wraps, if need be within a word. Anything shorter stays on one line."""
    return len(format_cell(cell)) > _LONGEST_UNBROKEN and not _is_number(cell)


def has_interval(cell: Cell) -> bool:
    """Its margin may go to a second line."""
    return _is_number(cell) and "±" in str(cell)


def has_long_word(cell: Cell) -> bool:
    return any(len(word) > _LONGEST_UNBROKEN for word in format_cell(cell).split())


def _split(widths: list[float], room: float) -> list[list[int]]:
    parts = [[0]]
    for at in range(1, len(widths)):
        if len(parts[-1]) > 1 and sum(widths[each] for each in parts[-1]) + widths[at] > room:
            parts.append([0])
        parts[-1].append(at)
    return parts


def _heading_em(name: Cell) -> float:
    words = _PROSE_EM if has_long_word(name) else max(map(_text_em, format_cell(name).split()), default=0.0)
    return _HEADING_SIZE * max(words, _note_em(name))


def _cell_em(cell: Cell) -> float:
    mark = _MARK_EM if isinstance(cell, Noted) and cell.tone else 0.0
    unbroken = (
        max(map(_text_em, re.split(" (?=±)", format_cell(cell)))) if has_interval(cell) else _text_em(format_cell(cell))
    )
    return max(_PROSE_EM if is_prose(cell) else unbroken + mark, _note_em(cell))


def _note_em(cell: Cell) -> float:
    return _PROSE_EM if isinstance(cell, Noted) and (cell.note or cell.links) else 0.0


def _text_em(text: str) -> float:
    """Never less than in DejaVu Sans Bold, the widest of the fonts that a system may choose."""
    return sum(map(_letter_em, text))


def _letter_em(letter: str) -> float:
    if letter in "mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
        return 1.1
    return 0.5 if letter in " .,:;()/-fijlrt" else 0.72 if letter.islower() or letter.isdigit() else 0.87


def _is_across(row: Sequence[Cell]) -> bool:
    return bool(row) and isinstance(row[0], Across)


def _is_number(cell: Cell) -> bool:
    """A change is written out with its sign, a partial figure with its mark, and a mean with its interval."""
    if isinstance(cell, str | Noted):
        return bool(_NUMBER.fullmatch(str(cell)))
    return cell is None or (isinstance(cell, Real) and not isinstance(cell, bool))
