"""Places the nodes of a network that comes with positions, in inches from the lower left corner."""

import math
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from minicast.common.grouping import grouped

Point = NDArray[np.float64]
Places = dict[str, Point]

_MOST_STRETCH = 2.2


def enough_to_map(graph: nx.Graph, positions: Mapping[str, Sequence[float]]) -> bool:
    inner = [node for node, degree in graph.degree if degree > 1]
    distinct = {tuple(position) for position in positions.values()}
    return len(distinct) > 1 and 2 * len(positions) >= len(inner)


def map_out(
    graph: nx.Graph, positions: Mapping[str, Sequence[float]], width_in: float, height_in: float | None
) -> tuple[Places, float]:
    """The places, and the height that they need if none is given.

    Nodes with a position keep it. Others go between their neighbours, or beside their only one.
    """
    given = {node: np.array(position[:2], dtype=float) for node, position in positions.items()}
    across, up = np.ptp(list(given.values()), axis=0)
    # At middle latitudes a degree north is a third longer than a degree east, and a crowded map needs more room yet.
    stretch = 1.3 if len(given) < 50 else _MOST_STRETCH
    height_in = height_in or float(np.clip(stretch * width_in * up / max(across, 1e-9), 2, 5.5))
    places = _fit(given, width_in, height_in, stretch)
    free = [node for node in graph if node not in given and graph.degree[node] != 1]
    places |= {node: np.array([width_in, height_in]) / 2 for node in free}
    for _ in range(30):
        for node in free:
            if around := [places[neighbour] for neighbour in graph[node] if neighbour in places]:
                places[node] = np.mean(around, axis=0)
    reach_in = float(np.clip(1.2 / math.sqrt(len(places)), 0.08, 0.4))
    _spread_coinciding(places, reach_in)
    for node in list(places):
        _fan_out_leaves(graph, node, places, reach_in)
    for index, node in enumerate(node for node in graph if node not in places):
        places[node] = np.array([index * 0.6 % width_in, -reach_in])
    return _fit(places, width_in, height_in, 1), height_in


def _spread_coinciding(places: Places, reach_in: float) -> None:
    for _, *others in grouped(places, lambda node: tuple(np.round(places[node] * 20))).values():
        for index, node in enumerate(others):
            places[node] = places[node] + reach_in * _direction(1 + 2 * math.pi * index / len(others))


def _fan_out_leaves(graph: nx.Graph, node: str, places: Places, reach_in: float) -> None:
    """Into the widest gap between the node's other links."""
    leaves = [neighbour for neighbour in graph[node] if neighbour not in places]
    offsets = [places[neighbour] - places[node] for neighbour in graph[node] if neighbour in places]
    taken = sorted(math.atan2(y, x) for x, y in offsets) or [0.0]
    gap, start = max(zip(np.diff([*taken, taken[0] + 2 * math.pi]), taken, strict=True))
    # Many leaves in a narrow gap stand further out, to keep clear of each other.
    radius_in = reach_in * max(1, math.sqrt(len(leaves)) / 2, min((len(leaves) - 1) * 1.3 / gap, 3))
    for index, leaf in enumerate(leaves, 1):
        angle = start + gap * index / (len(leaves) + 1)
        places[leaf] = places[node] + radius_in * _direction(angle)


def _direction(angle: float) -> Point:
    return np.array([math.cos(angle), math.sin(angle)])


def _fit(places: Places, width_in: float, height_in: float, most_stretch: float) -> Places:
    points = np.array(list(places.values()))
    box = np.array([width_in, height_in])
    scales = box / np.maximum(np.ptp(points, axis=0), 1e-9)
    scales = np.minimum(scales, scales.min() * most_stretch)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return {node: (place - middle) * scales + box / 2 for node, place in places.items()}
