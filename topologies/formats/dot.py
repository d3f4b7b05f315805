"""Graphviz's DOT. pydot takes 2 ms an edge, doubles its time with each nested brace, and keeps no lines."""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from minicast.common.files.text import Text, shorten
from minicast.topologies.formats.attributes import Attributes, add_link, add_node
from minicast.topologies.formats.raw_graph import MAX_LINKS, RawGraph

MAX_NESTING = 64

_COMMENT = r"//[^\n]*+|#[^\n]*+|/\*.*?\*/"
_OPENING = re.compile(
    rf'(?:\s|{_COMMENT})*+(?:strict\s++)?(?:di)?graph\b\s*+(?:"[^"]*+"|[\w.]++)?(?:\s|{_COMMENT})*+\{{',
    re.IGNORECASE | re.DOTALL,
)
_TOKEN = re.compile(
    rf"\s++|{_COMMENT}"
    r'|(?P<quoted>"(?:[^"\\]|\\.)*+"|<(?:[^<>]|<[^<>]*+>)*+>)|(?P<mark>--|->|[{}\[\]=;,:+])|(?P<word>-?[\w.]++)|(?P<bad>.)',
    re.DOTALL,
)
_KEYWORDS = "strict", "graph", "digraph", "subgraph", "node", "edge"


class _Token(NamedTuple):
    kind: str
    """A mark or a keyword itself, `name` or `end`."""
    text: str
    line: int


def is_dot(text: Text) -> bool:
    return bool(_OPENING.match(text.content))


def read_dot(text: Text) -> RawGraph:
    raw = RawGraph(text.path, "dot")
    parser = _Parser(raw, list(_tokens(text, raw)))
    parser.read_graph()
    for name, (line, attributes) in parser.nodes.items():
        # A label is for drawing, and often the same for many nodes. Users know a node by its name.
        raw.leave("nodes", attributes.keys() & {"label", "name", "id"})
        add_node(raw, line, attributes | {"id": (name, line), "label": (name, line), "name": ("", line)})
    for line, attributes in parser.links.values():
        add_link(raw, line, attributes)
    return raw


def _tokens(text: Text, raw: RawGraph) -> Iterator[_Token]:
    line = 1
    for found in _TOKEN.finditer(text.content):
        word = found[0]
        if found["bad"]:
            raise raw.error(line, f"{shorten(word)} cannot stand here", "Put quotes around the name, or close them")
        if found["quoted"]:
            yield _Token("name", word[1:-1].replace('\\"', '"').replace("\\\n", "").strip(), line)
        elif found["mark"] or found["word"]:
            yield _Token(word.lower() if found["mark"] or word.lower() in _KEYWORDS else "name", word, line)
        line += word.count("\n")
    yield _Token("end", "", line)


class _Parser:
    def __init__(self, raw: RawGraph, tokens: list[_Token]) -> None:
        self._raw, self._waiting = raw, tokens[::-1]
        self._is_strict = False
        self.nodes: dict[str, tuple[int, Attributes]] = {}
        self.links: dict[object, tuple[int, Attributes]] = {}

    def read_graph(self) -> None:
        self._is_strict = bool(self._accept("strict"))
        self._raw.directed = self._expect("graph", "digraph").kind == "digraph"
        self._accept("name")
        self._block({"node": {}, "edge": {}}, 0)
        if (extra := self._waiting[-1]).kind != "end":
            raise self._raw.error(extra.line, "this follows the graph's last '}'", "The file should hold one graph")

    def _block(self, inherited: dict[str, Attributes], depth: int) -> list[str]:
        """The nodes that it names. Defaults hold from their statement to the end of its braces."""
        if depth > MAX_NESTING:
            raise self._raw.error(self._waiting[-1].line, f"nested more than {MAX_NESTING} levels deep, the limit")
        self._expect("{")
        defaults, named = dict(inherited), []
        while not self._accept("}"):
            if kind := self._accept("node", "edge", "graph"):
                defaults[kind.kind] = defaults.get(kind.kind, {}) | self._attributes()
            elif self._waiting[-1].kind == "name" and self._waiting[-2].kind == "=":
                self._assignment()
            elif not self._accept(";"):
                named += self._nodes_and_edges(defaults, depth)
        return list(dict.fromkeys(named))

    def _nodes_and_edges(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        line, groups = self._waiting[-1].line, [self._group(defaults, depth)]
        while arrow := self._accept("--", "->"):
            if (arrow.kind == "->") != self._raw.directed:
                raise self._raw.error(arrow.line, f"'{arrow.kind}' is the wrong kind of edge", "A digraph has '->'")
            groups.append(self._group(defaults, depth))
        attributes = self._attributes()
        for name in groups[0] if len(groups) == 1 else ():
            self.nodes[name][1].update(attributes)
        for ends in (each for pair in pairwise(groups) for each in product(*pair)):
            key = (ends if self._raw.directed else frozenset(ends)) if self._is_strict else len(self.links)
            new = defaults["edge"] | {"source": (ends[0], line), "target": (ends[1], line)}
            _, own = self.links.setdefault(key, (line, new))
            own.update(attributes, source=own["source"], target=own["target"])
            if len(self.links) > MAX_LINKS:
                raise self._raw.error(line, f"the graph is beyond the limit of {MAX_LINKS:,} links", "Use a part of it")
        return [name for group in groups for name in group]

    def _group(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        """One end of an edge: a subgraph, or nodes between commas."""
        if self._accept("subgraph"):
            self._accept("name")
        if self._waiting[-1].kind == "{":
            return self._block(defaults, depth + 1)
        names: list[str] = []
        while not names or self._accept(","):
            node = self._name()
            names.append(node.text)
            self.nodes.setdefault(node.text, (node.line, dict(defaults["node"])))
            while self._accept(":"):
                self._name()
                self._raw.note("The names of ports were not used.")
        return names

    def _attributes(self) -> Attributes:
        attributes: Attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                attributes |= self._assignment()
                self._accept(",", ";")
        return attributes

    def _assignment(self) -> Attributes:
        key = self._name()
        self._expect("=")
        return {key.text: (self._name().text, key.line)}

    def _name(self) -> _Token:
        first = self._expect("name")
        parts = [first.text]
        while self._accept("+"):
            parts.append(self._expect("name").text)
        return first._replace(text="".join(parts))

    def _accept(self, *kinds: str) -> _Token | None:
        return self._waiting.pop() if self._waiting[-1].kind in kinds else None

    def _expect(self, *kinds: str) -> _Token:
        if token := self._accept(*kinds):
            return token
        found, wanted = self._waiting[-1], "a name" if kinds == ("name",) else f"'{kinds[0]}'"
        if found.kind == "end":
            raise self._raw.error(found.line, "the graph is never closed", "The file may be cut short")
        raise self._raw.error(found.line, f"{shorten(found.text)} stands where {wanted} should", "Correct it")
