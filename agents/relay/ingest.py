"""An ingest server. It takes HTTP uploads and RTMP on the same ports, and hands both on to the origin.

An upload is acknowledged only once the origin has it. So a channel may change servers between segments, and a
segment that is sent again, to any server, is kept once.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from typing import Any

from aiohttp import ClientError, web
from aiohttp.http import HttpProcessingError

from minicast.agents.broadcaster.encoding import Encoding
from minicast.agents.relay.rtmp import RTMP_VERSION, Publishers
from minicast.agents.relay.streams import listen, stream_protocol
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import StatusError, Transport
from minicast.agents.transport.http import HttpTransport
from minicast.common.events.segments import Ingested
from minicast.common.protocols.steering import ECHO_PORT, is_delegated_port, path_at
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, TrackHeader

_UPLOAD_SILENCE_S = 10.0


@dataclass(frozen=True)
class IngestConfig:
    addresses: Sequence[str]
    paths: Sequence[int]
    """Those that end here."""
    origin_url: str
    encoding: Encoding
    """What RTMP streams are encoded to. Only the rungs' shorter sides count, since a stream keeps its own shape."""
    taken: frozenset[str]
    """Channels that no publisher may use."""


class _ByFirstByte(asyncio.Protocol):
    """Hands a connection to the protocol that its first byte calls for."""

    def __init__(self, protocol_for: Callable[[int], asyncio.Protocol]) -> None:
        self._protocol_for = protocol_for

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        protocol = self._protocol_for(data[0])
        self._transport.set_protocol(protocol)
        protocol.connection_made(self._transport)
        protocol.data_received(data)


async def _pass_on(context: Context, transport: Transport, origin_url: str, request: web.BaseRequest) -> web.Response:
    if request.method != "PUT" or request.transport is None:
        return web.Response(status=HTTPStatus.NO_CONTENT if request.method == "OPTIONS" else 405)
    port = request.transport.get_extra_info("sockname")[1]
    path, parts = path_at(port), []

    async def arriving() -> AsyncIterator[bytes]:
        while data := await asyncio.wait_for(request.content.readany(), _UPLOAD_SILENCE_S):
            parts.append(data)
            yield data

    try:
        # Only a segment that is still being made is passed on as it comes.
        body = arriving() if request.content_length is None else b"".join([data async for data in arriving()])
        async with transport.request("PUT", origin_url + request.path, body) as answer:
            status = answer.status
    except StatusError as error:
        return web.Response(status=error.status)
    except (OSError, ClientError, HttpProcessingError):
        return web.Response(status=HTTPStatus.BAD_GATEWAY)
    if request.path.endswith(".m4s"):
        channel, track, number = request.path.removesuffix(".m4s").split("/")[1:]
        data, kept = b"".join(parts), status == HTTPStatus.CREATED
        context.log.emit(
            Ingested(channel, track, int(number), len(data), _count_frames(data), path, request.remote, kept)
        )
    # A broadcaster that left the server to its relay learns here which path it is on.
    return web.Response(body=b"%d" % path) if is_delegated_port(port) else web.Response(status=status)


def _count_frames(segment: bytes) -> int:
    try:
        return sum(len(chunk.samples) for chunk in ChunkReader(TrackHeader(0, 0, 1, b"")).feed(segment))
    except MalformedMediaError:
        return 0


async def main(context: Context, config: IngestConfig) -> None:
    async with contextlib.AsyncExitStack() as stack:
        transport = await stack.enter_async_context(HttpTransport())
        http = web.Server(partial(_pass_on, context, transport, config.origin_url), access_log=None)
        stack.push_async_callback(http.shutdown, 0.05)
        publishers = Publishers(context, config.encoding, config.origin_url, config.taken)

        def protocol_for(first_byte: int) -> asyncio.Protocol:
            return stream_protocol(publishers.receive) if first_byte == RTMP_VERSION else http()

        await listen(stack, config.addresses, config.paths, ECHO_PORT, lambda: _ByFirstByte(protocol_for))
        await asyncio.Future()
