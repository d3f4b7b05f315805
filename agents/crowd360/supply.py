"""How the base station gets a finished tile: from a device that made it, or else by transcoding it."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from minicast.agents.crowd360.protocol import SEGMENT, TASK, Address
from minicast.agents.runtime.context import Context
from minicast.agents.server.store import SegmentName
from minicast.agents.transport.base import Transport, patience_s
from minicast.algorithms.crowd360.events import BASE_STATION, CLOUD, TileTranscoded
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.sphere.tiles import Tiling
from minicast.media.track import Rung


class Contact(NamedTuple):
    """What a device's latest heartbeat said, and when it came."""

    address: Address
    uplink_bps: float
    heard_s: float


@dataclass(eq=False)
class Tile:
    """One track's segment in one round."""

    name: SegmentName
    source: bytes
    rung: Rung
    makers: dict[str, Contact] = field(default_factory=dict)
    """The devices that hold it."""
    attempts: dict[str, asyncio.Task[bytes]] = field(default_factory=dict)


@dataclass(frozen=True)
class TileSupply:
    """Each tile is collected at most once and transcoded at most once, however many ask for it."""

    context: Context
    tiling: Tiling
    source_header: TrackHeader
    upload_deadline_s: float
    cloud: Address | None
    transport: Transport
    tasks: asyncio.TaskGroup
    transcoder: Executor

    async def get(self, tile: Tile) -> bytes:
        return await self._once(tile, "collect", self._collect)

    async def make(self, tile: Tile) -> bytes:
        """Without the crowd."""
        return await self._once(tile, "transcode", self._transcode)

    async def _once(self, tile: Tile, way: str, work: Callable[[Tile], Coroutine[Any, Any, bytes]]) -> bytes:
        if way not in tile.attempts:
            tile.attempts[way] = self.tasks.create_task(work(tile))
        return await asyncio.shield(tile.attempts[way])

    async def _collect(self, tile: Tile) -> bytes:
        if tile.makers and "transcode" not in tile.attempts:
            quickest = max(tile.makers.values(), key=lambda maker: maker.uplink_bps)
            url = quickest.address.url(SEGMENT, tile.name)
            with suppress(OSError):
                return await self.transport.ask("GET", url, within_s=self.upload_deadline_s)
        return await self.make(tile)

    async def _transcode(self, tile: Tile) -> bytes:
        """In the cloud, if there is one and it answers."""
        began_s, host, data = self.context.clock.now(), CLOUD, b""
        if self.cloud:
            url = f"{self.cloud.url(TASK, tile.name)}?within_s={patience_s(0)}&send=1"
            with suppress(OSError):
                data = await self.transport.ask("PUT", url, tile.source, within_s=patience_s(0))
        if not data:
            pieces = self.tiling.transcode(self.source_header, tile.source, tile.rung, tile.name.number)
            data = await asyncio.get_running_loop().run_in_executor(self.transcoder, b"".join, pieces)
            host = BASE_STATION
        self.context.log.emit(TileTranscoded(*tile.name, host, self.context.clock.now() - began_s))
        return data
