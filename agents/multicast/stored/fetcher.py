"""The player's fetcher for stored video, and its side of the price rounds."""

from dataclasses import dataclass
from functools import partial

from minicast.agents.multicast.bidder import Demand
from minicast.agents.multicast.stored.wire import SocketWire, open_wire
from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.player.player import Player
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.adaptation.policy import RungPolicy
from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.stored.choosers import Granted
from minicast.algorithms.multicast.stored.client import ChunkClient, ClientConfig
from minicast.algorithms.multicast.stored.library import Layer, Library
from minicast.common.protocols.prices import Kind, PriceMessage
from minicast.media.codecs.svc.layers import LayerFormat, superframes
from minicast.media.packaging.cmaf import Chunk

_REPORT_INTERVAL_S = 0.2


@dataclass(frozen=True)
class StoredFetcher:
    address: str
    group: str | None
    """That of its cell."""
    client: ClientConfig
    library: Library
    layout: LayerFormat
    joins_s: float
    """The media time of the first chunk."""
    policy: RungPolicy
    pricing: PricingConfig

    async def run(self, context: Context, player: Player) -> None:
        with open_wire(context, self.address, self.group) as wire:
            client = ChunkClient(self.client, self.library, wire, self.policy, player, self._piece)
            demand = Demand(self.pricing, context.log, context.host, self.client.video)
            if isinstance(self.policy, Granted):
                self._keep_reporting(wire, client, demand)
            try:
                await wire.run(client.hear, Kind.QUOTE, partial(self._answer, wire, client, demand))
            finally:
                client.leave()
                wire.tell_controller(PriceMessage(Kind.GOODBYE, self.client.video))

    def _piece(self, number: int, layers: list[Layer]) -> Piece:
        layout = self.layout
        frames = superframes(layout.header, [b"".join(layer.parts) for layer in layers])
        chunk = Chunk(self.joins_s + number * layout.segment_s, layout.segment_s, frames)
        return cmaf_piece(layout.manifest(0.0).representations[len(layers) - 1], number, layout.header, chunk)

    def _keep_reporting(self, wire: SocketWire, client: ChunkClient, demand: Demand) -> None:
        self._report(wire, client, demand)
        wire.at(wire.now() + _REPORT_INTERVAL_S, partial(self._keep_reporting, wire, client, demand))

    def _answer(self, wire: SocketWire, client: ChunkClient, demand: Demand, quote: PriceMessage) -> None:
        if isinstance(self.policy, Granted) and quote.video == self.client.video and quote.round > demand.round:
            demand.hear(quote.value, quote.round, wire.now())
            self.policy.layers = quote.layers
            self._report(wire, client, demand)

    def _report(self, wire: SocketWire, client: ChunkClient, demand: Demand) -> None:
        report = PriceMessage(Kind.CHUNK_REPORT, self.client.video, demand.round, demand.rate_bps, client.hops)
        wire.tell_controller(report)
