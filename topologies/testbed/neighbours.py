"""Which hosts are told each other's MAC addresses beforehand.

Linux has one neighbour table for all namespaces, and by default it holds 1,024 entries. All-to-all traffic among 33
hosts would fill it, and cut off the real machine too. Permanent entries do not count.
"""

from collections.abc import Iterator
from pathlib import Path

from minicast.topologies.network import End, Network

# Every pair takes half a kilobyte of the kernel's memory, and slows the removal of each link.
MOST_PERMANENT = 512
"""Of the addresses behind switches. The further ones use ARP."""

# A user's controller may learn from ARP, so its hosts use it as long as all pairs fit the table.
_MOST_FOR_REAL_ARP = 30
_TABLE_SIZE = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")


def new_neighbours(before: Network, network: Network) -> Iterator[tuple[End, dict[str, str]]]:
    """For each host's end of a link, the MACs by address that it needs now that `before` has grown to `network`."""
    everyone, known = _switched_macs(network), _switched_macs(before)
    newcomers = {address: mac for address, mac in everyone.items() if address not in known}
    is_few = len(everyone) < MOST_PERMANENT
    for host in network.hosts:
        for link in network.links_of(host):
            end, far_end, is_new = link.end(host), link.far_end(host), link.name not in before.links
            if far_end.address and is_new:
                yield end, {far_end.address: far_end.mac}
            elif (
                (is_few or end.address in everyone)
                and not far_end.address
                and (macs := everyone if is_new else newcomers)
            ):
                yield end, {address: mac for address, mac in macs.items() if address != end.address}


def _switched_macs(network: Network) -> dict[str, str]:
    reachable = list(network.reachable_by_switch())
    if network.controller and not network.controller.is_beside_ours and len(reachable) <= _MOST_FOR_REAL_ARP:
        reachable = [each for each in reachable if each[0] != each[1]]  # no ARP reaches those behind a hotspot
    pairs = [(str(end.address), way_in.mac) for end, way_in, _ in reachable]
    return dict(pairs[:MOST_PERMANENT])


def table_size() -> int | None:
    """None in a container, which cannot see it."""
    return int(_TABLE_SIZE.read_text()) if _TABLE_SIZE.exists() else None


def crowding_warning(network: Network) -> str | None:
    addresses = sum(1 for _ in network.reachable_by_switch())
    learnt_pairs = addresses**2 - MOST_PERMANENT**2
    if learnt_pairs <= (table_size() or 1024):
        return None
    return (
        f"Only {MOST_PERMANENT} of the {addresses} addresses get permanent neighbour entries, and the others can fill "
        "the machine's neighbour table. If hosts cannot reach each other, raise net.ipv4.neigh.default.gc_thresh3."
    )
