"""The running network."""

import os
import socket
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from minicast.common.events.testbed import Flow
from minicast.common.linux.daemon import Daemon, PythonDaemon
from minicast.common.linux.syscalls import Priority, inside_network
from minicast.topologies.network import End, Host, Link, Network, Shaping
from minicast.topologies.testbed import sentinel
from minicast.topologies.testbed.interfaces import connect_host, prepare_host, turn_off_offloads
from minicast.topologies.testbed.machine import Backend
from minicast.topologies.testbed.messages import Capture
from minicast.topologies.testbed.neighbours import new_neighbours
from minicast.topologies.testbed.netlink import add_permanent_neighbours
from minicast.topologies.testbed.nodes import Nodes
from minicast.topologies.testbed.programs import batch, execute
from minicast.topologies.testbed.switches import Switches, controller_ports
from minicast.topologies.testbed.wires import Wires

_HOSTS_AT_ONCE = 4
# No name in a scenario can contain a space.
_PROBE_LINK = Link(
    "probe link",
    0,
    End("probe host", 1, sentinel.INTERFACE, "02:ff:00:00:00:02", None),
    End("probe switch", 1, "probe-eth1", "02:ff:00:00:00:03", None),
    Shaping(delay_s=sentinel.ONE_WAY_DELAY_S),
    Shaping(delay_s=sentinel.ONE_WAY_DELAY_S),
)


class Testbed:
    """Must be made inside private network, mount and PID namespaces. It is never taken down: their end does that."""

    def __init__(
        self,
        planned: Network,
        backend: Backend,
        seed: int,
        scratch: Path,
        logs: Path,
        pcap_folder: Path | None,
        with_shells: bool,
        tcp_buffers: Mapping[str, dict[str, str]],
        radio_program: Path | None = None,
    ) -> None:
        """Starts the daemons that `planned` needs. `grow` builds it in steps. `tcp_buffers` has sysctls by host."""
        self._backend = backend
        self._tcp_buffers = tcp_buffers
        self.network = Network()
        # By descriptor, since this process's own entry in /proc follows it into other namespaces.
        self._home = f"/proc/{os.getpid()}/fd/{os.open('/proc/self/ns/net', os.O_RDONLY)}"
        self.wires = Wires(backend, planned, seed, logs, radio_program)
        self.sentinel = PythonDaemon("sentinel", sentinel.__name__, logs, Priority.DATA_PLANE)
        self.switches = Switches(backend.datapath, scratch, logs, backend.offload, controller_ports(planned))
        self.nodes = Nodes(backend.datapath == "kernel", with_shells)
        self._pcap_folder = pcap_folder
        self._capture: PythonDaemon | None = None
        if pcap_folder:
            pcap_folder.mkdir()
        if pcap_folder or planned.monitors_flows:
            with self.wires.inside():
                self._capture = PythonDaemon("capture", "minicast.topologies.testbed.capture", logs, Priority.HOSTS)
        self._hosts_file = scratch / "hosts"
        self._replace_name_service(scratch)

    def daemons(self) -> list[Daemon]:
        switches = self.switches.database, self.switches.daemon, self.switches.offload
        links = self._delay_line(), *self.wires.radios.daemons.values()
        return [daemon for daemon in (*switches, *links, self.sentinel, self._capture) if daemon]

    def carriers(self) -> dict[Daemon, int]:
        """The daemons that packets wait for, and the one that times them, with their real-time priorities.

        Beside the offload the switch sees few packets, and one of its turns over a large network must hold up no other.
        """
        switch = None if self._backend.datapath == "kernel" else self.switches.daemon
        rank = 2 if self._backend.offload else 1
        ranks = (switch, 1), (self._delay_line(), rank), (self.sentinel, rank)
        # ns-3 never rests once it is behind, so as many cells as cores would starve everything else.
        radios = list(self.wires.radios.daemons.values())
        urgent = radios if len(radios) < len(os.sched_getaffinity(0)) else []
        return {daemon: rank for daemon, rank in (*ranks, *((each, 1) for each in urgent)) if daemon}

    def grow(self, network: Network, before_switching: Callable[[], None] = lambda: None) -> list[Link]:
        """Builds what `network` has beyond the present one, and returns the new links.

        `before_switching` should return once the controller listens: a switch turned away waits a second to retry.
        """
        hosts = [host for host in network.hosts.values() if host.name not in self.nodes]
        switches = [switch for switch in network.switches.values() if switch.name not in self.nodes]
        links = [link for link in network.links.values() if link.name not in self.network.links]
        probe = [] if self.wires.directions else [_PROBE_LINK]
        for host in hosts:
            self.nodes.add_host(host)
        for host in hosts:
            with inside_network(self.namespace(host.name, "net")):
                prepare_host(host, self._tcp_buffers.get(host.name, {}), network.asks_for_ecn)
        for switch in switches:
            self.nodes.add_switch(switch)
        for medium in network.media.values():
            if medium.name not in self.network.media:
                self.wires.add_medium(medium)
        self.wires.add_links(
            probe + links, lambda node: self.namespace(node, "net") if node in network.hosts else self._home
        )
        for link in links:
            self.nodes.add_link(link)
        self._connect_hosts(network, links)
        self._add_neighbours(network)
        ends = [end for link in probe + links for end in (link.first, link.second) if end.node not in network.hosts]
        turn_off_offloads(end.interface for end in ends)
        batch("ip", [f"link set {end.interface} up" for end in ends])
        ports = [
            (network.switches[end.node], end)
            for link in links
            for end in (link.first, link.second)
            if end.node in network.switches
        ]
        before_switching()
        self.switches.add(switches, ports, _PROBE_LINK.second if probe else None)
        self._start_capture(network, links)
        self.network = network
        self._write_hosts_file()
        return links

    def namespace(self, host: str, kind: str) -> str:
        return self.nodes.namespace(host, kind)

    def finish_capture(self, zero_unix: float) -> tuple[int, list[Flow]]:
        """Completes the pcap files. Returns how many frames were missed, and the flows."""
        if self._capture is None:
            return 0, []
        self._capture.send(zero_unix)
        return self._capture.receive()

    def _delay_line(self) -> Daemon | None:
        return self.wires.delay_line.daemon if self.wires.delay_line else None

    def _connect_hosts(self, network: Network, new_links: list[Link]) -> None:
        names = {link.name for link in new_links}

        def connect(host: Host) -> None:
            links = [link for link in network.links_of(host.name) if link.name in names]
            is_new = host.name not in self.network.hosts
            if links or is_new:
                with inside_network(self.namespace(host.name, "net")):
                    connect_host(network, host, links, is_new)

        with ThreadPoolExecutor(_HOSTS_AT_ONCE) as threads:
            list(threads.map(connect, network.hosts.values()))

    def _add_neighbours(self, network: Network) -> None:
        for end, macs in new_neighbours(self.network, network):
            with inside_network(self.namespace(end.node, "net")):
                add_permanent_neighbours(end.interface, macs)

    def _start_capture(self, network: Network, links: list[Link]) -> None:
        if self._capture is None:
            return
        files, edges = {}, {}
        for link in links:
            if self._pcap_folder:
                index = self.wires.directions[link.name, link.first.node].exit_index
                files[index] = self._pcap_folder / f"{link.name}.pcap"
            for host in network.hosts.keys() & {link.first.node, link.second.node} if network.monitors_flows else ():
                addresses = frozenset(socket.inet_aton(str(each.end(host).address)) for each in network.links_of(host))
                edges[self.wires.directions[link.name, host].exit_index] = host, addresses
        self._capture.send(Capture(files, edges, {each.exit_index for each in self.wires.directions.values()}))
        self._capture.receive()

    def _replace_name_service(self, scratch: Path) -> None:
        """Hosts' names resolve, and every other lookup fails at once instead of waiting for an absent server."""
        self._write_hosts_file()
        (scratch / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\nservices: files\n")
        for name in ("hosts", "nsswitch.conf"):
            if Path("/etc", name).exists():
                execute(["mount", "--no-mtab", "--bind", str(scratch / name), f"/etc/{name}"])

    def _write_hosts_file(self) -> None:
        lines = [f"{self.network.address(host)} {host}" for host in self.network.hosts]
        machine = "" if socket.gethostname() in self.network.hosts else socket.gethostname()
        self._hosts_file.write_text("\n".join([*lines, f"127.0.0.1 localhost {machine}", ""]))
