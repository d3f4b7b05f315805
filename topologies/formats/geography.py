"""Delays from places on the globe."""

import math
from collections.abc import Iterable, Mapping

from minicast.topologies.formats.raw_graph import Position

EARTH_RADIUS_M = 6_371_000
LIGHT_IN_FIBRE_M_PER_S = 2e8

_Vector = tuple[float, float, float]


def fibre_delay_s(first: Position, second: Position) -> float:
    """One way, along the great circle. Real cables are longer."""
    chord = math.dist(_vector(first), _vector(second))
    return 2 * math.asin(min(chord / 2, 1.0)) * EARTH_RADIUS_M / LIGHT_IN_FIBRE_M_PER_S


def is_on_globe(position: Position) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90


def estimate_positions(known: Mapping[str, Position], neighbours: Mapping[str, Iterable[str]]) -> dict[str, Position]:
    """Works outward from the known nodes, and puts each other node amid its neighbours that are placed already."""
    positions = dict(known)
    wave = list(known)
    while wave:
        wave = list(dict.fromkeys(other for node in wave for other in neighbours[node] if other not in positions))
        positions |= {
            node: _centre([positions[other] for other in neighbours[node] if other in positions]) for node in wave
        }
    return positions


def _vector(position: Position) -> _Vector:
    longitude, latitude = map(math.radians, position)
    return math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude), math.sin(latitude)


def _centre(positions: list[Position]) -> Position:
    """Averaging vectors, not degrees, keeps the middle of Tokyo and Seattle in the Pacific."""
    x, y, z = (sum(axis) for axis in zip(*map(_vector, positions), strict=True))
    return round(math.degrees(math.atan2(y, x)), 6), round(math.degrees(math.atan2(z, math.hypot(x, y))), 6)
