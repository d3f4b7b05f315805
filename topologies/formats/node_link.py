"""Node-link JSON, as NetworkX, D3 and TopoHub write it. NetworkX's reader would invent a misspelt link's node."""

import json
from collections.abc import Iterator
from typing import Any

from minicast.common.files.json import error_at
from minicast.common.files.text import Text
from minicast.topologies.formats.attributes import Attributes, add_link, add_node, read_units
from minicast.topologies.formats.raw_graph import RawGraph


def is_node_link(document: Any) -> bool:
    if not isinstance(document, dict) or not isinstance(document.get("nodes"), list):
        return False
    links = document.get("links", document.get("edges"))
    return isinstance(links, list) and (not links or any(isinstance(each, dict) and "source" in each for each in links))


def read_node_link(text: Text, document: dict[str, Any]) -> RawGraph:
    raw = RawGraph(text.path, "node-link", directed=document.get("directed") is True)
    if "links" in document and "edges" in document:
        raise error_at(text, ("edges",), "there are both 'links' and 'edges'", "Keep one of the two")
    if isinstance(document.get("graph"), dict):
        read_units(raw, ((name, _written(value)) for name, value in document["graph"].items()))
    links_key = "links" if "links" in document else "edges"
    nodes = list(_entries(text, raw, "nodes", document["nodes"]))
    links = list(_entries(text, raw, links_key, document[links_key]))
    ends = {link[end][0] for _, link in links for end in ("source", "target") if end in link}
    # Without ids, D3's links give a node's index, or else its name.
    by_name = ends <= {node["name"][0] for _, node in nodes if "name" in node} and bool(ends)
    for index, (place, node) in enumerate(nodes):
        add_node(raw, place, {"id": node["name"] if by_name and "name" in node else (str(index), place)} | node)
    for place, link in links:
        add_link(raw, place, link)
    raw.leave("the file", sorted(document.keys() - {"nodes", links_key, "directed", "multigraph", "graph"}))
    return raw


def _entries(text: Text, raw: RawGraph, key: str, entries: Any) -> Iterator[tuple[int, Attributes]]:
    if not isinstance(entries, list):
        raise error_at(text, (key,), "this is not a list", "Write it as NetworkX's node_link_data does")
    for index, entry in enumerate(entries):
        if not isinstance(entry, dict):
            raise error_at(text, (key, index), "this is not an object", "Write it as NetworkX's node_link_data does")
        place = len(raw.places)
        raw.places.append(f"{key}[{index}]")
        yield place, {name: (_written(value), place) for name, value in entry.items() if value is not None}


def _written(value: Any) -> str:
    return value.strip() if isinstance(value, str) else json.dumps(value)
