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
from minicast.algorithms.crowd360.events import BASE_STATION, CLOUD, TileTranscoded, TileUploaded
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.sphere.tiles import Tiling
from minicast.media.track import Rung


class Contact(NamedTuple):
    """What a device's latest heartbeat said, and when it came."""

    address: Address
    uplink_bps: float
    heard_s: float


class Upload(NamedTuple):
    data: bytes
    delay_s: float


@dataclass(eq=False)
class Tile:
    """One track's segment in one round."""

    name: SegmentName
    source: bytes
    rung: Rung
    uploads: list[asyncio.Task[Upload | None]] = field(default_factory=list)
    """One from each device that made it."""
    attempts: dict[str, asyncio.Task[bytes]] = field(default_factory=dict)

    @property
    def is_uploaded(self) -> bool:
        return any(upload.done() and upload.result() for upload in self.uploads)


@dataclass(frozen=True)
class TileSupply:
    """Each tile is transcoded at most once, however many ask for it."""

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

    def start_upload(self, tile: Tile, device: str, address: Address) -> asyncio.Task[Upload | None]:
        """Its result is None if the tile has not come by the deadline."""
        tile.uploads.append(self.tasks.create_task(self._upload(tile, device, address)))
        return tile.uploads[-1]

    async def _upload(self, tile: Tile, device: str, address: Address) -> Upload | None:
        asked_s = self.context.clock.now()
        try:
            data = await self.transport.ask("GET", address.url(SEGMENT, tile.name), within_s=self.upload_deadline_s)
        except OSError:
            return None
        delay_s = self.context.clock.now() - asked_s
        self.context.log.emit(TileUploaded(*tile.name, device, len(data), delay_s))
        return Upload(data, delay_s)

    async def _once(self, tile: Tile, way: str, work: Callable[[Tile], Coroutine[Any, Any, bytes]]) -> bytes:
        if way not in tile.attempts:
            tile.attempts[way] = self.tasks.create_task(work(tile))
        return await asyncio.shield(tile.attempts[way])

    async def _collect(self, tile: Tile) -> bytes:
        for arriving in asyncio.as_completed(() if "transcode" in tile.attempts else tile.uploads):
            if upload := await arriving:
                return upload.data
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
