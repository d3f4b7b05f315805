"""What the simulated hosts' kernels do: ports, TCP's handshake, UDP, and membership of groups."""

import socket
import struct
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import count
from random import Random

from minicast.topologies.network import Host
from minicast.topologies.simulated.congestion import CONTROLS, Cubic
from minicast.topologies.simulated.routes import Routes, Way
from minicast.topologies.simulated.sending import HEADER_BYTES, Sender
from minicast.topologies.simulated.tcp import RESET, Connection
from minicast.topologies.simulated.trains import IGMP, TCP, UDP, Carry, Header, Train

Address = tuple[str, int]
Hear = Callable[[bytes, Header], None]

ANY = ""
FINE_TRAINS, COARSE_TRAINS = 8, 2
_FIRST_FREE_PORT, _FREE_PORTS = 32768, 28232
_IP_BYTES, _UDP_BYTES, _MOST_IP_PAYLOAD_BYTES = 14 + 20, 8, 1480
_IGMP_ROUTERS = "224.0.0.22"
_IGMP_REPORT, _IS_MEMBER, _LEAVES, _JOINS = 0x22, 2, 3, 4
_IGMP_REPEAT_WITHIN_S = 1.0


def datagram(protocol: int, payload: bytes) -> Train:
    """A large one travels in fragments."""
    size_bytes = len(payload) + _UDP_BYTES * (protocol == UDP)
    packets = -(-size_bytes // _MOST_IP_PAYLOAD_BYTES) or 1
    lead_bytes = (packets - 1) * (_MOST_IP_PAYLOAD_BYTES + _IP_BYTES)
    return Train(size_bytes + packets * _IP_BYTES, payload, packets, lead_bytes)


class Kernels(dict[str, "Kernel"]):
    """By host."""

    def __init__(self, routes: Routes, seed: int) -> None:
        self.routes, self.random = routes, Random(f"{seed} kernels")

    def __missing__(self, host: str) -> "Kernel":
        self[host] = Kernel(self, self.routes.network.hosts[host])
        return self[host]

    def arrive(self, host: str, header: Header) -> Carry:
        """For datagrams."""
        return partial(self[host].take_datagram, header)


class Kernel:
    def __init__(self, kernels: Kernels, host: Host) -> None:
        self.kernels, self.routes, self.host = kernels, kernels.routes, host
        self.listeners: dict[Address, Callable[[Connection], None]] = {}
        self.services: dict[int, object] = {}
        """By port, for callers that reach a server without packets."""
        self.mailboxes: dict[int, list[Hear]] = {}
        """By port. Each is offered every datagram for it."""
        self._ports = count()
        self._groups: Counter[tuple[str, str]] = Counter()
        """By the interface's address and the group, the sockets that have joined."""

    def free_port(self) -> int:
        return _FIRST_FREE_PORT + next(self._ports) % _FREE_PORTS

    def header(self, protocol: int, local: Address, remote: Address) -> Header:
        source = local[0] or self.routes.source_for(self.host.name, remote[0])
        return Header(protocol, source, local[1] or self.free_port(), *remote)

    def datagram_way(self, header: Header) -> Way:
        return Way(self.routes, self.host.name, header, self.kernels.arrive)

    def connection(self, header: Header, trains: int = FINE_TRAINS) -> Connection:
        """It is not open yet. Both its ends send a window as so many trains."""

        def arrive(host: str, there: Header) -> Carry:
            if hasattr(connection, "peer"):
                return connection.peer.take
            return partial(self.kernels[host]._accept, connection, there, trains)

        connection = self._end(Way(self.routes, self.host.name, header, arrive), trains)
        return connection

    def take_datagram(self, header: Header, train: Train) -> None:
        if train.survivors is not None:
            return
        if header.protocol == IGMP:
            self._answer_query(train.content)
        for hear in self.mailboxes.get(header.destination_port, ()):
            hear(train.content, header)

    def set_membership(self, address: str, group: str, joined: bool) -> None:
        self._groups[address, group] += 1 if joined else -1
        if self._groups[address, group] == joined:
            self._report_change(address, group)
            self._later(_IGMP_REPEAT_WITHIN_S, self._report_change, address, group)

    def _end(self, way: Way, trains: int) -> Connection:
        connection = Connection(self.routes.scheduler, way)
        control = CONTROLS.get(self.host.congestion_control, Cubic)()
        restarts = self.host.sysctls.get("net.ipv4.tcp_slow_start_after_idle") != "0"
        connection.sender = Sender(self.routes.scheduler, way, control, restarts, trains)
        return connection

    def _accept(self, caller: Connection, header: Header, trains: int, train: Train) -> None:
        if hasattr(caller, "peer"):
            caller.peer.take(train)
            return
        local, remote = (header.destination, header.destination_port), (header.source, header.source_port)
        way = Way(self.routes, self.host.name, Header(TCP, *local, *remote), lambda *_: caller.take)
        if (accept := self.listeners.get(local) or self.listeners.get((ANY, local[1]))) is None:
            way.send(Train(HEADER_BYTES, RESET))
            return
        connection = caller.peer = self._end(way, trains)
        connection.peer = caller
        caller.way.forget()
        connection.answer()
        accept(connection)

    def _later(self, within_s: float, action: Callable[..., None], *arguments: object) -> None:
        scheduler = self.routes.scheduler
        scheduler.at(scheduler.now_s + self.kernels.random.uniform(0, within_s), action, *arguments)

    def _answer_query(self, query: bytes) -> None:
        for address in dict.fromkeys(address for address, _ in +self._groups):
            self._later(query[1] / 10, self._report_all, address)

    def _report_all(self, address: str) -> None:
        self._report(address, [(_IS_MEMBER, group) for own, group in +self._groups if own == address])

    def _report_change(self, address: str, group: str) -> None:
        self._report(address, [(_JOINS if self._groups[address, group] else _LEAVES, group)])

    def _report(self, address: str, records: list[tuple[int, str]]) -> None:
        """IGMPv3 (RFC 3376), without its checksum."""
        payload = struct.pack("!B5xH", _IGMP_REPORT, len(records))
        payload += b"".join(struct.pack("!B3x4s", kind, socket.inet_aton(group)) for kind, group in records)
        self.datagram_way(Header(IGMP, address, 0, _IGMP_ROUTERS, 0)).send(datagram(IGMP, payload))
