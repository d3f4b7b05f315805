"""Watches somebody else's server through its sockets, since a trial request could make a proxy call the origin."""

import asyncio
import time
from pathlib import Path
from typing import NoReturn

from minicast.agents.runtime.program import Program
from minicast.common.errors import RunError

_START_S, _HUNG_S, _POLL_S = 10.0, 5.0, 0.5
_ESTABLISHED, _UNCONNECTED, _LISTENING = "01", "07", "0A"


async def serving(server: Program, port: int) -> None:
    """Fails if it ends, does not open its port, or leaves what arrives there unread."""
    await asyncio.gather(server.fail_when_it_ends(), _watch(server, port))


async def _watch(server: Program, port: int) -> NoReturn:
    started_at = time.monotonic()
    while all(state != _LISTENING for *_, state in _unread(port)):
        if time.monotonic() > started_at + _START_S:
            raise RunError(f"{server.title} does not listen on port {port} (see {server.log})")
        await asyncio.sleep(_POLL_S)
    before: dict[tuple[str, ...], int] = {}
    waiting_since: dict[tuple[str, ...], float] = {}
    while True:
        now, unread = time.monotonic(), _unread(port)
        stuck = (key for key, amount in unread.items() if amount >= max(1, before.get(key, 0)))
        before, waiting_since = unread, {key: waiting_since.get(key, now) for key in stuck}
        if now - min(waiting_since.values(), default=now) > _HUNG_S:
            raise RunError(f"{server.title} has hung: it has read no request for {_HUNG_S:.0f} s (see {server.log})")
        await asyncio.sleep(_POLL_S)


def _unread(port: int) -> dict[tuple[str, ...], int]:
    """By each open socket's addresses and state: the bytes that wait, or for a listener the connections."""
    unread: dict[tuple[str, ...], int] = {}
    for table in Path("/proc/thread-self/net").glob("[tu][cd]p*"):
        for line in table.read_text().splitlines()[1:]:
            _, local, peer, state, queues, *_ = line.split()
            if local.endswith(f":{port:04X}") and state in (_ESTABLISHED, _UNCONNECTED, _LISTENING):
                key = local, peer, state
                unread[key] = unread.get(key, 0) + int(queues.partition(":")[2], 16)
    return unread
