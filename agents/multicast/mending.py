"""Fetches what multicast did not bring of one stream, from the nearest server that has it."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from minicast.agents.multicast.catalogue import segment_url
from minicast.agents.multicast.datagrams import Assembly
from minicast.agents.multicast.receiver import Receiver
from minicast.agents.player.player import Player
from minicast.agents.runtime.context import Context
from minicast.agents.server.store import SegmentName
from minicast.agents.transport.base import RETRY_PAUSE_S, StatusError, Transport, patience_s
from minicast.algorithms.multicast.events import Repaired
from minicast.algorithms.multicast.repair import layers_worth_having, repair_time_s
from minicast.media.codecs.svc.tracks import layer_track

_REQUESTS_PER_LAYER = 3


@dataclass
class Mender:
    context: Context
    player: Player
    receiver: Receiver
    transport: Transport
    servers: tuple[str, ...]
    """Caches, nearest first, and last the source."""
    channel: str
    segment_s: float
    is_lost: Callable[[int], bool]
    """Whether the player would skip a segment even if it had it now."""
    absent: int | None = None
    """The latest segment that the source said it does not have, as after a restart."""

    async def collect(self, number: int, joined: int) -> list[bytes]:
        """The lowest layers that could be made whole."""
        if not (parts := await self._mend_base(number)):
            return []
        missing = {layer: assembly.missing_share for layer, assembly in parts.items()}
        buffered_s = self.player.playout.buffered_s(self.context.clock.now())
        layer = 1
        try:
            async with asyncio.timeout(repair_time_s(buffered_s, self.segment_s)):
                for layer in range(2, layers_worth_having(missing, joined) + 1):
                    if not await self._mend(number, layer, parts, patience_s(0)):
                        break
        except TimeoutError:
            self.player.fetch_failed("abandoned", layer_track(layer), number)
        layers: list[bytes] = []
        while (assembly := parts.get(len(layers) + 1)) and assembly.complete:
            layers.append(bytes(assembly.data))
        return layers

    def passed_over(self, number: int) -> bool:
        return self.absent == number and (self.receiver.newest or 0) > number

    async def _mend_base(self, number: int) -> dict[int, Assembly] | None:
        """Tries until the segment is too old to play, or the source has passed it and does not have it."""
        failures = 0
        while True:
            parts = self.receiver.parts(number)
            async with self.receiver.until_resumed():
                if await self._mend(number, 1, parts, patience_s(failures)):
                    return parts
                if self.is_lost(number) or self.passed_over(number):
                    return None
                failures += 1
                await asyncio.sleep(RETRY_PAUSE_S)
            await self.receiver.wait_for_segment(number)  # the stream may have resumed with this very one

    async def _mend(self, number: int, layer: int, parts: dict[int, Assembly], timeout_s: float) -> bool:
        """Asks each server in turn until the layer is whole."""
        for server in self.servers:
            if layer in parts and parts[layer].complete:
                break
            holes = parts[layer].holes(_REQUESTS_PER_LAYER) if layer in parts else [None]
            await asyncio.gather(*(self._ask(server, number, layer, parts, hole, timeout_s) for hole in holes))
        if layer in parts and parts[layer].complete:
            return True
        self.player.fetch_failed("no server sent it", layer_track(layer), number)
        return False

    async def _ask(
        self, server: str, number: int, layer: int, parts: dict[int, Assembly], hole: range | None, timeout_s: float
    ) -> None:
        url = segment_url(server, SegmentName(self.channel, layer_track(layer), number))
        headers = {"Cache-Control": "only-if-cached"} | ({"Range": f"bytes={hole[0]}-{hole[-1]}"} if hole else {})
        try:
            async with asyncio.timeout(timeout_s), self.transport.request("GET", url, headers=headers) as answer:
                data = await answer.read()
        except OSError as error:
            if isinstance(error, StatusError) and error.status == 404 and server == self.servers[-1]:
                self.absent = number
            return
        if answer.status == 200 and data:
            parts[layer] = Assembly(len(data))
            parts[layer].fill(0, data)
        elif answer.status == 206 and hole and len(data) == len(hole):
            parts[layer].fill(hole.start, data)
        else:
            return
        self.context.log.emit(Repaired(*self.player.playout.who, layer_track(layer), number, server, len(data)))
