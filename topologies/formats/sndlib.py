"""SNDlib's networks, in its native format and in XML. Demands and costs are not read."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from minicast.common.files.text import Text, shorten
from minicast.common.files.xml import Element, line_of
from minicast.topologies.formats.raw_graph import RawGraph, RawLink, RawNode

_SECTION = re.compile(r"([A-Za-z_]+) ?\(")
_NODES_SECTION = re.compile(r"^[ \t]*NODES[ \t]*\(", re.MULTILINE | re.IGNORECASE)
_NODE = re.compile(r"([^ ()]+)(?: ?\( ?([^ ()]+) ([^ ()]+) ?\))?")
_LINK = re.compile(r"[^ ()]+ ?\( ?([^ ()]+) ([^ ()]+) ?\) ?([^ ()]+)(?: [^ ()]+){3} ?\(([^()]*)\)")
_NOT_READ = "Costs, demands and admissible paths were not used."
_UNITS_BPS = {"KBITPERSEC": 1e3, "MBITPERSEC": 1e6, "GBITPERSEC": 1e9}


def is_sndlib_native(text: Text) -> bool:
    return text.content.lstrip().startswith("?SNDlib") or bool(_NODES_SECTION.search(text.content, 0, 10_000))


def read_sndlib_native(text: Text) -> RawGraph:
    raw = RawGraph(text.path, "sndlib")
    for section, line, entry in _entries(text, raw):
        if section == "NODES":
            if not (node := _NODE.fullmatch(entry)):
                raise raw.error(line, f"{shorten(entry)} is not a node", "Write NAME ( LONGITUDE LATITUDE )")
            _add_node(raw, line, node[1], node[2], node[3])
        elif section == "LINKS":
            if not (link := _LINK.fullmatch(entry)):
                fix = "Write ID ( SOURCE TARGET ), the capacity, three costs, and ( MODULES )"
                raise raw.error(line, f"{shorten(entry)} is not a link", fix)
            rate_bps = _rate_bps(raw, line, link[3], link[4].split()[::2], None)
            raw.links.append(RawLink(link[1], link[2], rate_bps, line))
    _keep_only_degrees(raw, declared_pixels=False)
    raw.note(_NOT_READ)
    return raw


def read_sndlib_xml(path: Path, root: Element) -> RawGraph:
    raw = RawGraph(path, "sndlib-xml")
    unit = root.findtext("{*}meta/{*}unit", "").strip().upper()
    for node in root.iterfind("{*}networkStructure/{*}nodes/{*}node"):
        if not node.get("id"):
            raise raw.error(line_of(node), "this node has no id", "Add one")
        x, y = (node.findtext(f"{{*}}coordinates/{{*}}{axis}") for axis in "xy")
        _add_node(raw, line_of(node), node.get("id", "").strip(), x, y)
    for link in root.iterfind("{*}networkStructure/{*}links/{*}link"):
        installed = link.findtext("{*}preInstalledModule/{*}capacity", "0")
        modules = [module.text or "" for module in link.iterfind("{*}additionalModules/{*}addModule/{*}capacity")]
        rate_bps = _rate_bps(raw, line_of(link), installed, modules, _UNITS_BPS.get(unit))
        source, target = (link.findtext(f"{{*}}{end}", "").strip() for end in ("source", "target"))
        raw.links.append(RawLink(source, target, rate_bps, line_of(link)))
    pixels = root.find("{*}networkStructure/{*}nodes[@coordinatesType='pixel']")
    _keep_only_degrees(raw, declared_pixels=pixels is not None)
    raw.note(_NOT_READ)
    return raw


def _entries(text: Text, raw: RawGraph) -> Iterator[tuple[str, int, str]]:
    """Each line inside a section, with the section's name and the line's number."""
    section, opened_on, depth = "", 0, 0
    for line, written in enumerate(text.content.split("\n"), 1):
        entry = " ".join(written.partition("#")[0].split())
        if not depth and (opening := _SECTION.fullmatch(entry)):
            section, opened_on, depth = opening[1].upper(), line, 1
        elif depth == 1 and entry == ")":
            depth = 0
        elif depth and entry:
            yield section, line, entry
            if section == "ADMISSIBLE_PATHS":  # The only section whose entries span lines.
                depth = max(depth + entry.count("(") - entry.count(")"), 0)
        elif entry and section and not re.fullmatch(r"\w+ ?\( ?\)", entry):
            raise raw.error(line, f"{shorten(entry)} is outside every section", "Check the brackets above it")
    if depth:
        raise raw.error(opened_on, f"the section {shorten(section)} is never closed", "The file may be cut short")


def _add_node(raw: RawGraph, line: int, name: str, x: str | None, y: str | None) -> None:
    position = None
    if x and y:
        position = raw.number(line, "longitude", x, -1e9, 1e9), raw.number(line, "latitude", y, -1e9, 1e9)
    raw.nodes.append(RawNode(name, name, position, line))


def _rate_bps(raw: RawGraph, line: int, installed: str, modules: list[str], unit_bps: float | None) -> float | None:
    """Most SNDlib networks are design problems: nothing is installed yet, and modules of capacity can be bought."""
    capacity = raw.number(line, "capacity", installed)
    if not capacity and modules:
        capacity = min(raw.number(line, "capacity", module) for module in modules)
        raw.note("Links with no installed capacity were given that of their smallest module.")
    if capacity and unit_bps is None:
        raw.note("The capacities have no unit; they were read as Mbit/s.")
    return capacity * (unit_bps or 1e6) or None


def _keep_only_degrees(raw: RawGraph, declared_pixels: bool) -> None:
    """Some networks are laid out in pixels, which say nothing of distance."""
    placed = [(node.line, node.position) for node in raw.nodes if node.position]
    off_the_globe = [line for line, (x, y) in placed if abs(x) > 180 or abs(y) > 90]
    if declared_pixels or 4 * len(off_the_globe) > len(placed):
        raw.nodes = [replace(node, position=None) for node in raw.nodes]
        raw.note("The coordinates are not degrees, so they were ignored.")
    elif off_the_globe:
        raise raw.error(off_the_globe[0], "this node is off the globe", "Give its longitude, then its latitude")
