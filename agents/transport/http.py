"""HTTP/1.1 over TCP, by aiohttp."""

import asyncio
import socket
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp

from minicast.agents.runtime.machine import machine
from minicast.agents.transport.base import Body, Headers, Response, StatusError, Transport, TransportError

_BATCH_S = 0.1
# Asked for more than half its buffer, the kernel would enlarge it, and with it the window that TCP offers.
_MOST_BATCH_BYTES = 48 << 10
_NEEDLESS_HEADERS = ("Accept", "Accept-Encoding", "User-Agent")


class HttpTransport(Transport):
    def __init__(self, proxy: str | None = None, **connector_options: Any) -> None:
        """The options are `aiohttp.TCPConnector`'s."""
        self._proxy = proxy
        connector_options.setdefault("socket_factory", lambda _: machine().new_socket())
        connector = aiohttp.TCPConnector(keepalive_timeout=machine().keep_alive_s, **connector_options)
        self._session = aiohttp.ClientSession(
            connector=connector, timeout=aiohttp.ClientTimeout(), skip_auto_headers=_NEEDLESS_HEADERS
        )

    @asynccontextmanager
    async def request(
        self, method: str, url: str, body: Body = None, headers: Headers = None
    ) -> AsyncIterator[Response]:
        if self._session.closed:
            raise TransportError("closed")
        try:
            async with self._session.request(
                method, url, data=body, headers=headers, proxy=self._proxy, allow_redirects=False
            ) as answer:
                if answer.status >= 300:
                    raise StatusError(answer.status)
                yield Response(
                    answer.status,
                    answer.headers,
                    lambda whole: _in_batches(answer) if whole else answer.content.iter_any(),
                )
        except aiohttp.ClientError as error:
            raise TransportError(type(error).__name__, getattr(error, "errno", None)) from error

    async def close(self) -> None:
        await self._session.close()


async def _in_batches(response: aiohttp.ClientResponse) -> AsyncGenerator[bytes, None]:
    """A body of known length, with its first and last bytes on time and those between up to `_BATCH_S` late.

    Waking for every packet is most of what a player without pictures would cost.
    """
    transport = response.connection.transport if response.connection else None
    connection = transport.get_extra_info("socket") if transport and response.content_length else None

    def wake_at(size_bytes: int) -> None:
        if connection:
            with suppress(OSError):  # it has closed, which the next read reports
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, size_bytes)

    body = response.content
    while not body.at_eof():
        if body.total_bytes:
            wake_at(max(1, min((response.content_length or 0) - body.total_bytes, _MOST_BATCH_BYTES)))
        deadline = asyncio.get_running_loop().call_later(_BATCH_S, wake_at, 1)
        try:
            data = await body.readany()
        finally:
            deadline.cancel()
            if body.is_eof():  # the connection is free for the next request
                wake_at(1)
        if data:
            yield data
