"""A graph as it stands in its file, before names are made safe and gaps are filled."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from minicast.common.errors import InputError
from minicast.common.files.numbers import parse_number
from minicast.common.files.text import shorten

MAX_NODES = 50_000
MAX_LINKS = 200_000
_MOST_LISTED = 4

Position = tuple[float, float]
"""Longitude and latitude, in degrees."""


@dataclass(frozen=True)
class RawNode:
    id: str
    label: str
    position: Position | None
    line: int
    drawn_at: Position | None = None
    """A place that is not said to be in degrees, and so gives no delay."""
    host_rates_bps: tuple[float | None, float | None] = (None, None)
    """Down and up."""


@dataclass(frozen=True)
class RawLink:
    source: str
    target: str
    rate_bps: float | None
    line: int
    delay_s: float | None = None
    jitter_s: float | None = None
    loss: float | None = None


@dataclass
class RawGraph:
    path: Path
    format: str
    nodes: list[RawNode] = field(default_factory=list)
    links: list[RawLink] = field(default_factory=list)
    directed: bool = False
    repeats_links: bool = False
    """Whether the format writes a link as two arcs, which are then counted as one."""
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """Those that the graph states for its links' attributes."""
    unused: dict[str, dict[str, None]] = field(default_factory=dict)
    """The names of the attributes that were not read, by what they belong to."""
    places: list[str] = field(default_factory=list)
    """For a format whose lines are not known. Each `line` is then an index into it."""

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def leave(self, owners: str, names: Iterable[str]) -> None:
        self.unused.setdefault(owners, {}).update(dict.fromkeys(names))

    def place(self, line: int) -> str:
        return self.places[line] if self.places else f"line {line}"

    def error(self, line: int, cause: str, fix: str | None = None) -> InputError:
        return InputError(cause, file=self.path, place=self.place(line), fix=fix)

    def number(self, line: int, name: str, written: str, minimum: float = 0.0, maximum: float = 1e15) -> float:
        written = written.strip()
        with_point, with_comma = parse_number(written, "."), parse_number(written, ",")
        if "," in written and with_point is not None and with_comma is not None and abs(with_point) <= maximum:
            raise self.error(line, f"the comma in {shorten(written)} could mark decimals or thousands", "Use a point")
        value = with_comma if "," in written and with_comma is not None else with_point
        if value is None or not math.isfinite(value):
            raise self.error(line, f"the {name} {shorten(written)} is not a number", "Correct it, or leave it out")
        if not minimum <= value <= maximum:
            cause = f"the {name} {shorten(written)} is out of range"
            raise self.error(line, cause, f"It must be from {minimum:g} to {maximum:g}")
        return value


def listed(items: Sequence[str]) -> str:
    """The end of a note: how many there are, and the first few."""
    return f"({len(items)}): {', '.join(items[:_MOST_LISTED])}{', ...' if len(items) > _MOST_LISTED else '.'}"
