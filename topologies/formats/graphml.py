"""GraphML, in which attributes are named through `<key>` elements."""

from pathlib import Path

from minicast.common.files.text import shorten
from minicast.common.files.xml import Element, line_of
from minicast.topologies.formats.attributes import Attributes, add_link, add_node, read_units
from minicast.topologies.formats.raw_graph import RawGraph


def read_graphml(path: Path, root: Element) -> RawGraph:
    raw = RawGraph(path, "graphml")
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        line = line_of(graphs[1] if graphs else root)
        raise raw.error(line, f"the file holds {len(graphs)} graphs", "It should hold one <graph>")
    raw.directed = graphs[0].get("edgedefault") == "directed"
    keys = root.findall("{*}key")
    names = {key.get("id", ""): (key.get("attr.name") or key.get("id", "")).strip() for key in keys}
    of_graph = graphs[0].iterfind("{*}data")
    read_units(raw, ((names.get(data.get("key", ""), ""), (data.text or "").strip()) for data in of_graph))
    for kind, add in (("node", add_node), ("edge", add_link)):
        defaults = {
            names[key.get("id", "")]: (key.findtext("{*}default", "").strip(), line_of(key))
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("{*}default")
        }
        for element in graphs[0].iter(f"{{*}}{kind}"):
            add(raw, line_of(element), defaults | _attributes(raw, element, names))
    if graphs[0].find("{*}hyperedge") is not None:
        raw.note("Hyperedges were ignored.")
    return raw


def _attributes(raw: RawGraph, element: Element, names: dict[str, str]) -> Attributes:
    attributes = {}
    for data in element.iterfind("{*}data"):
        key = data.get("key", "")
        if key not in names:
            raise raw.error(line_of(data), f"no <key> has the id {shorten(key)}", "Declare it, or correct the id")
        attributes[names[key]] = (data.text or "").strip(), line_of(data)
    # The Zoo also has data named `id` and `source`, which are not the graph's structure.
    structure = {name: (element.get(name, "").strip(), line_of(element)) for name in ("id", "source", "target")}
    return {name: value for name, value in attributes.items() if name.lower() not in structure} | structure
