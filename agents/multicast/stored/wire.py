"""A host's sockets and timers. All its work is done in one task, so that a fault in any of it fails the agent."""

import asyncio
import math
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from minicast.agents.multicast.bidder import price_socket, read_messages
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.machine import machine
from minicast.common.protocols.chunks import ChunkMessage, read_message, write_message
from minicast.common.protocols.groups import MEDIA_PORT
from minicast.common.protocols.prices import PRICE_ADDRESS, PRICE_PORT, Kind, PriceMessage
from minicast.common.scheduler import Scheduler

_RECEIVE_BUFFER_BYTES = 2**21
_LARGEST_DATAGRAM_BYTES = 2**16
_HOPS = 64
_SHORTEST_WAIT_S = 1e-6  # so that time moves on in the model too
_ALLOWED_LATE_S = 0.1


class SocketWire:
    def __init__(self, context: Context, media: socket.socket, control: socket.socket) -> None:
        self._clock, self._media, self._control = context.clock, media, control
        self._timers = Scheduler()
        self._lateness = LatenessMeter(context, "the pacing of chunks", _ALLOWED_LATE_S)

    def now(self) -> float:
        return self._clock.now()

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        self._timers.at(time_s, action)

    def send(self, address: str, message: ChunkMessage) -> None:
        with suppress(OSError):  # a cut link or a full queue: the same as a lost packet
            self._media.sendto(write_message(message), (address, MEDIA_PORT))

    def tell_controller(self, message: PriceMessage) -> None:
        with suppress(OSError):
            self._control.sendto(message.to_bytes(), (PRICE_ADDRESS, PRICE_PORT))

    async def run(
        self, hear: Callable[[str, ChunkMessage], None], kind: Kind, hear_controller: Callable[[PriceMessage], None]
    ) -> None:
        """Until it is cancelled. `kind` is that of the controller's messages."""
        loop, woken = asyncio.get_running_loop(), asyncio.Event()
        for channel in (self._media, self._control):
            loop.add_reader(channel, woken.set)
        try:
            while True:
                woken.clear()
                for notice in read_messages(self._control, kind):
                    hear_controller(notice)
                for sender, message in self._read():
                    hear(sender, message)
                if (due_s := self._timers.next_s()) <= self.now():
                    self._timers.run_until(self.now())
                    self._lateness.done(due_s)
                wait_s = max(self._timers.next_s() - self.now(), _SHORTEST_WAIT_S)
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s if wait_s < math.inf else None):
                        await woken.wait()
        finally:
            for channel in (self._media, self._control):
                loop.remove_reader(channel)

    def _read(self) -> list[tuple[str, ChunkMessage]]:
        messages = []
        with suppress(OSError):
            while True:
                datagram, (sender, _) = self._media.recvfrom(_LARGEST_DATAGRAM_BYTES)
                if message := read_message(datagram):
                    messages.append((sender, message))
        return messages


@contextmanager
def open_wire(context: Context, address: str, group: str | None = None) -> Iterator[SocketWire]:
    """`group` is that of a viewer's cell."""
    own = socket.inet_aton(address)
    with machine().new_socket(socket.SOCK_DGRAM) as media, price_socket(address) as control:
        media.setblocking(False)
        media.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # the host's last viewer may still be leaving
        media.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        media.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
        media.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, _HOPS)
        media.bind(("" if group else address, MEDIA_PORT))
        if group:
            media.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + own)
        yield SocketWire(context, media, control)
