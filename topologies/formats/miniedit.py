"""The JSON that MiniEdit, Mininet's editor, saves as `.mn`. It is data: none of its commands is run."""

from collections import Counter
from collections.abc import Iterator
from ipaddress import IPv4Network
from typing import Any

from minicast.common.files.json import error_at
from minicast.common.files.text import Text, shorten
from minicast.topologies.formats.mininet_network import MininetLink, MininetNetwork, MininetNode
from minicast.topologies.formats.raw_graph import listed

# What MiniEdit writes for every node, unless the user changes it.
_DEFAULTS = {"sched": "host", "netflow": "0", "sflow": "0"}
_USUAL_SWITCHES = "default", "ovs", "legacyRouter"


def is_miniedit(document: Any) -> bool:
    if not isinstance(document, dict) or not {"hosts", "switches", "links"} <= document.keys():
        return False
    nodes = [node for key in ("hosts", "switches") if isinstance(document[key], list) for node in document[key]]
    return "application" in document or any(isinstance(node, dict) and "opts" in node for node in nodes)


def read_miniedit(text: Text, document: dict[str, Any]) -> MininetNetwork:
    found = MininetNetwork(text.path, notes=list(text.notes))
    subnet = _subnet(text, document)
    for key in ("hosts", "switches"):
        for index, entry, options in _entries(text, document, key):
            number = str(options.pop("nodeNum", entry.get("number", index + 1)))
            name = str(options.pop("hostname", f"{key[0]}{number}"))
            is_router = options.get("switchType") == "legacyRouter"
            if key == "hosts" and not options.get("ip") and number.isdecimal() and len(number) < 8:
                options["ip"] = str(subnet.network_address + int(number) % subnet.num_addresses)
            if options.get("switchType") in _USUAL_SWITCHES:
                del options["switchType"]
            options.pop("controllers", None)
            own = {option: value for option, value in options.items() if value != _DEFAULTS.get(option)}
            found.nodes.append(MininetNode(name, key == "switches" and not is_router, own, is_router))
    switches = {node.name for node in found.nodes if node.is_switch}
    used_ports: Counter[str] = Counter()
    for index, entry, options in _entries(text, document, "links"):
        for side, key in enumerate(("src", "dest"), 1):
            if not isinstance(node := entry.get(key), str):
                raise error_at(text, ("links", index), f"this link has no {key}", "Name a host or a switch")
            options[f"port{side}"] = used_ports[node] + (node in switches)
            used_ports[node] += 1
        found.links.append(MininetLink(entry["src"], entry["dest"], options))
    if names := [shorten(each.get("hostname", "")) for *_, each in _entries(text, document, "controllers")]:
        found.notes.append(f"The scenario's controller takes the place of the file's {listed(names)}")
    if document.get("application"):
        found.notes.append("Of MiniEdit's preferences and its layout, only ipBase was used.")
    return found


def _entries(text: Text, document: dict[str, Any], key: str) -> Iterator[tuple[int, dict[str, Any], dict[str, Any]]]:
    """Each with its index, and a copy of its options."""
    if not isinstance(entries := document.get(key, []), list):
        raise error_at(text, (key,), "this is not a list", "Save the file again with MiniEdit")
    for index, entry in enumerate(entries):
        if not isinstance(entry, dict) or not isinstance(entry.get("opts", {}), dict):
            raise error_at(text, (key, index), "this is not an object with 'opts'", "Save the file again with MiniEdit")
        yield index, entry, dict(entry.get("opts", {}))


def _subnet(text: Text, document: dict[str, Any]) -> IPv4Network:
    preferences = document.get("application")
    written = (isinstance(preferences, dict) and preferences.get("ipBase")) or "10.0.0.0/8"
    try:
        return IPv4Network(str(written) if "/" in str(written) else f"{written}/24", strict=False)
    except ValueError:
        cause = f"{shorten(written)} is not a subnet"
        raise error_at(text, ("application", "ipBase"), cause, "Write it like 10.0.0.0/8") from None
