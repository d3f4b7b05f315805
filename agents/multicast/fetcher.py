"""The player's fetcher for multicast: layers from their groups, and what is missing from the nearest holder."""

import asyncio
from dataclasses import dataclass
from functools import partial

from minicast.agents.multicast.bidder import Bidder
from minicast.agents.multicast.mending import Mender
from minicast.agents.multicast.receiver import Receiver
from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.player.player import Player
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import manifest_url
from minicast.agents.transport.base import Transport, insist, patience_s
from minicast.agents.transport.dash import DashClient
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.multicast.events import LayersReceived
from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.repair import first_segment
from minicast.common.protocols.groups import HTTP_PORT
from minicast.media.codecs.svc.layers import superframes
from minicast.media.packaging.cmaf import Chunk, TrackHeader, read_init
from minicast.media.packaging.mpd import Manifest


@dataclass(frozen=True)
class MulticastFetcher:
    address: str
    video: int
    pricing: PricingConfig
    servers: tuple[str, ...]
    """Caches, nearest first, and last the source."""

    async def run(self, context: Context, player: Player) -> None:
        receiver = Receiver(context.clock, self.address, self.video, self.pricing.segment_s)
        with receiver.listening():
            async with HttpTransport(limit_per_host=4) as transport, asyncio.TaskGroup() as tasks:
                tasks.create_task(Bidder(context, self.address, self.pricing, [receiver]).run())
                described = partial(describe, transport, self.servers, self.pricing.channels[self.video - 1])
                manifest, header = await insist(described, player.fetch_failed)
                await _Collector(self, context, player, receiver, transport, manifest, header).run()


async def describe(
    transport: Transport, servers: tuple[str, ...], channel: str, failures: int
) -> tuple[Manifest, TrackHeader]:
    client = DashClient(transport, manifest_url(servers[failures % len(servers)], channel, HTTP_PORT))
    manifest = await asyncio.wait_for(client.read_manifest(), patience_s(failures))
    return manifest, read_init(await client.read_init(manifest.representations[0], patience_s(failures)))


@dataclass
class _Collector:
    fetcher: MulticastFetcher
    context: Context
    player: Player
    receiver: Receiver
    transport: Transport
    manifest: Manifest
    header: TrackHeader
    counted_bytes: int = 0

    async def run(self) -> None:
        where = (self.fetcher.servers, self.player.playout.who[1], self.manifest.segment_s)
        mender = Mender(self.context, self.player, self.receiver, self.transport, *where, self._is_lost)
        await self.receiver.wait_for_stream()
        number = self._join_point()
        try:
            while True:
                await self.receiver.wait_for_segment(number)
                if layers := await mender.collect(number, self.receiver.layers):
                    self._play(number, layers)
                self._log_arrival(number, len(layers))
                number = self._join_point() if self._is_lost(number + 1) else number + 1
        finally:
            self._log_arrival(number, 0)

    def _join_point(self) -> int:
        """From the stream itself, which may run behind the clock, or from the clock while there is no stream."""
        on_air = self.receiver.newest if self.receiver.flowing else None
        if on_air is None:
            on_air = self.manifest.number_at(self.context.clock.now()) - 1
        return first_segment(on_air, self.player.playout.settings.buffer_s, self.manifest.segment_s)

    def _is_lost(self, number: int) -> bool:
        """Whether the player would skip this segment even if it had it now."""
        return (self._join_point() - number) * self.manifest.segment_s > self.player.playout.settings.max_drift_s

    def _play(self, number: int, layers: list[bytes]) -> None:
        chunk = Chunk(self.manifest.start_of(number), self.manifest.segment_s, superframes(self.header, layers))
        self.player.add(cmaf_piece(self.manifest.representations[len(layers) - 1], number, self.header, chunk))

    def _log_arrival(self, number: int, layers: int) -> None:
        fresh_bytes, self.counted_bytes = self.receiver.wire_bytes - self.counted_bytes, self.receiver.wire_bytes
        self.context.log.emit(
            LayersReceived(*self.player.playout.who, number, layers, self.receiver.layers, fresh_bytes)
        )
