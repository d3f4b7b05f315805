"""Joins a video's groups and collects what arrives. The host's own kernel speaks the IGMP."""

import asyncio
import math
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial

from minicast.agents.multicast.datagrams import WIRE_OVERHEAD_BYTES, Assembly, Fragment
from minicast.agents.runtime.machine import machine
from minicast.common.events import Clock
from minicast.common.protocols.groups import MEDIA_PORT, group_address

_IP_MULTICAST_ALL = 49
_KEPT_SEGMENTS = 16
_RECEIVE_BUFFER_BYTES = 2**21
# A base layer's packets are spread over the whole segment, so a gap this long means that the stream has stopped.
_SILENT_SEGMENTS = 1.5


class Receiver:
    """Layers count from 1. `on_complete(number, layer, data)` hears of each layer that multicast alone completes."""

    def __init__(
        self,
        clock: Clock,
        address: str,
        video: int,
        segment_s: float,
        on_complete: Callable[[int, int, bytes], None] | None = None,
    ) -> None:
        self.video = video
        self.layers = 0
        """How many are joined."""
        self.newest: int | None = None
        """The segment on the air."""
        self.wire_bytes = 0
        self._clock, self._address, self._on_complete = clock, address, on_complete
        self._patience_s = _SILENT_SEGMENTS * segment_s
        self._heard_s = -math.inf
        self._segments: dict[int, dict[int, Assembly]] = {}
        self._progress = asyncio.Event()
        self._on_resume: Callable[[], None] | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Closing the socket at the end leaves every group."""
        loop = asyncio.get_running_loop()
        with machine().new_socket(socket.SOCK_DGRAM) as self._socket:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            self._socket.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)  # not the groups of other sockets
            self._socket.setblocking(False)
            self._socket.bind(("", MEDIA_PORT))
            self._heard_s = self._clock.now()
            loop.add_reader(self._socket, self._read)
            try:
                yield
            finally:
                loop.remove_reader(self._socket)

    def join(self, layers: int) -> None:
        """Joins and leaves so as to be in the groups of exactly the lowest `layers`."""
        if layers and not self.layers:
            self._heard_s = self._clock.now()  # the silence until now was ours
        option = socket.IP_ADD_MEMBERSHIP if layers > self.layers else socket.IP_DROP_MEMBERSHIP
        for layer in range(min(layers, self.layers) + 1, max(layers, self.layers) + 1):
            request = socket.inet_aton(group_address(self.video, layer)) + socket.inet_aton(self._address)
            self._socket.setsockopt(socket.IPPROTO_IP, option, request)
        self.layers = layers

    @property
    def flowing(self) -> bool:
        return self._clock.now() < self._heard_s + self._patience_s

    def parts(self, number: int) -> dict[int, Assembly]:
        """By layer, what has come of a segment."""
        return self._segments.get(number, {})

    async def wait_for_stream(self) -> None:
        await self._wait(lambda: self.newest is not None)

    async def wait_for_segment(self, number: int, layers: int | None = None) -> None:
        """Until multicast has no more of it to give: it is whole, the next has begun, or the stream has stopped.

        By default it is whole with all the layers that are joined.
        """

        def over() -> bool:
            parts = self.parts(number)
            whole = all(layer in parts and parts[layer].complete for layer in range(1, (layers or self.layers) + 1))
            return whole or (self.newest is not None and self.newest > number)

        await self._wait(over)

    @asynccontextmanager
    async def until_resumed(self) -> AsyncIterator[None]:
        """Cuts its body short when the stream returns after a break, which a request to the source did not survive."""
        with suppress(TimeoutError):
            async with asyncio.timeout(None) as timeout:
                self._on_resume = partial(timeout.reschedule, 0)
                try:
                    yield
                finally:
                    self._on_resume = None

    async def _wait(self, done: Callable[[], bool]) -> None:
        while not done() and (left_s := self._heard_s + self._patience_s - self._clock.now()) > 0:
            self._progress.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(left_s):
                    await self._progress.wait()

    def _read(self) -> None:
        with suppress(BlockingIOError):
            while True:
                fragment = Fragment.from_bytes(self._socket.recv(2048))
                if fragment and fragment.video == self.video:
                    self._take(fragment)

    def _take(self, fragment: Fragment) -> None:
        skipped = self.newest is not None and fragment.number > self.newest + 1
        if self._on_resume and self.newest is not None and (skipped or not self.flowing):
            self._on_resume()
            self._on_resume = None
        self._heard_s = self._clock.now()
        self.wire_bytes += len(fragment.data) + WIRE_OVERHEAD_BYTES
        if self.newest is None or fragment.number > self.newest:
            self.newest = fragment.number
            self._segments = {n: parts for n, parts in self._segments.items() if n > self.newest - _KEPT_SEGMENTS}
            self._progress.set()
        parts = self._segments.setdefault(fragment.number, {})
        if fragment.layer not in parts:
            parts[fragment.layer] = Assembly(fragment.total_bytes)
        assembly = parts[fragment.layer]
        if assembly.complete or len(assembly.data) != fragment.total_bytes:
            return
        assembly.fill(fragment.offset, fragment.data)
        if assembly.complete:
            self._progress.set()
            if self._on_complete:
                self._on_complete(fragment.number, fragment.layer, bytes(assembly.data))
