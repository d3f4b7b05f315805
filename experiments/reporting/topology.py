"""The drawing of a run's network, with the paths or trees that a stage wants to show on it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from minicast.common.grouping import grouped
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.geography import Places, Point, enough_to_map, map_out
from minicast.experiments.reporting.labels import Labels
from minicast.experiments.reporting.layout import lay_out, node_roles
from minicast.experiments.reporting.link_key import describe_link, list_links
from minicast.experiments.reporting.symbols import symbol_of

Edge = tuple[str, str]
Bends = dict[frozenset[str], list[Point]]

_LINK_COLOUR = "#b4bec9"
_MARGIN_IN = np.array([0.95, 0.35])
_BOLD_LETTER_IN = 0.086
_MOST_LABELLED_LINKS = 45
_MOST_NAMED_NODES = 90
_MOST_ROWS, _ROW_IN = 24, 0.45


def draw_network(
    network: Mapping[str, Any],
    *,
    highlights: Mapping[str, Iterable[Edge]] | None = None,
    marks: Mapping[str, str] | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Draws `Run.network`, in a figure of its own unless `axes` is given.

    - `highlights`: for each label in the legend, the pairs of nodes to join. The nth has `charts.colour(n)`.
    - `marks`: nodes to ring, each with a few words that follow its name.
    """
    roles = node_roles(network)
    links = [link for link in network.get("links", []) if set(link["between"]) <= roles.keys()]
    graph = nx.Graph()
    graph.add_nodes_from(roles)
    graph.add_edges_from(link["between"] for link in links)
    is_alone = axes is None
    axes, places, bends = _canvas({**network, "links": links}, graph, axes, marks or {})

    size_pt = float(np.clip(52 / math.sqrt(len(roles) or 1), 4, 12))
    courses = _courses(links, places, bends)
    _draw_links(axes, links, courses, size_pt)
    _draw_nodes(axes, roles, places, size_pt)
    _draw_highlights(axes, highlights or {}, places, bends, size_pt)
    labels = Labels(
        axes, list(places.values()), size_pt / 144, [line for course in courses for line in pairwise(course)]
    )
    if marked := {node: words for node, words in (marks or {}).items() if node in places}:
        x, y = np.transpose([places[node] for node in marked])
        axes.plot(x, y, "o", markersize=size_pt * 1.6, markerfacecolor="none", color=charts.INK, zorder=4)
    _name_nodes(labels, graph, roles, places, marked, size_pt)
    if not highlights:
        crowded = len(links) > _MOST_LABELLED_LINKS
        unlabelled = links if crowded else _label_links(labels, graph, links, courses, places)
        if is_alone:
            list_links(axes.figure.figure, unlabelled)
    if roles:
        columns = max(2, int(np.ptp(axes.get_xlim()) / 1.5))
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=columns,
            frameon=False,
            borderaxespad=0,
            markerscale=max(1, 8 / size_pt),
        )
    return axes.figure.figure


def _canvas(
    network: Mapping[str, Any], graph: nx.Graph, axes: Axes | None, marks: Mapping[str, str]
) -> tuple[Axes, Places, Bends]:
    """Axes whose unit is about an inch, and the nodes' places and the links' bends on them."""
    if axes is None:
        # The outermost nodes have their names, and any marks, beside them.
        longest = max((len(f"{node}: {words}") for node, words in marks.items()), default=0)
        margin_in = np.maximum(_MARGIN_IN, (min(0.25 + _BOLD_LETTER_IN * longest, 2), 0))
        width_in = charts.WIDTH_IN - 0.1 - 2 * margin_in[0]
        places, bends, height_in = _place(network, graph, width_in, None)
        _, (axes,) = charts.new_figure(height=height_in + 2 * margin_in[1] + 0.45)
    else:
        margin_in = _MARGIN_IN / 2
        room_in = np.array(axes.get_position().size) * axes.figure.figure.get_size_inches() * 1.15
        width_in, height_in = np.maximum(room_in - 2 * margin_in, 0.5)
        places, bends, _ = _place(network, graph, width_in, height_in)
    axes.set_xlim(-margin_in[0], width_in + margin_in[0])
    axes.set_ylim(-margin_in[1], height_in + margin_in[1])
    axes.set_axis_off()
    return axes, places, bends


def _place(
    network: Mapping[str, Any], graph: nx.Graph, width_in: float, height_in: float | None
) -> tuple[Places, Bends, float]:
    """On a map if the network has positions, and otherwise in columns."""
    nodes = [*network.get("hosts", []), *network.get("switches", [])]
    positions = {node["name"]: node["position"] for node in nodes if node.get("position")}
    if enough_to_map(graph, positions):
        places, height_in = map_out(graph, positions, width_in, height_in)
        return places, {}, height_in
    spots, bends = lay_out(network, _MOST_ROWS)
    rows = max(Counter(x for x, _ in spots.values()).values(), default=1)
    height_in = height_in or min(_ROW_IN * rows + 0.5 * math.sqrt(len(spots)) * (rows > 1), 6.5)
    corner, size = np.array([0, height_in]), np.array([width_in, -height_in])
    places = {node: corner + size * spot for node, spot in spots.items()}
    return places, {ends: list(corner + size * way) for ends, way in bends.items()}, height_in


def _corners(ends: Sequence[str], places: Places, bends: Bends) -> list[Point]:
    """From left to right. Within a column a link bows out, to pass the nodes between its ends."""
    start, end = sorted((places[node] for node in ends), key=tuple)
    between = [x == start[0] == end[0] and start[1] < y < end[1] for x, y in places.values()]
    bow = [(start + end) / 2 + (0.15 * (end[1] - start[1]), 0)] if any(between) else []
    return [start, *bends.get(frozenset(ends), bow), end]


def _courses(links: list[dict[str, Any]], places: Places, bends: Bends) -> list[list[Point]]:
    """The corners of each link. Parallel links bend apart on their last stretch, which no other link shares."""
    bundles = grouped(links, lambda link: frozenset(link["between"]))
    courses = []
    for link in links:
        *shared, start, end = _corners(link["between"], places, bends)
        bundle = bundles[frozenset(link["between"])]
        lane = bundle.index(link) - (len(bundle) - 1) / 2
        aside = _sideways(start, end) * lane * min(0.22, math.dist(start, end) / 8, 0.7 / len(bundle))
        inset = (end - start) * 0.08
        courses.append([*shared, start, *([start + inset + aside, end - inset + aside] if lane else []), end])
    return courses


def _sideways(start: Point, end: Point) -> Point:
    x, y = end - start
    return np.array([-y, x]) / max(math.hypot(x, y), 1e-9)


def _draw_links(axes: Axes, links: list[dict[str, Any]], courses: list[list[Point]], size_pt: float) -> None:
    dashes = ["dashed" if _is_wireless(link) else "solid" for link in links]
    lines = LineCollection(list(map(np.array, courses)), colors=_LINK_COLOUR, linewidths=size_pt / 9, zorder=1)
    lines.set_linestyle(dashes or "solid")  # type: ignore[arg-type]
    axes.add_collection(lines, autolim=False)
    if "dashed" in dashes:
        axes.plot([], [], "--", color=_LINK_COLOUR, label="trace or shared cell")


def _is_wireless(link: Mapping[str, Any]) -> bool:
    return any(link.get(way, {}).get(key) for way in ("down", "up") for key in ("traced", "medium"))


def _draw_nodes(axes: Axes, roles: Mapping[str, str], places: Places, size_pt: float) -> None:
    for role in dict.fromkeys(roles.values()):
        marker, colour = symbol_of(role)
        x, y = np.transpose([places[node] for node in roles if roles[node] == role])
        size = size_pt * {"s": 0.8, "D": 0.8, "*": 1.4}.get(marker, 1)
        axes.plot(x, y, marker, color=colour, markersize=size, markeredgecolor="white", label=role, zorder=4)


def _draw_highlights(
    axes: Axes, highlights: Mapping[str, Iterable[Edge]], places: Places, bends: Bends, size_pt: float
) -> None:
    """Highlights that share a link run side by side."""
    stretches: dict[str, dict[tuple[float, ...], None]] = {label: {} for label in highlights}
    sharing = defaultdict(list)
    for label, edges in highlights.items():
        for edge in sorted(edge for edge in edges if set(edge) <= places.keys()):
            stretches[label] |= {(*start, *end): None for start, end in pairwise(_corners(edge, places, bends))}
        for stretch in stretches[label]:
            sharing[stretch].append(label)
    width_pt = max(size_pt / 4, 1.5)
    for index, label in enumerate(highlights):
        corners: list[Point] = []
        for stretch in stretches[label]:
            start, end = np.reshape(stretch, (2, 2))
            lane = sharing[stretch].index(label) - (len(sharing[stretch]) - 1) / 2
            aside = _sideways(start, end) * lane * width_pt * 1.15 / 72
            corners += [start + aside, end + aside, np.full(2, np.nan)]
        x, y = np.reshape(corners, (-1, 2)).T
        axes.plot(x, y, color=charts.colour(index), linewidth=width_pt, label=label, zorder=2)


def _name_nodes(
    labels: Labels, graph: nx.Graph, roles: Mapping[str, str], places: Places, marks: Mapping[str, str], size_pt: float
) -> None:
    """Marked nodes come first, then those of the rarest roles."""
    peers = Counter(roles.values())
    others = sorted((node for node in roles if node not in marks), key=lambda node: peers[roles[node]])
    if len(roles) > _MOST_NAMED_NODES:
        others = [node for node in others if peers[roles[node]] <= _MOST_NAMED_NODES / 6]
    for node in (*marks, *others):
        offsets = [places[neighbour] - places[node] for neighbour in graph[node]]
        # A topology file's switch is named after its host, which stands beside it.
        if node in marks or node.removesuffix("-switch") not in graph[node]:
            text = f"{node}: {marks[node]}" if marks.get(node) else node
            labels.beside(places[node], text, offsets, float(np.clip(size_pt, 7, 9)), important=node in marks)


def _label_links(
    labels: Labels, graph: nx.Graph, links: list[dict[str, Any]], courses: list[list[Point]], places: Places
) -> list[dict[str, Any]]:
    """Away from the busier end. Returns the links that had no room."""
    unlabelled = []
    pairs = Counter(frozenset(link["between"]) for link in links)
    for link, course in zip(links, courses, strict=True):
        # The last stretch is the link's own, but may be the short one that brings a parallel link back.
        start, end = course[-3:-1] if pairs[frozenset(link["between"])] > 1 and len(course) > 3 else course[-2:]
        left, right = sorted(link["between"], key=lambda node: tuple(places[node]))
        if graph.degree[left] < graph.degree[right]:
            start, end = end, start
        if (text := describe_link(link)) and not labels.along(start, end, text):
            unlabelled.append(link)
    return unlabelled
