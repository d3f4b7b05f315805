"""The player's fetcher for tiled 360-degree multicast: it splits its demand among the tiles, and joins their layers."""

import asyncio
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from minicast.agents.multicast.bidder import Bidder
from minicast.agents.multicast.catalogue import tile_channel
from minicast.agents.multicast.fetcher import describe
from minicast.agents.multicast.mending import Mender
from minicast.agents.multicast.receiver import Receiver
from minicast.agents.player.player import Player
from minicast.agents.player.screen import Screen, TileSet
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import insist
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.multicast.events import LayersReceived, TilesReceived
from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.repair import first_segment
from minicast.algorithms.multicast.rounding import layers_of_tiles
from minicast.media.codecs.svc.layers import LayerFormat
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.packaging.mpd import Manifest

_JOIN_LEAD_S = 0.1
"""Before a segment goes on the air, so that the join and the new branch are in time."""


@dataclass(frozen=True)
class TiledFetcher:
    address: str
    video: int
    pricing: PricingConfig
    servers: tuple[str, ...]
    layout: LayerFormat
    """Of one tile."""
    screen: Screen
    """The same player's decoder, which knows where the viewer looks."""
    predicts: bool

    async def run(self, context: Context, player: Player) -> None:
        pricing, channel = self.pricing, self.pricing.channels[self.video - 1]
        channels = [tile_channel(channel, tile) for tile in range(pricing.tiles)]
        streams = [pricing.stream_of(self.video, tile) for tile in range(pricing.tiles)]
        receivers = [Receiver(context.clock, self.address, stream, pricing.segment_s) for stream in streams]
        bidder = Bidder(context, self.address, pricing, [_WholeVideo(self.video)])
        with ExitStack() as stack:
            for receiver in receivers:
                stack.enter_context(receiver.listening())
            async with HttpTransport(limit_per_host=4) as transport, asyncio.TaskGroup() as tasks:
                tasks.create_task(bidder.run())
                described = await insist(partial(describe, transport, self.servers, channels[0]), player.fetch_failed)
                viewing = _Viewing(self, context, player, bidder, *described)
                viewing.menders = [
                    Mender(context, player, receiver, transport, self.servers, name, pricing.segment_s, viewing.is_lost)
                    for receiver, name in zip(receivers, channels, strict=True)
                ]
                await viewing.follow(tasks)


@dataclass
class _WholeVideo:
    """What the viewer bids for. It has no groups of its own, so a grant joins nothing."""

    video: int
    layers: int = 0

    def join(self, layers: int) -> None:
        pass


@dataclass(frozen=True)
class _Choice:
    demand_bps: float
    probabilities: list[float]
    layers: list[int]
    """By tile."""


@dataclass
class _Viewing:
    fetcher: TiledFetcher
    context: Context
    player: Player
    bidder: Bidder
    manifest: Manifest
    header: TrackHeader
    menders: list[Mender] = field(default_factory=list)
    """By tile."""
    listening: dict[int, _Choice] = field(default_factory=dict)
    """By number, the segments whose groups are joined. The next is joined before the last has ended."""
    ended: int = -1
    """The latest segment of which multicast has no more to give."""
    counted_bytes: int = 0

    async def follow(self, tasks: asyncio.TaskGroup) -> None:
        """Segments overlap: one may be mended while the next arrives. They are played in order."""
        previous = None
        for number in count(self._join_point()):
            airs_s = (number + 1) * self.manifest.segment_s
            await self.context.sleep_until(airs_s - _JOIN_LEAD_S)
            live = self.context.clock.now() < airs_s
            choice = self._choose(number, live)
            if live:
                self.listening[number] = choice
                self._join()
            previous = tasks.create_task(self._receive(number, choice, previous))

    def is_lost(self, number: int) -> bool:
        """The tiles are released together, so what the source has passed over for one, it has for all."""
        if any(mender.passed_over(number) for mender in self.menders):
            return True
        return (self._join_point() - number) * self.manifest.segment_s > self.player.playout.settings.max_drift_s

    def _join_point(self) -> int:
        on_air = self.manifest.number_at(self.context.clock.now()) - 1
        return first_segment(on_air, self.player.playout.settings.buffer_s, self.manifest.segment_s)

    def _choose(self, number: int, live: bool) -> _Choice:
        """A segment that is on the air already, or past, is fetched, and so only in base layers."""
        fetcher, pricing = self.fetcher, self.fetcher.pricing
        if fetcher.predicts:
            probabilities = fetcher.screen.predict((number + 0.5) * self.manifest.segment_s)
        else:
            probabilities = [1.0] * pricing.tiles
        demand_bps = self.bidder.demand_bps(fetcher.video)
        layers = layers_of_tiles(demand_bps / pricing.unit_bps, probabilities, pricing.tile_ladder_mbps)
        return _Choice(demand_bps, probabilities, layers if live else [min(1, each) for each in layers])

    def _join(self) -> None:
        """The latest segment's groups are kept even when it has ended, since the next needs most of them."""
        latest = max(self.listening)
        self.listening = {n: choice for n, choice in self.listening.items() if n > self.ended or n == latest}
        for tile, mender in enumerate(self.menders):
            mender.receiver.join(max(choice.layers[tile] for choice in self.listening.values()))

    async def _receive(self, number: int, choice: _Choice, previous: asyncio.Task[None] | None) -> None:
        wanted = {tile: layers for tile, layers in enumerate(choice.layers) if layers}
        if number in self.listening:
            waits = (self.menders[tile].receiver.wait_for_segment(number, layers) for tile, layers in wanted.items())
            await asyncio.gather(*waits)
            self.ended = max(self.ended, number)
            self._join()
        if previous:
            await previous
        whole: dict[int, list[bytes]] = {}
        if not self.is_lost(number):
            found = await asyncio.gather(*(self.menders[tile].collect(number, wanted[tile]) for tile in wanted))
            whole = {tile: layers for tile, layers in zip(wanted, found, strict=True) if layers}
        if whole:
            self._play(number, set(wanted), whole)
        self._log(number, choice, whole)

    def _play(self, number: int, wanted: set[int], whole: dict[int, list[bytes]]) -> None:
        segments = {tile: (self.header, self.fetcher.layout.merge(layers, number)) for tile, layers in whole.items()}
        rate_bps = sum(self.manifest.representations[len(layers) - 1].bitrate_bps for layers in whole.values())
        self.player.add(TileSet(wanted, segments).piece(self.manifest, number, rate_bps))

    def _log(self, number: int, choice: _Choice, whole: dict[int, list[bytes]]) -> None:
        who, layers = self.player.playout.who, [len(whole.get(tile, ())) for tile in range(len(self.menders))]
        wire_bytes = sum(mender.receiver.wire_bytes for mender in self.menders)
        fresh_bytes, self.counted_bytes = wire_bytes - self.counted_bytes, wire_bytes
        self.context.log.emit(LayersReceived(*who, number, max(layers), max(choice.layers), fresh_bytes))
        probabilities = [round(each, 2) for each in choice.probabilities]
        self.context.log.emit(
            TilesReceived(*who, number, round(choice.demand_bps), probabilities, choice.layers, layers)
        )
