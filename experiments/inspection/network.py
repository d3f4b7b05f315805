"""Descriptions of topologies."""

import re
from dataclasses import asdict
from typing import Any

from minicast.common.files.text import Text
from minicast.topologies.formats.graph import FileCounts, TopologyFile
from minicast.topologies.formats.mininet_network import MininetNetwork, add_mininet
from minicast.topologies.formats.mininet_source import (
    WRITE_A_TOPO,
    imports_mininet,
    is_code,
    line_that_starts_mininet,
    parse_script,
    topo_classes,
    topos_keys,
)
from minicast.topologies.formats.topology_file import parse_if_topology
from minicast.topologies.network import Network, Shaping


def describe_if_topology(text: Text) -> dict[str, Any] | None:
    """None for any other kind of file. A script is not run."""
    if _is_script(text):
        return _describe_script(text)
    found = parse_if_topology(text)
    if isinstance(found, MininetNetwork):
        return _describe_miniedit(found)
    return _describe_graph(found) if found else None


def _is_script(text: Text) -> bool:
    """A scenario may hold Python too, in a command."""
    if is_code(text.path):
        return imports_mininet(text) or bool(
            re.search(r"^topos\b|\.add(Host|Switch|Link)\(", text.content, re.MULTILINE)
        )
    return imports_mininet(text) and not re.search(r"^(commands|network):", text.content, re.MULTILINE)


def _describe_graph(found: TopologyFile) -> dict[str, Any]:
    return {
        "kind": "topology",
        "format": found.format,
        **{key: count for key, count in asdict(found.in_file).items() if count is not None},
        "nodes_used": len(found.nodes),
        "links_used": len(found.links),
        **_impairments([way for link in found.links for way in (link.forward, link.backward)]),
        "names": [node.name for node in found.nodes],
        "notes": list(found.notes),
    }


def _describe_miniedit(found: MininetNetwork) -> dict[str, Any]:
    import networkx as nx

    network = Network()
    notes = add_mininet(found, network)
    names = [*network.hosts, *network.switches]
    graph = nx.Graph((link.first.node, link.second.node) for link in network.links.values())
    graph.add_nodes_from(names)
    counts = FileCounts(
        nodes=len(names),
        links=len(network.links),
        parallel_links=len(network.links) - graph.number_of_edges(),
        links_with_speed=sum(link.up.rate_bps is not None for link in network.links.values()),
        nodes_without_coordinates=len(names),
        components=nx.number_connected_components(graph),
    )
    return {
        "kind": "topology",
        "format": "miniedit",
        **{key: count for key, count in asdict(counts).items() if count is not None},
        "hosts": len(network.hosts),
        "switches": len(network.switches),
        "nodes_used": counts.nodes,
        "links_used": counts.links,
        **_impairments(network.shapings()),
        "names": names,
        "notes": notes,
    }


def _impairments(directions: list[Shaping]) -> dict[str, float | None]:
    delays_ms = [each.delay_s * 1000 for each in directions]
    highest = {
        "max_jitter_ms": max((each.jitter_s * 1000 for each in directions), default=0),
        "max_loss_percent": max((each.loss * 100 for each in directions), default=0),
    }
    delays = {"min_delay_ms": min(delays_ms, default=None), "max_delay_ms": max(delays_ms, default=None)}
    return delays | {key: value for key, value in highest.items() if value}


def _describe_script(text: Text) -> dict[str, Any]:
    script = parse_script(text)
    classes, keys = topo_classes(script), topos_keys(script)
    notes = [*text.notes, "This is a Mininet script. It is code, so it was not run, and its nodes are not known."]
    if names := classes or keys:
        file = text.path.name if is_code(text.path) else f"{text.path.stem}.py"
        notes.append(f"A scenario runs it with `network.topology: {file}:{names[-1]}`.")
    else:
        notes.append(f"It seems to define no Topo class. {WRITE_A_TOPO}.")
    if line := line_that_starts_mininet(script):
        notes.append(f"Line {line} starts Mininet, so a run refuses it. Put that under `if __name__ == '__main__':`.")
    return {"kind": "topology", "format": "mininet", "classes": classes, "topos": keys, "notes": notes}
