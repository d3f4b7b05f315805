"""Configures the nodes' own ends of the links: offloads, addresses and routes."""

import array
import fcntl
import socket
import struct
from collections.abc import Iterable

from minicast.topologies.network import Host, Link, Network
from minicast.topologies.testbed.programs import batch, execute, set_sysctls, silence_ipv6

_ETHTOOL = 0x8946
_SET_CHECKSUM_OFFLOAD, _SET_GENERIC_SEGMENTATION = 0x17, 0x24
_EVERYONE = "10.0.0.0/8"
_MULTICAST = "224.0.0.0/4"
_FIRST_TABLE = 1000
_ASK_FOR_ECN, _ACCEPT_ECN = "1", "2"
# For addresses without a permanent entry. One that expires in an outage, or is first asked for in one, would turn the
# outage into "no route to host".
_PATIENT_ARP = {"base_reachable_time_ms": str(24 * 3600 * 1000), "mcast_solicit": "3600"}


def turn_off_offloads(interfaces: Iterable[str]) -> None:
    """Links must carry real frames: no larger than the MTU, and with checksums, which nothing later would fill in."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        for interface in interfaces:
            for command in (_SET_CHECKSUM_OFFLOAD, _SET_GENERIC_SEGMENTATION):
                off = array.array("I", [command, 0])
                fcntl.ioctl(any_socket, _ETHTOOL, struct.pack("16sP16x", interface.encode(), off.buffer_info()[0]))


def prepare_host(host: Host, tcp_buffers: dict[str, str], asks_for_ecn: bool) -> None:
    """Inside the host's namespace, before it has links."""
    silence_ipv6()
    defaults = {
        "net.ipv4.conf.all.rp_filter": "0",
        "net.ipv4.conf.default.rp_filter": "0",
        "net.ipv4.conf.all.send_redirects": "0",
        "net.ipv4.conf.default.send_redirects": "0",
        "net.ipv4.ip_forward": str(int(host.forwards)),
        "net.ipv4.tcp_ecn": _ASK_FOR_ECN if asks_for_ecn else _ACCEPT_ECN,
    }
    set_sysctls(defaults | tcp_buffers)


def connect_host(network: Network, host: Host, links: list[Link], is_new: bool) -> None:
    """Inside the host's namespace, once these links of its exist."""
    interfaces = [link.end(host.name).interface for link in links]
    turn_off_offloads(interfaces)
    set_sysctls({f"net.ipv4.neigh.{name}.{key}": value for name in interfaces for key, value in _PATIENT_ARP.items()})
    lines = ["link set lo up", "rule add pref 200 table main suppress_prefixlength 31"] if is_new else []
    batch("ip", lines + [line for link in links for line in _link_settings(network, host, link)])
    if is_new:
        set_sysctls(host.sysctls)
        for arguments in host.setup:
            execute(arguments)


def _link_settings(network: Network, host: Host, link: Link) -> list[str]:
    """A packet takes, in this order: its source's link to a neighbour, any link to a neighbour, its source's link."""
    end, far_end = link.end(host.name), link.far_end(host.name)
    if far_end.node in network.switches:
        destinations = [_EVERYONE, _MULTICAST]
        metric = end.port
    else:
        gateway = f"via {far_end.address} onlink"
        destinations = [str(far_end.address)]
        if network.address(far_end.node) != far_end.address:
            destinations.append(f"{network.address(far_end.node)} {gateway}")
        if network.hosts[far_end.node].forwards:
            destinations.append(f"{_EVERYONE} {gateway}")
        destinations.append(_MULTICAST)
        metric = _FIRST_TABLE + end.port
    # A namespace may not make every congestion control its default, but a route may name any.
    way = f"dev {end.interface} src {end.address} metric {metric} congctl {host.congestion_control}"
    table = _FIRST_TABLE + end.port
    return [
        f"address add {end.address}/8 dev {end.interface} noprefixroute",
        f"link set {end.interface} up",
        *(f"route add {destination} {way} table {each}" for destination in destinations for each in ("main", table)),
        f"rule add pref 100 from {end.address} table {table} suppress_prefixlength 31",
        f"rule add pref 300 from {end.address} table {table}",
    ]
