"""A network in Mininet's terms, from a script or from MiniEdit, and what it becomes in a `Network`."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from minicast.common.errors import InputError
from minicast.common.files.text import shorten
from minicast.topologies.formats.mininet_options import Options, shaping_of
from minicast.topologies.formats.names import unique_names
from minicast.topologies.formats.raw_graph import MAX_LINKS, MAX_NODES, RawNode, listed
from minicast.topologies.network import Network, Shaping
from minicast.topologies.numbering import Numbers, can_be_a_hosts

_HIGHEST_PORT = 0xFEFF
_LEAST_CORES = 0.01
_REMARKS = {
    "router": "Routers became switches, since all hosts share one subnet",
    "dpid": "Switches whose dpid is missing, 0 or another's were given a free one",
    "ip": "Addresses outside 10.0.0.0/8, in the controller's 10.255.0.0/24 or used twice were replaced",
    "prefix": "Every host reaches all of 10.0.0.0/8 directly, so smaller subnets were not kept",
    "mac": "MAC addresses that are multicast, zero or used twice were replaced",
    "overridden": "As in Mininet, a host's own ip and mac replace those given for its first link",
    "unlinked": "Hosts without a link have no address",
    "cpu": "A host's cpu is a share of all this machine's cores, as in Mininet",
    "renamed": "Nodes were renamed to give each a host name of its own",
    "microseconds": "Delays without a unit are microseconds, as in Mininet. For milliseconds, write them like 5ms",
    "fast": "Rates above 1000 Mbit/s, which Mininet ignores, were applied",
    "red": "There is no RED, so enable_red and enable_ecn leave a drop-tail queue. See the keys aqm and network.ecn",
}


@dataclass(frozen=True)
class MininetNode:
    name: str
    is_switch: bool
    options: dict[str, Any]
    """The keywords of `addHost` or `addSwitch`."""
    is_router: bool = False


@dataclass(frozen=True)
class MininetLink:
    first: str
    second: str
    options: dict[str, Any]
    """The keywords of `addLink`, with `port1` and `port2`."""


@dataclass
class MininetNetwork:
    path: Path
    nodes: list[MininetNode] = field(default_factory=list)
    """Hosts without an `ip` or a `mac` are numbered in this order."""
    links: list[MininetLink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def add_mininet(
    found: MininetNetwork, network: Network, with_hosts: bool = True, replaced: dict[str, Any] | None = None
) -> list[str]:
    """Returns notes on what could not be kept. `replaced` holds fields of `Shaping` for every link."""
    _check(found)
    reading = _Reading(found)
    links = [reading.link(link) for link in found.links]
    dpids = reading.dpids()
    numbers = reading.numbers(links)
    ends = [(reading.names[end.node], numbers[end]) for link in links for end in link]
    network.numbering.reserve(dpids.values(), ends)
    for node, options in reading.nodes.items():
        name = reading.names[node]
        if node in reading.switches:
            network.add_switch(name, dpid=dpids.get(node))
        elif with_hosts:
            network.add_host(name, cpu_cores=reading.cores(options))
    for first, second in links:
        if with_hosts or {first.node, second.node} <= reading.switches:
            # An interface shapes what it sends, and `down` runs toward the first end.
            down, up = (replace(end.sending, **replaced or {}) for end in (second, first))
            names = reading.names[first.node], reading.names[second.node]
            network.add_link(*names, down, up, numbers=(numbers[first], numbers[second]))
    return [*found.notes, *reading.notes(links)]


def _check(found: MininetNetwork) -> None:
    if not found.nodes:
        raise InputError("the topology has no nodes", file=found.path, fix="Add hosts and switches")
    if len(found.nodes) > MAX_NODES or len(found.links) > MAX_LINKS:
        cause = f"the topology is beyond the limit of {MAX_NODES:,} nodes and {MAX_LINKS:,} links"
        raise InputError(cause, file=found.path, fix="Make it smaller")
    names: set[str] = set()
    for node in found.nodes:
        if node.name in names:
            raise InputError(f"two nodes are named {shorten(node.name)}", file=found.path, fix="Rename one")
        names.add(node.name)
    for link in found.links:
        place = f"link {shorten(f'{link.first}-{link.second}')}"
        for end in {link.first, link.second} - names:
            raise InputError(f"{shorten(end)} is not a host or a switch", file=found.path, place=place, fix="Add it")
        if link.first == link.second:
            raise InputError("it joins a node to itself", file=found.path, place=place, fix="Remove it")


@dataclass(frozen=True, eq=False)
class _End:
    node: str
    port: int
    options: Options
    sending: Shaping


class _Reading:
    def __init__(self, found: MininetNetwork) -> None:
        self._path = found.path
        self._remarks: dict[str, dict[str, None]] = {}
        self._taken: set[object] = set()
        self._routers = {node.name for node in found.nodes if node.is_router}
        self.switches = {node.name for node in found.nodes if node.is_switch} | self._routers
        self.names = unique_names([RawNode(node.name, node.name, None, 0) for node in found.nodes])
        self.nodes = {node.name: self._options("node", node.name, node.options) for node in found.nodes}
        self._hosts = [node.name for node in found.nodes if not node.is_switch]
        for name, options in self.nodes.items():
            if name in self._routers:
                options.remark("router")
            if self.names[name] != name:
                options.remark("renamed", f"to {self.names[name]}")

    def link(self, link: MininetLink) -> tuple[_End, _End]:
        name = f"{link.first}-{link.second}"
        shared = self._options("link", name, link.options)
        own = [shared.mapping(f"params{side}") for side in (1, 2)]
        for side, values in enumerate(own, 1):
            values |= {key: each for key in ("port", "addr") if (each := shared.take(f"{key}{side}")) is not None}
        ends = []
        for node, values in zip((link.first, link.second), own, strict=True):
            options = self._options("link", name, values | shared.rest)  # Mininet lets the shared ones win
            ends.append(_End(node, self._port(node, options), options, shaping_of(options)))
        return ends[0], ends[1]

    def dpids(self) -> dict[str, int]:
        """Those that are written out come before those from the first digits of a name."""
        proper = self.switches - self._routers
        switches = {name: options for name, options in self.nodes.items() if name in proper}
        written = {name: dpid for name, options in switches.items() if (dpid := options.dpid()) is not None}
        derived = {name: int(digits[0]) for name in switches if (digits := re.search(r"\d{1,19}", name))}
        wanted = written | {name: dpid for name, dpid in derived.items() if name not in written}
        kept = {name: dpid for name, dpid in wanted.items() if dpid and self._is_new(dpid)}
        for name in switches:
            if name not in kept:
                switches[name].remark("dpid")
        return kept

    def numbers(self, links: list[tuple[_End, _End]]) -> dict[_End, Numbers]:
        """A host's own `ip` and `mac`, or else Mininet's defaults with `--mac`, go to its lowest port."""
        ends = [end for link in links for end in link]
        lowest = {end.node: end for end in sorted(ends, key=lambda end: -end.port)}
        addresses = {end: end.options.address() for end in ends if end.node not in self.switches}
        macs = {end: end.options.mac("mac") or end.options.mac("addr") for end in ends}
        defaults = {}
        for serial, host in enumerate(self._hosts, 1):
            options = self.nodes[host]
            if host not in self.switches and host not in lowest:
                options.remark("unlinked")
            elif host not in self.switches:
                end, address, mac = lowest[host], options.address(), options.mac("mac")
                if (address and addresses[end] not in (None, address)) or (mac and macs[end] not in (None, mac)):
                    options.remark("overridden")
                addresses[end], macs[end] = address or addresses[end], mac or macs[end]
                defaults[end] = IPv4Address("10.0.0.0") + serial, serial.to_bytes(6, "big").hex(":")
        kept = {end: (self._address(end, addresses.get(end)), self._mac(end, macs[end])) for end in ends}
        for end, (address, mac) in defaults.items():
            kept[end] = kept[end][0] or self._address(end, address), kept[end][1] or self._mac(end, mac)
        # A router counts its ports from 0, as a host does. A host's interfaces are eth0 and on, whatever its ports.
        ports = {end: end.port + (end.node in self._routers) for end in ends if end.node in self.switches}
        return {end: Numbers(ports.get(end), mac, address) for end, (address, mac) in kept.items()}

    def cores(self, options: Options) -> float | None:
        share = options.number("cpu", minimum=-1, maximum=1)
        if share is None or share <= 0:
            return None
        cores = max(share * (os.cpu_count() or 1), _LEAST_CORES)
        options.remark("cpu", f"has {cores:.3g} cores")
        return cores

    def notes(self, links: list[tuple[_End, _End]]) -> Iterator[str]:
        yield from (f"{_REMARKS[kind]} {listed(list(items))}" for kind, items in self._remarks.items())
        by_kind = {
            "hosts": [options for name, options in self.nodes.items() if name not in self.switches],
            "switches": [options for name, options in self.nodes.items() if name in self.switches],
            "links": [end.options for link in links for end in link],
        }
        for kind, all_options in by_kind.items():
            if unused := dict.fromkeys(name for options in all_options for name in options.unused()):
                yield f"These options of {kind} were not used: {', '.join(unused)}."

    def _options(self, kind: str, name: str, values: dict[str, Any]) -> Options:
        return Options(self._path, kind, name, dict(values), self._remarks)

    def _port(self, node: str, options: Options) -> int:
        lowest = int(node in self.switches and node not in self._routers)
        port = options.number("port", minimum=lowest, maximum=_HIGHEST_PORT - 1)
        if port is None or not port.is_integer():
            raise options.error(f"the port at {shorten(node)} is not a whole number", "Correct it")
        if not self._is_new((node, port)):
            raise options.error(f"{shorten(node)} has two links at port {port:.0f}", "Give each its own port")
        return int(port)

    def _address(self, end: _End, address: IPv4Address | None) -> str | None:
        if address and can_be_a_hosts(address) and self._is_new(address):
            return str(address)
        if address:
            self.nodes[end.node].remark("ip", str(address))
        return None

    def _mac(self, end: _End, mac: str | None) -> str | None:
        if mac and not int(mac[:2], 16) & 1 and mac.strip("0:") and self._is_new(mac):
            return mac
        if mac:
            self.nodes[end.node].remark("mac", mac)
        return None

    def _is_new(self, number: object) -> bool:
        is_new = number not in self._taken
        self._taken.add(number)
        return is_new
