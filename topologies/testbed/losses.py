"""Packets that were lost at a device or a socket, where the scenario has neither a queue nor a loss setting."""

from collections import Counter
from collections.abc import Callable, Iterator

from minicast.common.events.evidence import StrayLoss
from minicast.common.linux.syscalls import inside_network
from minicast.topologies.network import Network
from minicast.topologies.testbed.counters import sent_by_device, udp_overflows
from minicast.topologies.testbed.wires import Wires, inner_ends


class StrayLosses:
    def __init__(self, wires: Wires, namespace_of: Callable[[str], str]) -> None:
        self._wires = wires
        self._namespace_of = namespace_of
        self._counted: Counter[tuple[str, str]] = Counter()
        self._cut_before: set[str] = set()

    def take(self, network: Network) -> Iterator[StrayLoss]:
        """Since the last call."""
        counts = self._count(network)
        fresh, self._counted = counts - self._counted, counts
        # The kernel may go on dropping for a second after a link has come back.
        cut = self._wires.take_cut_links()
        excused, self._cut_before = cut | self._cut_before, cut
        for (kind, name), dropped in fresh.items():
            if kind == "host":
                yield StrayLoss(host=name, dropped=dropped)
            elif name not in excused:
                yield StrayLoss(link=name, dropped=dropped)

    def _count(self, network: Network) -> Counter[tuple[str, str]]:
        counts: Counter[tuple[str, str]] = Counter()
        devices = dict.fromkeys(network.switches, sent_by_device())
        for host in network.hosts.values():
            with inside_network(self._namespace_of(host.name)):
                devices[host.name] = sent_by_device()
                if not host.cpu_cores:  # a host that is slow on purpose may well read too slowly
                    counts["host", host.name] = udp_overflows()
        with self._wires.inside():
            inner = sent_by_device()
        for link in network.links.values():
            ends = [devices[end.node].get(end.interface) for end in (link.first, link.second)]
            ends += [inner.get(f"{device}{part}") for device in inner_ends(link) for part in ("", "-netem", "-late")]
            counts["link", link.name] = sum(end.dropped for end in ends if end)
        return counts
