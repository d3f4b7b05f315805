"""Sends each layer to its group, spread evenly over the segment's duration."""

import asyncio
import socket
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from minicast.agents.multicast.bidder import price_socket, read_messages
from minicast.agents.multicast.datagrams import PAYLOAD_BYTES, Fragment
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.machine import machine
from minicast.common.protocols.groups import MEDIA_PORT, group_address
from minicast.common.protocols.prices import PRICE_ADDRESS, PRICE_PORT, Kind, PriceMessage

_TICK_S = 0.02
_ALLOWED_LATE_S = 0.2
_HOPS = 64


class Sender:
    """Schedules every layer, but sends only those that the controller says have members."""

    def __init__(self, context: Context, address: str, segment_s: float) -> None:
        self._context, self._address, self._segment_s = context, address, segment_s
        self._queues: dict[int, deque[tuple[float, int, int, int, bytes]]] = {}
        """By video: when each datagram is due, its layer, segment number and offset, and the layer's segment."""
        self._busy_until_s: dict[int, float] = {}
        self._wanted: dict[int, int] = {}

    def release(self, video: int, number: int, layers: Sequence[bytes], now_s: float) -> None:
        """A segment that comes early, after a late one, is sent up to twice as fast."""
        start_s = max(now_s, self._busy_until_s.get(video, now_s))
        length_s = max(now_s + self._segment_s - start_s, self._segment_s / 2)
        self._busy_until_s[video] = start_s + length_s
        datagrams = [
            (start_s + length_s * (offset + min(offset + PAYLOAD_BYTES, len(data))) / 2 / len(data), layer, offset)
            for layer, data in enumerate(layers, start=1)
            for offset in range(0, len(data), PAYLOAD_BYTES)
        ]
        queue = self._queues.setdefault(video, deque())
        queue.extend((due_s, layer, number, offset, layers[layer - 1]) for due_s, layer, offset in sorted(datagrams))

    async def run(self) -> None:
        lateness = LatenessMeter(self._context, "multicast pacing", _ALLOWED_LATE_S)
        with price_socket(self._address) as control, machine().new_socket(socket.SOCK_DGRAM) as out:
            out.setblocking(False)
            out.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(self._address))
            out.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, _HOPS)
            with suppress(OSError):  # after a restart, the controller's next notice may be a second away
                control.sendto(PriceMessage(Kind.WANTED, 0).to_bytes(), (PRICE_ADDRESS, PRICE_PORT))
            while True:
                due_s = self._context.clock.now() + _TICK_S
                await asyncio.sleep(_TICK_S)
                self._wanted.update({notice.video: notice.layers for notice in read_messages(control, Kind.WANTED)})
                self._send_due(out, self._context.clock.now())
                lateness.done(due_s)

    def _send_due(self, out: socket.socket, now_s: float) -> None:
        for video, queue in self._queues.items():
            while queue and queue[0][0] <= now_s:
                _, layer, number, offset, data = queue.popleft()
                if layer <= self._wanted.get(video, 0):
                    fragment = Fragment(video, layer, number, offset, len(data), data[offset : offset + PAYLOAD_BYTES])
                    with suppress(OSError):  # a cut link or a full queue: the same as a lost packet
                        out.sendto(fragment.to_bytes(), (group_address(video, layer), MEDIA_PORT))
