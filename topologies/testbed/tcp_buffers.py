"""TCP buffers that fit the network, so that a path's rate and not Linux's default of 4 MB limits a connection."""

from collections.abc import Mapping

import networkx as nx

from minicast.topologies.network import FULL_FRAME_BYTES, Link, Network, Shaping

_LEAST_BYTES = {"tcp_wmem": 4 << 20, "tcp_rmem": 6 << 20}
_MOST_BYTES = 1 << 30
_STARTING_BYTES = {"tcp_wmem": "4096 16384", "tcp_rmem": "4096 131072"}
# Half of a buffer goes to bookkeeping, and while a loss is repaired it must hold two windows.
_BUFFER_PER_WINDOW = 4
# More than a machine carries faithfully, so that on an unlimited path the verdict sees what sets the pace.
_UNLIMITED_BPS = 1e9


def buffer_sysctls(
    network: Network, later_delays_s: Mapping[str, float], later_rates_bps: Mapping[str, float]
) -> dict[str, dict[str, str]]:
    """By host, for the fullest of its paths. The mappings hold the most that events will give a link."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(network.hosts)
    for link in network.links.values():
        both = (link.down, link.up)
        rate_bps = max(later_rates_bps.get(link.name, 0.0), *map(_peak_bps, both))
        later_s = later_delays_s.get(link.name, 0.0)
        round_trip_s = sum(max(each.peak_delay_s, later_s) + each.jitter_s for each in both)
        graph.add_edge(link.first.node, link.second.node, weight=round_trip_s, narrows=(rate_bps, _queue_bytes(link)))
    return {host: _sysctls(_BUFFER_PER_WINDOW * _window_bytes(graph, host, network)) for host in network.hosts}


def _peak_bps(shaping: Shaping) -> float:
    rate_bps = max(shaping.trace.rates_bps) if shaping.trace else shaping.rate_bps
    return _UNLIMITED_BPS if rate_bps is None else rate_bps


def _queue_bytes(link: Link) -> int:
    shaped = [each for each in (link.down, link.up) if each.mean_bps is not None]
    sizes = (each.queue_limit(each.mean_bps) * (FULL_FRAME_BYTES if each.queue_packets else 1) for each in shaped)
    return max(sizes, default=0)


def _window_bytes(graph: nx.MultiGraph, host: str, network: Network) -> float:
    """What fills the path and the queue at its bottleneck."""
    before, round_trips_s = nx.dijkstra_predecessor_and_distance(graph, host)
    bottlenecks, window_bytes = {host: (float("inf"), 0)}, 0.0
    for node, round_trip_s in round_trips_s.items():  # nearest first
        if node != host:
            previous = before[node][0]
            widest = max(edge["narrows"] for edge in graph[previous][node].values())
            rate_bps, queue_bytes = bottlenecks[node] = min(bottlenecks[previous], widest)
            if node in network.hosts:
                window_bytes = max(window_bytes, rate_bps * round_trip_s / 8 + queue_bytes)
    return window_bytes


def _sysctls(buffer_bytes: float) -> dict[str, str]:
    return {
        f"net.ipv4.{key}": f"{_STARTING_BYTES[key]} {round(min(max(buffer_bytes, least), _MOST_BYTES))}"
        for key, least in _LEAST_BYTES.items()
    }
