"""Descriptions of topologies."""

from dataclasses import asdict
from typing import Any

from minicast.common.files.text import Text


def describe_topology(text: Text) -> dict[str, Any]:
    from minicast.topologies.formats.graph import parse_topology  # NetworkX is slow to import.

    found = parse_topology(text)
    delays_ms = [link.delay_s * 1000 for link in found.links]
    return {
        "kind": "topology",
        "format": found.format,
        **asdict(found.in_file),
        "nodes_used": len(found.nodes),
        "links_used": len(found.links),
        "min_delay_ms": min(delays_ms, default=None),
        "max_delay_ms": max(delays_ms, default=None),
        "names": [node.name for node in found.nodes],
        "notes": list(found.notes),
    }
