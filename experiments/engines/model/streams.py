"""TCP sockets on a simulated host. The network carries only sizes, and the bytes pass from one socket to the other."""

import asyncio
import errno
import socket
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from minicast.experiments.engines.model.datagrams import Socket, check_address
from minicast.experiments.engines.model.loop import settle
from minicast.topologies.simulated.hosts import ANY, Address, Kernel
from minicast.topologies.simulated.tcp import Connection
from minicast.topologies.simulated.trains import TCP


async def open_connection(connection: Connection) -> None:
    opened = asyncio.get_running_loop().create_future()
    connection.open(lambda is_accepted: settle(opened, is_accepted))
    if not await opened:
        raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")


class StreamSocket(Socket):
    """It holds what has arrived until a transport takes it."""

    def __init__(self, kernel: Kernel, open_sockets: dict[Socket, None]) -> None:
        super().__init__(kernel, open_sockets)
        self.connection: Connection | None = None
        self.on_news: Callable[[], None] = lambda: None
        self.arrived_bytes, self.wake_at_bytes = 0, 1
        self.has_ended = self.is_reset = self.resets_on_close = False
        self._unread: deque[memoryview] = deque()
        """What the other end has written, whether it has arrived or not."""

    def setsockopt(self, level: int, option: int, value: Any) -> None:
        if (level, option) == (socket.SOL_SOCKET, socket.SO_LINGER):
            self.resets_on_close = True
        elif (level, option) == (socket.SOL_SOCKET, socket.SO_RCVLOWAT):
            self.wake_at_bytes = value
            if self.arrived_bytes >= value:
                asyncio.get_running_loop().call_soon(lambda: self.on_news())

    def adopt(self, connection: Connection) -> None:
        self.connection, connection.reader = connection, self
        self.local = connection.way.header.source, connection.way.header.source_port

    async def connect(self, address: Address) -> None:
        if self.is_closed:
            raise ConnectionAbortedError
        self.adopt(connection := self.kernel.connection(self.kernel.header(TCP, self.local, check_address(address))))
        await open_connection(connection)

    def send(self, data: bytes) -> None:
        assert self.connection
        if data and self.connection.is_writable:
            other = self.connection.peer.reader
            assert isinstance(other, StreamSocket)
            other._unread.append(memoryview(data))
            self.connection.sender.write(len(data))

    def take(self) -> bytes:
        parts, wanted, self.arrived_bytes = [], self.arrived_bytes, 0
        while wanted:
            part = self._unread.popleft()
            if len(part) > wanted:
                self._unread.appendleft(part[wanted:])
                part = part[:wanted]
            parts.append(part)
            wanted -= len(part)
        return b"".join(parts)

    def receive(self, size_bytes: int) -> None:
        self.arrived_bytes += size_bytes
        if self.arrived_bytes >= self.wake_at_bytes:
            self.on_news()

    def end(self, is_reset: bool) -> None:
        self.has_ended, self.is_reset = True, is_reset
        self.on_news()

    def close(self) -> None:
        if self.connection and not self.is_closed:
            self.connection.abort() if self.resets_on_close or self.arrived_bytes else self.connection.close()
            self._unread = deque(maxlen=0)
        super().close()


class StreamTransport(asyncio.Transport):
    def __init__(self, channel: StreamSocket, protocol: Any, close_soon: Callable[["StreamTransport"], None]) -> None:
        assert channel.connection
        header = channel.connection.way.header
        peer = header.destination, header.destination_port
        super().__init__({"socket": channel, "sockname": channel.local, "peername": peer})
        self.socket, self._protocol, self._close_soon = channel, protocol, close_soon
        self._is_closing = self._is_paused = self._has_told_end = False
        self._error: OSError | None = None
        protocol.connection_made(self)
        channel.on_news = self._hear
        if channel.arrived_bytes or channel.has_ended:
            self.resume_reading()

    def write(self, data: Any) -> None:
        if not self._is_closing:
            self.socket.send(bytes(data))

    def write_eof(self) -> None:
        assert self.socket.connection
        self.socket.connection.finish()

    def can_write_eof(self) -> bool:
        return True

    def get_write_buffer_size(self) -> int:
        return 0

    def set_protocol(self, protocol: Any) -> None:
        self._protocol = protocol

    def get_protocol(self) -> Any:
        return self._protocol

    def pause_reading(self) -> None:
        self._is_paused = True

    def resume_reading(self) -> None:
        self._is_paused = False
        asyncio.get_running_loop().call_soon(self._hear)

    def is_closing(self) -> bool:
        return self._is_closing

    def close(self) -> None:
        if not self._is_closing:
            self._is_closing = True
            self._close_soon(self)

    abort = close

    def complete_closing(self) -> None:
        self.socket.close()
        self.socket.context.copy().run(self._protocol.connection_lost, self._error)

    def _hear(self) -> None:
        if not self._is_closing and not self._is_paused:
            self.socket.context.copy().run(self._tell_protocol)

    def _tell_protocol(self) -> None:
        channel = self.socket
        if channel.arrived_bytes:
            self._protocol.data_received(channel.take())
        if channel.is_reset:
            self._error = ConnectionResetError(errno.ECONNRESET, "Connection reset by peer")
            self.close()
        elif channel.has_ended and not self._has_told_end and not self._is_closing:
            self._has_told_end = True
            if not self._protocol.eof_received():
                self.close()


class Listener(Socket):
    """It is also what `create_server` returns."""

    def __init__(self, kernel: Kernel, open_sockets: dict[Socket, None]) -> None:
        super().__init__(kernel, open_sockets)
        self.sockets = [self]
        self._addresses: list[Address] = []

    def listen(self, hosts: Sequence[str], port: int, accept: Callable[[Connection], None]) -> None:
        for host in () if self.is_closed else hosts or [ANY]:
            self.bind((host, port))
            if self.local in self.kernel.listeners:
                raise OSError(errno.EADDRINUSE, "Address already in use")
            self.kernel.listeners[self.local] = lambda connection: self.context.copy().run(accept, connection)
            self._addresses.append(self.local)

    def close(self) -> None:
        while self._addresses:
            del self.kernel.listeners[self._addresses.pop()]
        super().close()

    async def wait_closed(self) -> None:
        pass
