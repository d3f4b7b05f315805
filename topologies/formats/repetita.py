"""REPETITA's graphs: a section of nodes and one of arcs, each under a line that names its columns."""

import re
from dataclasses import replace

from minicast.common.files.text import Text, shorten
from minicast.topologies.formats.raw_graph import RawGraph, RawLink, RawNode

_OPENING = re.compile(r"^[ \t]*NODES(?:[ \t]+\d+)?[ \t]*\n\s*label\s", re.MULTILINE | re.IGNORECASE)
_HEADING = re.compile(r"(NODES|EDGES)(?: (\d{1,9}))?", re.IGNORECASE)
_NEEDED = {"NODES": ("label",), "EDGES": ("src", "dest")}
_USED = {"NODES": {"label", "x", "y"}, "EDGES": {"label", "src", "dest", "bw", "delay"}}
# Light crosses 20 km in so many microseconds. The graphs that were made from Rocketfuel's kept its milliseconds.
_LEAST_LONGEST_DELAY_US = 100

_Row = tuple[int, dict[str, str]]


def is_repetita(text: Text) -> bool:
    return bool(_OPENING.search(text.content, 0, 10_000))


def read_repetita(text: Text) -> RawGraph:
    raw = RawGraph(text.path, "repetita", directed=True, repeats_links=True)
    sections = _sections(text, raw)
    for index, (line, row) in enumerate(sections["NODES"]):
        x, y = (raw.number(line, axis, row.get(axis, "0"), -1e9, 1e9) for axis in "xy")
        raw.nodes.append(RawNode(str(index), row["label"], None, line, drawn_at=(x, y)))
    if len({node.drawn_at for node in raw.nodes}) == 1:  # zeros stand for no coordinates
        raw.nodes = [replace(node, drawn_at=None) for node in raw.nodes]
    for line, row in sections["EDGES"]:
        rate_bps = raw.number(line, "bw", row.get("bw", "0")) * 1e3 or None
        delay = raw.number(line, "delay", row["delay"], maximum=3.6e9) if "delay" in row else None
        raw.links.append(RawLink(row["src"], row["dest"], rate_bps, line, delay))
    is_ms = max((link.delay_s or 0 for link in raw.links), default=0) < _LEAST_LONGEST_DELAY_US
    raw.links = [replace(link, delay_s=link.delay_s and link.delay_s / (1e3 if is_ms else 1e6)) for link in raw.links]
    unit = f"milliseconds, since none reaches {_LEAST_LONGEST_DELAY_US}" if is_ms else "microseconds"
    raw.note(f"The file gives no units: bw was read as kbit/s, and delay as {unit}.")
    return raw


def _sections(text: Text, raw: RawGraph) -> dict[str, list[_Row]]:
    sections: dict[str, list[_Row]] = {}
    announced: list[tuple[int, str, int]] = []
    section = ""
    columns: list[str] = []
    for line, written in enumerate(text.content.split("\n"), 1):
        if not (cells := written.split()) or cells[0].startswith("#"):
            continue
        if heading := _HEADING.fullmatch(" ".join(cells)):
            section, columns = heading[1].upper(), []
            sections.setdefault(section, [])
            announced += [(line, section, int(heading[2]))] if heading[2] else []
        elif not section:
            raw.note(f"Line {line} was skipped as a title: {shorten(written.strip())}.")
        elif not columns:
            columns = [cell.lower() for cell in cells]
            for name in (name for name in _NEEDED[section] if name not in columns):
                raise raw.error(line, f"no column is named '{name}'", f"Name the columns under {section}")
            raw.leave("nodes" if section == "NODES" else "links", (c for c in columns if c not in _USED[section]))
        elif len(cells) != len(columns):
            raise raw.error(line, f"this row has {len(cells)} values for {len(columns)} columns", "Correct it")
        else:
            sections[section].append((line, dict(zip(columns, cells, strict=True))))
    for line, section, count in announced:
        if len(sections[section]) != count:
            cause = f"{count} {section.lower()} are announced, but {len(sections[section])} follow"
            raise raw.error(line, cause, "Correct the number, or copy the file again")
    for section in _NEEDED.keys() - sections.keys():
        raise raw.error(text.content.count("\n") + 1, f"there is no {section} section", "The file may be cut short")
    return sections
