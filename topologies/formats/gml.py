"""The Graph Modelling Language. NetworkX's reader refuses the Zoo's parallel edges and repeated labels."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from minicast.common.files.text import Text, shorten
from minicast.topologies.formats.attributes import Attributes, add_link, add_node, read_units
from minicast.topologies.formats.raw_graph import RawGraph

MAX_NESTING = 64

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d]\w*")
_GRAPH = re.compile(r'^(?:[ \t]*+\w++[ \t]++(?:"[^"\n]*"|[\d.]++))*?[ \t]*+graph\s*\[', re.IGNORECASE | re.MULTILINE)
_ENTITY = re.compile(r"&#?\w{1,10};")
_SINGLE_KEYS = {"id", "source", "target", "longitude", "latitude", "linkspeedraw"}


@dataclass
class _Block:
    key: str
    line: int
    values: Attributes = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)


def is_gml(text: Text) -> bool:
    return bool(_GRAPH.search(text.content, 0, 10_000))


def read_gml(text: Text) -> RawGraph:
    raw = RawGraph(text.path, "gml")
    graphs = [block for block in _parse(text, raw).blocks if block.key == "graph"]
    if len(graphs) != 1:
        line = graphs[1].line if graphs else 1
        raise raw.error(line, f"the file holds {len(graphs)} graphs", "It should hold one 'graph [ ... ]'")
    of_graph = {name.lower(): value for name, (value, _) in graphs[0].values.items()}
    raw.directed = of_graph.get("directed") == "1"
    read_units(raw, of_graph.items())
    for block in graphs[0].blocks:
        if block.key == "node":
            add_node(raw, block.line, block.values)
            raw.leave("nodes", (inner.key for inner in block.blocks))
        elif block.key == "edge":
            add_link(raw, block.line, block.values)
            raw.leave("links", (inner.key for inner in block.blocks))
    if others := sorted({block.key for block in graphs[0].blocks} - {"node", "edge"}):
        raw.note(f"Blocks that are neither nodes nor edges were ignored: {shorten(', '.join(others), 80)}.")
    return raw


def _parse(text: Text, raw: RawGraph) -> _Block:
    open_blocks = [_Block("", 1)]
    tokens = _tokens(text.content, raw)
    for line, word in tokens:
        block, key = open_blocks[-1], word.lower()
        if word == "]" and len(open_blocks) > 1:
            open_blocks.pop()
            continue
        if not _KEY.fullmatch(word):
            raise raw.error(line, f"{shorten(word)} stands where a key should", "Check the quotes and brackets")
        _, value = next(tokens, (line, "]"))
        if value == "]":
            raise raw.error(line, f"{shorten(word)} has no value", "Add one, or put quotes around text with spaces")
        if value == "[":
            if block.key in ("node", "edge") and key in ("node", "edge"):
                raise raw.error(block.line, f"this {block.key} is never closed", "Add the ']'")
            if len(open_blocks) > MAX_NESTING:
                raise raw.error(line, f"nested more than {MAX_NESTING} levels deep, which is the limit")
            block.blocks.append(_Block(key, line))
            open_blocks.append(block.blocks[-1])
        elif key in _SINGLE_KEYS and block.key in ("node", "edge") and key in map(str.lower, block.values):
            raise raw.error(line, f"the key {shorten(word)} is repeated", "Keep one of the two")
        else:
            block.values[word] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"')).strip(), line
    if len(open_blocks) > 1:
        raise raw.error(open_blocks[-1].line, "this '[' is never closed", "The file may be cut short")
    return open_blocks[0]


def _tokens(content: str, raw: RawGraph) -> Iterator[tuple[int, str]]:
    line, counted = 1, 0
    for token in _TOKEN.finditer(content):
        line, counted, word = line + content.count("\n", counted, token.start()), token.start(), token[0]
        if word[0] == '"' and (word.count('"') < 2 or re.search(r"\n[ \t]*\w+ \"$", word[-200:])):
            raise raw.error(line, "this quote is never closed", 'Add the "')
        if word[0] != "#":
            yield line, word
