"""`network.topology`: the part of a network that comes from a file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from minicast.common.files.text import load_text
from minicast.experiments.scenario.fields import CommandLineText, Duration, FromFile, Rate, Unused, default
from minicast.topologies.formats.mininet_source import is_code
from minicast.topologies.network import Network, Shaping

if TYPE_CHECKING:
    from minicast.topologies.formats.graph import TopologyFile

_FILE_AND_TOPO = re.compile(r"(.+?\.py):([^/]+(?:,.*)?)")
_DEFAULT_RATE_BPS = 100e6


class TopologySettings(FromFile):
    """A graph, whose nodes become switches; MiniEdit's file; or `FILE.py:CLASS`, a Mininet `Topo`, which is run."""

    topo: str | None = None
    """A script's class or a key of its `topos`, then any arguments, as for `mn --topo`. It may follow `FILE.py:`."""
    args: dict[str, str] = default({})
    """More arguments for it, by name."""
    rate: Rate | None = None
    """For every link, in place of the file's speeds."""
    default_rate: Rate = default("100Mbit")
    """For a graph's links whose speed the file does not give."""
    delay: Duration | None = None
    """For every link, in place of the file's delay or the one worked out from coordinates."""
    hosts: bool | None = None
    """Whether each node gets a host of its name, its switch being NAME-switch. By default, if no `links` are given.
    A Mininet network has its own hosts, which `false` leaves out."""

    @model_validator(mode="before")
    @classmethod
    def _split_off_topo(cls, given: Any) -> Any:
        keys = given if isinstance(given, dict) else {"file": given}
        if not isinstance(file := keys.get("file"), str) or not (parts := _FILE_AND_TOPO.fullmatch(file)):
            return given
        if keys.get("topo") and not isinstance(file, CommandLineText):
            raise ValueError("both `file` and `topo` name a topology. Keep one of the two")
        return keys | {"file": type(file)(parts[1]), "topo": parts[2]}

    @model_validator(mode="after")
    def _check_script_keys(self) -> Self:
        if (self.topo or self.args) and not self.is_code:
            raise ValueError("`topo` and `args` are for a Mininet script, whose name ends in .py. Leave them out")
        return self

    @property
    def is_code(self) -> bool:
        return is_code(self.file)

    def unused(self) -> Iterator[Unused]:
        if self.rate is not None:
            yield Unused("default_rate", "`rate` replaces it")


def import_topology(topology: TopologySettings, network: Network, notes: list[str], has_links: bool) -> None:
    """Adds the file's nodes and links. `has_links` is whether the scenario lists links of its own."""
    # Most scenarios have no topology, and need not load its readers.
    from minicast.topologies.formats.mininet_network import MininetNetwork, add_mininet
    from minicast.topologies.formats.mininet_script import run_script
    from minicast.topologies.formats.topology_file import parse_topology

    given = {"rate_bps": topology.rate, "delay_s": topology.delay}
    replaced = {key: value for key, value in given.items() if value is not None}
    path = topology.file
    found = run_script(path, topology.topo, topology.args) if topology.is_code else parse_topology(load_text(path))
    if isinstance(found, MininetNetwork):
        remarks = add_mininet(found, network, topology.hosts is not False, replaced)
        if topology.rate is None and topology.default_rate != _DEFAULT_RATE_BPS:
            remarks.append("network.topology.default_rate has no effect, since a link without bw is unlimited.")
    else:
        with_hosts = not has_links if topology.hosts is None else topology.hosts
        remarks = _add_graph(found, network, with_hosts, topology.default_rate, replaced)
    notes.extend(f"{path.name}: {note}" for note in remarks)


def _add_graph(
    found: "TopologyFile", network: Network, with_hosts: bool, default_bps: float, replaced: dict[str, Any]
) -> list[str]:
    suffix = "-switch" if with_hosts else ""
    names = {node.name for node in found.nodes}
    while suffix and any(name + suffix in names for name in names):
        suffix += "_"
    for node in found.nodes:
        network.add_switch(node.name + suffix, node.position)
    for link in found.links:
        down, up = (
            replace(way, **{"rate_bps": way.rate_bps or default_bps, **replaced})
            for way in (link.backward, link.forward)
        )
        network.add_link(link.between[0] + suffix, link.between[1] + suffix, down, up)
    for node in found.nodes if with_hosts else []:
        network.add_host(node.name)
        down, up = map(Shaping, node.host_rates_bps)
        network.add_link(node.name, node.name + suffix, down, up, name=f"{node.name}-access")
    if not with_hosts and any(any(node.host_rates_bps) for node in found.nodes):
        return [*found.notes, "The nodes' host bandwidths were not used, since network.topology.hosts is off."]
    return list(found.notes)
