"""A link to a line: tables with a source and a target, NetworkX's edge lists, and Rocketfuel's."""

import ast
import csv
import re
import warnings
from collections.abc import Iterator
from itertools import islice

from minicast.common.files.numbers import is_number
from minicast.common.files.tables import Table, column_key, parse_table
from minicast.common.files.text import Text, shorten
from minicast.topologies.formats.attributes import Attributes, add_link
from minicast.topologies.formats.raw_graph import RawGraph, RawNode

_ENDS = (
    *(("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"), ("src", "dest")),
    *(("from", "to"), ("node1", "node2"), ("nodea", "nodeb"), ("fromnodeid", "tonodeid")),
)
# With one of these, a table is a log of packets or flows.
_CLOCK = re.compile(r"t|ts|.*time.*|date.*")
_SEPARATORS = "\t", ";", "|", " ", ","
_COMMENT = re.compile(r"(?:^|\s)#.*|^\s*%.*|^\W?sep=.*")
_SUFFIXES = {".edges", ".edgelist", ".el", ".intra"}
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _MOST_TITLES = 200, 20_000, 8

_Link = tuple[int, Attributes]


def is_edge_list(text: Text, expected: bool) -> bool:
    """Unless a topology is `expected`, rows of plain numbers are left to the traces."""
    if _ends_in_header(text):
        return True
    separator = _separator(text)
    rows = [cells for _, cells in _sample(text, separator) if _is_link(cells)] if separator else []
    if not rows:
        return False
    if _SUFFIXES & {*text.path.suffixes} or any(cells[-1].startswith("{") for cells in rows):
        return True
    sources, targets = ({cells[side] for cells in rows} for side in (0, 1))
    named = [any(map(str.isalpha, end)) for cells in rows for end in cells[:2]]
    if expected:
        return any(named[2:]) or not all(named[:2]) or len(rows) == 1  # otherwise the first row is a table's header
    is_star = separator == " " and len(rows) > 2 and sorted(map(len, (sources, targets))) == [1, len(rows)]
    return all(named) and (bool(sources & targets) or is_star)


def read_edge_list(text: Text) -> RawGraph:
    raw = RawGraph(text.path, "edge-list", repeats_links=True)
    ends = _ends_in_header(text)
    for line, attributes in _table_links(text, raw, ends) if ends else _bare_links(text, raw):
        add_link(raw, line, attributes)
    lines: dict[str, int] = {}
    for link in raw.links:
        lines.setdefault(link.source, link.line), lines.setdefault(link.target, link.line)
    raw.nodes = [RawNode(name, name, None, line) for name, line in lines.items()]
    arcs = {(link.source, link.target) for link in raw.links if link.source != link.target}
    raw.directed = any(arc[::-1] in arcs for arc in arcs)
    return raw


def _ends_in_header(text: Text) -> tuple[str, str] | None:
    for line in islice(filter(str.strip, text.content[:_SAMPLE_CHARACTERS].split("\n")), _MOST_TITLES):
        for separators in (r"[,;|\t]", r"\s"):
            keys = [column_key(cell) for cell in re.split(separators, line)]
            ends = next((each for each in _ENDS if {*each} <= {*keys}), None)
            # In a title, other words stand before or between them.
            is_header = ends and (separators != r"\s" or [key for key in keys if key][:2] == [*ends])
            if is_header and not line.lstrip().startswith("#") and not any(map(_CLOCK.fullmatch, keys)):
                return ends
    return None


def _table_links(text: Text, raw: RawGraph, ends: tuple[str, str]) -> Iterator[_Link]:
    table = parse_table(text)
    names = dict(enumerate(table.header)) | {table.require(ends[0]): "source", table.require(ends[1]): "target"}
    for name in filter(None, table.header):
        table.find(name)  # refuses two columns of one name
    columns = [
        table.texts(column) if name in ("source", "target") else _plain(table, column) for column, name in names.items()
    ]
    raw.notes += [note for note in table.notes if note not in text.notes]
    for line, *row in zip(table.lines, *columns, strict=True):
        yield line, {names[column] or f"column {column + 1}": (cell, line) for column, cell in enumerate(row)}


def _plain(table: Table, column: int) -> list[str]:
    """Only a whole column shows whether 1.000 is a thousand."""
    cells = table.texts(column)
    if not all(is_number(cell) for cell in cells if cell):
        return cells
    return [str(number) if cell else "" for cell, number in zip(cells, table.numbers(column, missing=0), strict=True)]


def _bare_links(text: Text, raw: RawGraph) -> Iterator[_Link]:
    # Rocketfuel's latencies and its weights look alike.
    is_delay = bool(re.search("latenc|delay", text.path.name.lower()))
    first: tuple[int, int] | None = None
    for line, cells in _rows(text.content, _separator(text) or " "):
        if not _is_link(cells):
            raise raw.error(line, f"{shorten(' '.join(cells))} is not a link", "Write two nodes, then any numbers")
        first = first or (line, len(cells))
        if len(cells) != first[1]:  # or a title of two words would be a link
            cause = f"this line has {len(cells)} values, but line {first[0]} has {first[1]}"
            raise raw.error(line, cause, "Give every link the same columns, and put # before a title")
        attributes = {f"column {column}": cell for column, cell in enumerate(cells[2:], 3)}
        if cells[-1].startswith("{"):
            attributes = _dictionary(raw, line, cells[-1])
        elif attributes and is_delay:
            attributes["delay_ms"] = attributes.pop("column 3")
            raw.note("Going by the file's name, column 3 was read as the delay in ms.")
        elif attributes:
            raw.note("Nothing says what the numbers are. To use them, add a header like 'source target delay_ms'.")
        attributes |= {"source": cells[0], "target": cells[1]}
        yield line, {name: (value, line) for name, value in attributes.items()}


def _dictionary(raw: RawGraph, line: int, written: str) -> dict[str, str]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return {str(name): str(value) for name, value in ast.literal_eval(written).items() if value is not None}
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise raw.error(line, f"{shorten(written)} is not a dictionary", "Write it like {'delay': '5ms'}") from None


def _separator(text: Text) -> str | None:
    """The one that makes the most rows links, if that is most of them. The reader then names the others."""
    shares = {}
    for separator in _SEPARATORS:
        rows = _sample(text, separator)
        shares[separator] = sum(_is_link(cells) for _, cells in rows) / max(len(rows), 1)
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > 0.5 else None


def _sample(text: Text, separator: str) -> list[tuple[int, list[str]]]:
    start = text.content[:_SAMPLE_CHARACTERS]
    return list(islice(_rows(start, separator), _SAMPLE_LINES))


def _rows(content: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    for line, written in enumerate(content.split("\n"), 1):
        start, brace, rest = written.partition("{")
        if (bare := _COMMENT.sub("", start)) != start:
            brace = ""
        bare = " ".join(bare.split()) if separator == " " else bare
        cells = bare.split(separator)
        if '"' in bare and len(bare) < _SAMPLE_CHARACTERS:
            cells = next(csv.reader([bare], delimiter=separator, skipinitialspace=True))
        if cells := [cell.strip() for cell in cells if cell.strip()] + ([brace + rest.strip()] if brace else []):
            yield line, cells


def _is_link(cells: list[str]) -> bool:
    are_nodes = all(re.fullmatch(r"\d+|(?=.*[^\W\d])\w.*(?<![,:=])", end) for end in cells[:2])
    has_dictionary = len(cells) == 3 and cells[2].startswith("{")
    return len(cells) > 1 and are_nodes and (has_dictionary or all(map(is_number, cells[2:])))
