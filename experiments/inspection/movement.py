"""Descriptions of ns-2 movement files."""

from typing import Any

from minicast.common.files.text import Text
from minicast.topologies.formats.ns2_movement import is_movement, parse_movement


def describe_if_movement(text: Text) -> dict[str, Any] | None:
    """The duration lasts until the last node stands still, and the distance is that of all nodes together."""
    if not is_movement(text):
        return None
    found = parse_movement(text)
    return {
        "kind": "movement",
        "nodes": len(found.routes),
        "moves": found.moves,
        "duration_s": max(route.times_s[-1] for route in found.routes.values()),
        "distance_m": sum(route.travelled_m for route in found.routes.values()),
        "notes": list(found.notes),
    }
