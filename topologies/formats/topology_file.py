"""Recognises a topology file by its content, and reads it. None is run: that is left to `mininet_script`."""

import re

from minicast.common.errors import InputError
from minicast.common.files.json import looks_like_json, parse_json
from minicast.common.files.text import Text
from minicast.common.files.xml import local_name, parse_xml
from minicast.topologies.formats.dot import is_dot, read_dot
from minicast.topologies.formats.edge_list import is_edge_list, read_edge_list
from minicast.topologies.formats.gml import is_gml, read_gml
from minicast.topologies.formats.graph import TopologyFile, usable_graph
from minicast.topologies.formats.graphml import read_graphml
from minicast.topologies.formats.miniedit import is_miniedit, read_miniedit
from minicast.topologies.formats.mininet_network import MininetNetwork
from minicast.topologies.formats.mininet_source import imports_mininet
from minicast.topologies.formats.node_link import is_node_link, read_node_link
from minicast.topologies.formats.raw_graph import RawGraph
from minicast.topologies.formats.repetita import is_repetita, read_repetita
from minicast.topologies.formats.sndlib import is_sndlib_native, read_sndlib_native, read_sndlib_xml
from minicast.topologies.formats.unread_graphs import refuse_unread_graph

_FORMATS = "Use GML, GraphML, DOT, node-link JSON, an edge list, or a file of SNDlib, REPETITA or MiniEdit"
_TEXT_FORMATS = (
    (is_dot, read_dot),
    (is_repetita, read_repetita),
    (is_sndlib_native, read_sndlib_native),
    (is_gml, read_gml),
)


def parse_topology(text: Text) -> TopologyFile | MininetNetwork:
    if imports_mininet(text):
        fix = "Since it is code and will be run, its name must end in .py"
        raise InputError("this is a Mininet script", file=text.path, fix=fix)
    if not (found := parse_if_topology(text, expected=True)):
        raise InputError("this is not a topology", file=text.path, fix=_FORMATS)
    return found


def parse_if_topology(text: Text, expected: bool = False) -> TopologyFile | MininetNetwork | None:
    """Unless one is `expected`, a file that could as well be another kind of table gives None."""
    found = _read(text, expected)
    return usable_graph(found, text.notes) if isinstance(found, RawGraph) else found


def _read(text: Text, expected: bool) -> RawGraph | MininetNetwork | None:
    if re.match(r"\s*<[?!\w]", text.content):
        return _read_xml(text) if expected or re.search(r"[<:](graphml|network)\b", text.content) else None
    if looks_like_json(text):
        return _read_json(text) if expected or re.search(r'"(nodes|switches)"', text.content) else None
    for fits, read in _TEXT_FORMATS:
        if fits(text):
            return read(text)
    refuse_unread_graph(text)
    return read_edge_list(text) if is_edge_list(text, expected) else None


def _read_xml(text: Text) -> RawGraph | None:
    root = parse_xml(text)
    read = {"graphml": read_graphml, "network": read_sndlib_xml}.get(local_name(root))
    return read(text.path, root) if read else None


def _read_json(text: Text) -> RawGraph | MininetNetwork | None:
    document = parse_json(text)
    if is_miniedit(document):
        return read_miniedit(text, document)
    return read_node_link(text, document) if is_node_link(document) else None
