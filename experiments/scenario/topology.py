"""`network.topology`: the part of a network that comes from a file."""

from collections.abc import Iterator

from minicast.experiments.scenario.fields import Duration, FromFile, Rate, Unused, default
from minicast.topologies.network import Network, Shaping


class TopologySettings(FromFile):
    """A Topology Zoo or SNDlib file, whose nodes become switches."""

    rate: Rate | None = None
    """For every link, in place of the file's speeds."""
    default_rate: Rate = default("100Mbit")
    """For links whose speed the file does not give."""
    delay: Duration | None = None
    """For every link, in place of the delay worked out from coordinates."""
    hosts: bool | None = None
    """Whether each node gets a host of its name, its switch being NAME-switch. By default, if no `links` are given."""

    def unused(self) -> Iterator[Unused]:
        if self.rate is not None:
            yield Unused("default_rate", "`rate` replaces it")


def import_topology(topology: TopologySettings, network: Network, notes: list[str], has_links: bool) -> None:
    """Adds the file's nodes and links. `has_links` is whether the scenario lists links of its own."""
    from minicast.topologies.formats.graph import read_topology

    found = read_topology(topology.file)
    notes.extend(f"{topology.file.name}: {note}" for note in found.notes)
    with_hosts = not has_links if topology.hosts is None else topology.hosts
    suffix = "-switch" if with_hosts else ""
    names = {node.name for node in found.nodes}
    while suffix and any(name + suffix in names for name in names):
        suffix += "_"
    for node in found.nodes:
        network.add_switch(node.name + suffix, node.position)
    for link in found.links:
        rate_bps = (link.rate_bps or topology.default_rate) if topology.rate is None else topology.rate
        delay_s = link.delay_s if topology.delay is None else topology.delay
        network.add_link(link.between[0] + suffix, link.between[1] + suffix, Shaping(rate_bps, delay_s=delay_s))
    for node in found.nodes if with_hosts else []:
        network.add_host(node.name)
        network.add_link(node.name, node.name + suffix, Shaping(), name=f"{node.name}-access")
