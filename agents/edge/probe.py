"""How a server finds out whether the network lets it reach a channel's host."""

import asyncio
from urllib.parse import urlsplit

from minicast.agents.runtime.context import Context
from minicast.agents.server.server import HTTP_PORT
from minicast.algorithms.edge.events import HostProbed

_PATIENCE_S = 2.5
"""Long enough for TCP to send a lost request again."""


async def probe(context: Context, host: str, url: str) -> None:
    address, reached = urlsplit(url), True
    try:
        async with asyncio.timeout(_PATIENCE_S):
            _, writer = await asyncio.open_connection(address.hostname, address.port or HTTP_PORT)
        writer.close()
    except OSError as error:
        reached = isinstance(error, ConnectionRefusedError)  # it answered, but is not listening yet
    context.log.emit(HostProbed(host, reached))
