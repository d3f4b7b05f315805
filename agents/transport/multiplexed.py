"""What HTTP/2 and HTTP/3 share: requests as streams of one secure connection. They only fetch."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

from minicast.agents.transport.base import Body, Headers, Response, StatusError, Transport, TransportError

Fields = list[tuple[bytes, bytes]]
Arrival = Fields | bytes | TransportError | None
"""The headers, some of the body, a failure, or the end."""
_HTTPS_PORT = 443
_DEAD_AFTER_S = 2.5


class Connection:
    def __init__(self) -> None:
        self.streams: dict[int, asyncio.Queue[Arrival]] = {}
        self.is_open = True
        self.heard_at = time.monotonic()

    @abstractmethod
    def send_request(self, fields: Fields) -> int:
        """Returns its stream."""

    @abstractmethod
    def cancel(self, stream: int) -> None: ...

    @abstractmethod
    def hang_up(self) -> None: ...

    def arrive(self, stream: int, arrival: Arrival) -> None:
        self.heard_at = time.monotonic()
        if queue := self.streams.get(stream):
            queue.put_nowait(arrival)
            if arrival is None or isinstance(arrival, TransportError):
                del self.streams[stream]

    def end(self) -> None:
        self.is_open = False
        for stream in list(self.streams):
            self.arrive(stream, TransportError("connection lost"))


class MultiplexedTransport(Transport):
    """For one server, whose certificate is given."""

    is_multiplexed = True

    def __init__(self, certificate_pem: str) -> None:
        self.certificate_pem = certificate_pem
        self._connection: Connection | None = None
        self._connecting = asyncio.Lock()

    @abstractmethod
    async def connect(self, host: str, port: int) -> Connection: ...

    @asynccontextmanager
    async def request(
        self, method: str, url: str, body: Body = None, headers: Headers = None
    ) -> AsyncIterator[Response]:
        assert body is None
        address = urlsplit(url)
        async with self._connecting:
            if not (self._connection and self._connection.is_open):
                self._connection = await self.connect(address.hostname or "", address.port or _HTTPS_PORT)
        connection, path = self._connection, f"{address.path}?{address.query}".removesuffix("?")
        fields = {":method": method, ":scheme": "https", ":authority": address.netloc, ":path": path, **(headers or {})}
        stream = connection.send_request([(name.lower().encode(), value.encode()) for name, value in fields.items()])
        queue = connection.streams[stream] = asyncio.Queue()
        asked_at = time.monotonic()
        try:
            if not isinstance(first := await queue.get(), list):
                raise first if isinstance(first, TransportError) else TransportError("no headers")
            answer = {name.decode(): value.decode(errors="replace") for name, value in first}
            if (status := int(answer[":status"])) >= 300:
                raise StatusError(status)
            yield Response(status, answer, lambda _: _body(queue))
        finally:
            if connection.streams.pop(stream, None) and connection.is_open:
                # After an outage a new connection is quicker than a backed-off one.
                is_dead = time.monotonic() - max(asked_at, connection.heard_at) > _DEAD_AFTER_S
                await self.close() if is_dead else connection.cancel(stream)

    async def close(self) -> None:
        if self._connection and self._connection.is_open:
            self._connection.hang_up()
            self._connection.end()


async def _body(queue: asyncio.Queue[Arrival]) -> AsyncIterator[bytes]:
    """What has arrived together is given together, so that it is not timed as if it had come apart."""
    while True:
        arrivals = [await queue.get(), *(queue.get_nowait() for _ in range(queue.qsize()))]
        if data := b"".join(each for each in arrivals if isinstance(each, bytes)):
            yield data
        if isinstance(arrivals[-1], TransportError):
            raise arrivals[-1]
        if arrivals[-1] is None:
            return
