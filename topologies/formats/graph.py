"""Turns the graph in a file into a connected one that can be built."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from minicast.common.errors import InputError
from minicast.common.files.text import shorten
from minicast.topologies.formats.geography import estimate_positions, fibre_delay_s, is_on_globe
from minicast.topologies.formats.names import unique_names
from minicast.topologies.formats.raw_graph import MAX_LINKS, MAX_NODES, Position, RawGraph, RawLink, RawNode, listed
from minicast.topologies.network import Shaping

if TYPE_CHECKING:
    import networkx as nx

DELAY_WITHOUT_COORDINATES_S = 0.001
_MOST_ATTRIBUTES_NAMED = 40


@dataclass(frozen=True)
class TopologyNode:
    name: str
    """Safe as a host name, and unique even if case is ignored."""
    label: str
    """As the file has it."""
    position: Position | None
    """Estimated if the file leaves it out; None if no node has one."""
    host_rates_bps: tuple[float | None, float | None]
    """Down and up, for a host at this node."""


@dataclass(frozen=True)
class TopologyLink:
    between: tuple[str, str]
    forward: Shaping
    """From the first to the second. Its rate is None if the file gives none."""
    backward: Shaping


@dataclass(frozen=True)
class FileCounts:
    """The graph as it stands in the file, before anything is merged or dropped."""

    nodes: int
    links: int
    parallel_links: int
    links_with_speed: int
    nodes_without_coordinates: int
    components: int
    arcs: int | None = None
    """Of a directed graph."""


@dataclass(frozen=True)
class TopologyFile:
    format: str
    nodes: tuple[TopologyNode, ...]
    links: tuple[TopologyLink, ...]
    in_file: FileCounts
    notes: tuple[str, ...]
    """What was guessed, merged, dropped or renamed."""


def usable_graph(raw: RawGraph, earlier_notes: Sequence[str]) -> TopologyFile:
    import networkx as nx  # It is slow to import, and `inspect` comes here for few of its files.

    _check(raw)
    graph = nx.Graph()
    _add_bundles(raw, graph)
    components = list(nx.connected_components(graph))
    largest = max(components, key=len)
    nodes = [node for node in raw.nodes if node.id in largest]
    if dropped := [shorten(node.label) for node in raw.nodes if node.id not in largest]:
        raw.note(f"Nodes with no path to the largest component were dropped {listed(dropped)}")
    names = _names(raw, nodes)
    positions = _positions(raw, nodes, graph, names)
    bundles = [bundle for source, _, bundle in graph.edges(data="links") if source in largest]
    links = _links(raw, sorted(bundles, key=lambda bundle: bundle[0].line), names, positions)
    built = tuple(
        TopologyNode(names[each.id], each.label, positions.get(each.id), each.host_rates_bps) for each in nodes
    )
    for owners, unused in raw.unused.items():
        named = [shorten(name)[1:-1] for name in unused][: _MOST_ATTRIBUTES_NAMED + 1]
        if named:
            more = ", and more" if named[_MOST_ATTRIBUTES_NAMED:] else ""
            raw.note(f"These attributes of {owners} were not used: {', '.join(named[:_MOST_ATTRIBUTES_NAMED])}{more}.")
    counts = _counts(raw, [bundle for *_, bundle in graph.edges(data="links")], len(components))
    return TopologyFile(raw.format, built, links, counts, (*earlier_notes, *raw.notes))


def _counts(raw: RawGraph, bundles: list[list[RawLink]], components: int) -> FileCounts:
    counted = [max(_ways(bundle, raw.directed), key=len) if raw.repeats_links else bundle for bundle in bundles]
    links = [link for bundle in counted for link in bundle] + [link for link in raw.links if link.source == link.target]
    return FileCounts(
        nodes=len(raw.nodes),
        links=len(links),
        parallel_links=sum(len(bundle) - 1 for bundle in counted),
        links_with_speed=sum(link.rate_bps is not None for link in links),
        nodes_without_coordinates=sum(not (node.position or node.drawn_at) for node in raw.nodes),
        components=components,
        arcs=len(raw.links) if raw.directed else None,
    )


def _check(raw: RawGraph) -> None:
    if not raw.nodes:
        raise InputError("the graph has no nodes", file=raw.path, fix="Check that it is the right file")
    if len(raw.nodes) > MAX_NODES or len(raw.links) > MAX_LINKS:
        cause = f"the graph is beyond the limit of {MAX_NODES:,} nodes and {MAX_LINKS:,} links"
        raise InputError(cause, file=raw.path, fix="Use a part of it")
    lines: dict[str, int] = {}
    for node in raw.nodes:
        if node.id in lines:
            cause = f"the node {shorten(node.id)} is already defined on {raw.place(lines[node.id])}"
            raise raw.error(node.line, cause, "Give each node its own id")
        lines[node.id] = node.line
    for link in raw.links:
        for end in (link.source, link.target):
            if end not in lines:
                raise raw.error(link.line, f"this link ends at {shorten(end)}, which is not a node", "Correct it")


def _add_bundles(raw: RawGraph, graph: "nx.Graph") -> None:
    """Each edge's `links` are all those that the file has between its two nodes."""
    graph.add_nodes_from(node.id for node in raw.nodes)
    for link in raw.links:
        if link.source != link.target:
            graph.add_edge(link.source, link.target)
            graph[link.source][link.target].setdefault("links", []).append(link)
    if loops := [raw.place(link.line) for link in raw.links if link.source == link.target]:
        raw.note(f"Links from a node to itself were dropped {listed(loops)}")


def _names(raw: RawGraph, nodes: list[RawNode]) -> dict[str, str]:
    names = unique_names(nodes)
    if renamed := [f"{shorten(node.label)} to {names[node.id]}" for node in nodes if names[node.id] != node.label]:
        raw.note(f"Nodes were renamed to give each a host name of its own {listed(renamed)}")
    return names


def _positions(raw: RawGraph, nodes: list[RawNode], graph: "nx.Graph", names: dict[str, str]) -> dict[str, Position]:
    needed = any(link.delay_s is None for link in raw.links if link.source != link.target)
    known = {node.id: place for node in nodes if (place := node.position or (None if needed else node.drawn_at))}
    if needed and any(node.drawn_at for node in nodes):
        raw.note("The nodes' places in the drawing were not used.")
    if _is_plane(raw, needed) or not all(map(is_on_globe, known.values())):
        raw.note("The coordinates are not degrees, so they were ignored.")
        return {}
    if known and (unknown := [names[node.id] for node in nodes if node.id not in known]):
        raw.note(f"Nodes without coordinates were placed amid their neighbours {listed(unknown)}")
    return estimate_positions(known, graph.adj)


def _is_plane(raw: RawGraph, needed: bool) -> bool:
    """If delays are `needed` from them, a few coordinates off the globe are a mistake, and so are swapped ones."""
    placed = [(node.line, node.position) for node in raw.nodes if node.position]
    off = [(line, position) for line, position in placed if not is_on_globe(position)]
    are_swapped = all(is_on_globe((y, x)) for _, (x, y) in placed)
    if off and needed and (are_swapped or len(off) == 1 or 4 * len(off) <= len(placed)):
        line, (x, y) = off[0]
        name, value, limit = ("longitude", x, 180) if abs(x) > 180 else ("latitude", y, 90)
        raise raw.error(line, f"the {name} '{value:.12g}' is out of range", f"It must be from -{limit} to {limit}")
    return bool(off)


def _links(
    raw: RawGraph, bundles: list[list[RawLink]], names: dict[str, str], positions: dict[str, Position]
) -> tuple[TopologyLink, ...]:
    links, merged, one_way = [], [], []
    for bundle in bundles:
        source, target = bundle[0].source, bundle[0].target
        delay_s = fibre_delay_s(positions[source], positions[target]) if positions else DELAY_WITHOUT_COORDINATES_S
        if not positions and all(link.delay_s is None for link in bundle):
            raw.note(f"No node has coordinates, so links without a delay were given {delay_s * 1000:g} ms.")
        forward, backward = _ways(bundle, raw.directed)
        shapings = _joined(forward, backward, delay_s), _joined(backward, forward, delay_s)
        links.append(TopologyLink((names[source], names[target]), *shapings))
        if max(len(forward), len(backward)) > 1:
            merged.append(" to ".join(links[-1].between))
        if raw.directed and not backward:
            one_way.append(" to ".join(links[-1].between))
    if one_way:
        raw.note(f"Arcs without an opposite one carry both directions alike {listed(one_way)}")
    if merged:
        raw.note(f"Parallel links were merged into the quickest, and their known speeds added {listed(merged)}")
    if unknown := [" to ".join(link.between) for link in links if link.forward.rate_bps is None]:
        raw.note(f"Links without a speed take the scenario's default rate {listed(unknown)}")
    return tuple(links)


def _ways(bundle: list[RawLink], directed: bool) -> tuple[list[RawLink], list[RawLink]]:
    """The links that run as the first does, and those that run against it. Without directions, all are the former."""
    forward = [link for link in bundle if not directed or link.source == bundle[0].source]
    return forward, [link for link in bundle if directed and link.source != bundle[0].source]


def _joined(own: list[RawLink], opposite: list[RawLink], fallback_delay_s: float) -> Shaping:
    """One direction. A rate or a delay that its own arcs lack is that of the opposite ones."""
    own = own or opposite
    rate_bps = sum(link.rate_bps or 0.0 for link in own) or sum(link.rate_bps or 0.0 for link in opposite)
    delays_s = [[link.delay_s for link in links if link.delay_s is not None] for links in (own, opposite)]
    delay_s = min(delays_s[0] or delays_s[1], default=fallback_delay_s)
    quickest = next((link for link in own if link.delay_s == delay_s), own[0])
    return Shaping(rate_bps or None, delay_s=delay_s, jitter_s=quickest.jitter_s or 0.0, loss=quickest.loss or 0.0)
