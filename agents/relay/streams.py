"""The sockets that relays and ingest servers share."""

import asyncio
import contextlib
import socket
import struct
from collections.abc import Awaitable, Callable, Sequence

from minicast.agents.relay.probing import open_udp
from minicast.common.protocols.steering import delegated, pinned_port, selecting_port

Stream = tuple[asyncio.StreamReader, asyncio.StreamWriter]


def reset_on_close(connection: socket.socket) -> None:
    """Otherwise the kernel goes on sending an upload that has been given up."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


async def _pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, watch: Callable[[bytes], None]) -> None:
    while data := await reader.read(65536):
        watch(data)
        writer.write(data)
        await writer.drain()
    writer.write_eof()


async def splice(near: Stream, far: Stream, watch: Callable[[bytes], None]) -> None:
    """Copies both ways until both have ended or either breaks, then closes both. `watch` sees what goes far."""
    try:
        async with asyncio.TaskGroup() as pumps:
            pumps.create_task(_pump(near[0], far[1], watch))
            pumps.create_task(_pump(far[0], near[1], lambda _: None))
    except* OSError:
        for _, writer in (near, far):
            with contextlib.suppress(OSError):
                reset_on_close(writer.get_extra_info("socket"))
            writer.transport.abort()
    finally:
        near[1].close()
        far[1].close()


def stream_protocol(serve: Callable[[Stream], Awaitable[None]]) -> asyncio.Protocol:
    """For one accepted connection, which is closed when `serve` returns or the network fails it."""

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # asyncio prints a traceback for a handler that ends cancelled, as all do when a run ends.
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            await serve((reader, writer))

    return asyncio.StreamReaderProtocol(asyncio.StreamReader(), accept)


async def listen(
    stack: contextlib.AsyncExitStack,
    addresses: Sequence[str],
    paths: Sequence[int],
    echo_port: int,
    protocol: Callable[[], asyncio.Protocol],
) -> None:
    """Answers probes, and listens on all ports of each path, until the stack is closed."""
    for address in addresses:  # a socket each, so that an echo leaves by the link it came in on
        await open_udp(stack, None, (address, echo_port), None)
    for path in paths:
        for port in (selecting_port(path), pinned_port(path), selecting_port(delegated(path))):
            stack.callback((await asyncio.get_running_loop().create_server(protocol, list(addresses), port)).close)
