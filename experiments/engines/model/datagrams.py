"""UDP sockets on a simulated host, with as much of a real one's interface as agents use."""

import asyncio
import socket
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, Self

from minicast.common.errors import RunError
from minicast.topologies.simulated.hosts import ANY, Address, Kernel, datagram
from minicast.topologies.simulated.routes import Way, is_group
from minicast.topologies.simulated.trains import UDP, Header

_ALL_ADDRESSES = "0.0.0.0"
_MOST_WAITING = 4096


class Socket:
    """What both kinds share."""

    family = socket.AF_INET

    def __init__(self, kernel: Kernel, open_sockets: dict["Socket", None]) -> None:
        self.kernel, self.open_sockets = kernel, open_sockets
        self.local: Address = ANY, 0
        self.context = copy_context()
        """In which its owner's callbacks run."""
        open_sockets[self] = None

    @property
    def is_closed(self) -> bool:
        return self not in self.open_sockets

    def bind(self, address: Address) -> None:
        self.local = ANY if address[0] == _ALL_ADDRESSES else address[0], address[1] or self.kernel.free_port()

    def getsockname(self) -> Address:
        return self.local[0] or _ALL_ADDRESSES, self.local[1]

    def setblocking(self, flag: bool) -> None:
        pass

    def close(self) -> None:
        self.open_sockets.pop(self, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def check_address(address: Address) -> Address:
    if not address[0].replace(".", "").isdecimal():
        raise RunError(f"the model knows hosts only by their addresses, and not as '{address[0]}'")
    return address


class DatagramSocket(Socket):
    def __init__(self, kernel: Kernel, open_sockets: dict[Socket, None]) -> None:
        super().__init__(kernel, open_sockets)
        self.on_readable: Callable[[], object] | None = None
        self._waiting: deque[tuple[bytes, Address]] = deque(maxlen=_MOST_WAITING)
        self._ways: dict[Address, Way] = {}
        self._groups: dict[str, str] = {}
        """Each with the address of the interface on which it was joined."""
        self._group_source = ANY

    def bind(self, address: Address) -> None:
        super().bind(address)
        self.kernel.mailboxes.setdefault(self.local[1], []).append(self._hear)

    def setsockopt(self, level: int, option: int, value: Any) -> None:
        if level != socket.IPPROTO_IP or self.is_closed:
            return
        if option == socket.IP_MULTICAST_IF:
            self._group_source = socket.inet_ntoa(value)
        elif option == socket.IP_ADD_MEMBERSHIP:
            group, address = socket.inet_ntoa(value[:4]), socket.inet_ntoa(value[4:])
            self._groups[group] = address
            self.kernel.set_membership(address, group, joined=True)
        elif option == socket.IP_DROP_MEMBERSHIP:
            self._leave(socket.inet_ntoa(value[:4]))

    def sendto(self, data: bytes, address: Address) -> None:
        if self.is_closed:
            return
        if address not in self._ways:
            if not self.local[1]:
                self.bind((ANY, 0))
            local = (self._group_source, self.local[1]) if is_group(address[0]) else self.local
            self._ways[address] = self.kernel.datagram_way(self.kernel.header(UDP, local, check_address(address)))
        self._ways[address].send(datagram(UDP, data))

    def recvfrom(self, size_bytes: int) -> tuple[bytes, Address]:
        if not self._waiting:
            raise BlockingIOError
        return self._waiting.popleft()

    def recv(self, size_bytes: int) -> bytes:
        return self.recvfrom(size_bytes)[0]

    def close(self) -> None:
        if not self.is_closed and self.local[1]:
            self.kernel.mailboxes[self.local[1]] = [
                each for each in self.kernel.mailboxes[self.local[1]] if each != self._hear
            ]
        for group in list(self._groups):
            self._leave(group)
        super().close()

    def _leave(self, group: str) -> None:
        self.kernel.set_membership(self._groups.pop(group), group, joined=False)

    def _hear(self, payload: bytes, header: Header) -> None:
        wanted = header.destination
        if wanted in self._groups or wanted == self.local[0] or not (self.local[0] or is_group(wanted)):
            self._waiting.append((payload, (header.source, header.source_port)))
            if self.on_readable:
                self.context.copy().run(self.on_readable)


class DatagramTransport(asyncio.DatagramTransport):
    def __init__(self, channel: DatagramSocket, protocol: asyncio.DatagramProtocol, remote: Address | None) -> None:
        super().__init__({"sockname": channel.local, "peername": remote})
        self._socket, self._remote = channel, remote
        channel.on_readable = lambda: protocol.datagram_received(*channel.recvfrom(0))

    def sendto(self, data: Any, addr: Any = None) -> None:
        if address := addr or self._remote:
            self._socket.sendto(data, address)

    def is_closing(self) -> bool:
        return self._socket.is_closed

    def close(self) -> None:
        self._socket.close()
