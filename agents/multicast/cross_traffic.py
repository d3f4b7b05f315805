"""Cross traffic: UDP at a steady rate, which yields to nothing."""

import asyncio
import socket
from contextlib import suppress
from dataclasses import dataclass

from minicast.agents.runtime.context import Context, Finished
from minicast.agents.runtime.machine import machine

_DISCARD_PORT = 9
_PAYLOAD = bytes(1400)
_FRAME_BITS = 8 * (len(_PAYLOAD) + 8 + 20 + 14)
_TICK_S = 0.01


@dataclass(frozen=True)
class CrossTrafficConfig:
    destination: str
    rate_bps: float
    """In Ethernet frames."""
    until_s: float


async def main(context: Context, config: CrossTrafficConfig) -> None:
    start_s, sent = context.clock.now(), 0
    with machine().new_socket(socket.SOCK_DGRAM) as out:
        out.setblocking(False)
        while (now_s := context.clock.now()) < config.until_s:
            while sent * _FRAME_BITS < (now_s - start_s) * config.rate_bps:
                sent += 1
                with suppress(OSError):  # a cut link or a full queue: the same as a lost packet
                    out.sendto(_PAYLOAD, (config.destination, _DISCARD_PORT))
            await asyncio.sleep(_TICK_S)
    raise Finished
