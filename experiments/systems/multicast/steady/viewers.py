"""Fetchers for the real player, which take their video from links of fluid."""

import asyncio
import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from minicast.agents.multicast.bidder import Demand
from minicast.agents.multicast.datagrams import PAYLOAD_BYTES, WIRE_OVERHEAD_BYTES
from minicast.agents.player.fetching import FetchLoop
from minicast.agents.player.player import Player, PlayerConfig
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.adaptation.policy import Policy
from minicast.algorithms.adaptation.session import Transfer
from minicast.algorithms.multicast.events import LayersReceived, Repaired
from minicast.algorithms.multicast.market import PathQuote
from minicast.algorithms.multicast.repair import first_segment, layers_worth_having, repair_time_s
from minicast.controller.multicast.pricing import Pricing, Subscription
from minicast.controller.ports import Port
from minicast.experiments.plan.video import playout_of
from minicast.experiments.systems.multicast.schedule import WatchPeriod
from minicast.experiments.systems.multicast.setup import MulticastSetup
from minicast.experiments.systems.multicast.steady.fluid import FluidNetwork, tcp_bound_bps
from minicast.media.codecs.svc.tracks import layer_track
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.topologies.network import TCP_PAYLOAD_SHARE

WIRE_FACTOR = 1 + WIRE_OVERHEAD_BYTES / PAYLOAD_BYTES
STEP_S = 0.05
"""The longest step in time."""
_FASTEST_BPS = 10e9


class _Viewer:
    """Whichever way its video comes."""

    def __init__(self, setup: MulticastSetup, context: Context, watch: WatchPeriod, network: FluidNetwork) -> None:
        self.watch, self._network, self._video = watch, network, setup.scenario.video
        self.segment_s, self.tracks = setup.pricing.segment_s, setup.settings.tracks
        self.context = replace(context, name=watch.name, host=watch.host)
        channel = setup.pricing.channels[watch.video - 1]
        self.player = Player(self.context, PlayerConfig(channel, self, None, playout_of(setup.scenario), modelled=True))
        self.server = setup.servers_of(watch.host)[0]
        self.server_ports = setup.ports_between(self.server, watch.host)

    async def run(self, context: Context, player: Player) -> None:
        await asyncio.Future()

    def piece(self, number: int, layers: int) -> Piece:
        track, frames, frame_s = self.tracks[layers - 1], self._video.segment_frames, 1 / self._video.fps
        return Piece(track.name, number, number * self.segment_s, frames, frame_s, track.bitrate_bps)


class MulticastViewer(_Viewer):
    def __init__(self, setup: MulticastSetup, context: Context, watch: WatchPeriod, network: FluidNetwork) -> None:
        super().__init__(setup, context, watch, network)
        self.subscription = Subscription(setup.network.address(watch.host), watch.video)
        self.demand = Demand(setup.pricing, context.log, watch.host, watch.video)
        self._whole: asyncio.Queue[tuple[float, Piece]] = asyncio.Queue()
        """Each with the time at which it is mended."""
        self.layers = 1
        self.rates_bps = setup.settings.layer_rates_bps
        self._quotes: deque[tuple[float, int, PathQuote]] = deque()
        self._arrived: dict[int, list[float]] = defaultdict(lambda: [0.0] * len(self.rates_bps))
        """For each segment, the share of each layer that multicast has brought."""
        self._loss = 0.0
        on_air = math.floor(watch.joins_s / self.segment_s) - 1
        self._number = first_segment(on_air, self.player.playout.settings.buffer_s, self.segment_s)
        self._busy_until_s = watch.joins_s + 2 * network.round_trip_s(self.server_ports)

    async def run(self, context: Context, player: Player) -> None:
        while True:
            mended_s, piece = await self._whole.get()
            await context.sleep_until(mended_s)
            player.add(piece)

    def quote(self, quote: PathQuote, price_round: int, access: Port, now_s: float) -> None:
        """The viewer's answer comes a round trip of the access link later. In an outage the quote is lost."""
        self.layers = quote.layers
        if (round_trip_s := self._network.round_trip_s([access])) < math.inf:
            self._quotes.append((now_s + round_trip_s, price_round, quote))

    def answer(self, pricing: Pricing, now_s: float) -> None:
        while self._quotes and self._quotes[0][0] <= now_s:
            heard_s, price_round, quote = self._quotes.popleft()
            self.demand.hear(quote.price, price_round, heard_s)
            pricing.report(self.subscription, self.demand.rate_bps, price_round)

    def receive(self, delivered: float, now_s: float, step_s: float) -> None:
        on_air = math.floor((now_s + step_s / 2) / self.segment_s) - 1
        self._loss += (1 - delivered - self._loss) * min(1.0, step_s / self.segment_s)
        for layer in range(self.layers if on_air >= 0 else 0):
            self._arrived[on_air][layer] += delivered * step_s / self.segment_s
        while self._number < on_air and self._busy_until_s <= now_s and self._collect(now_s, on_air):
            self._number += 1

    def _collect(self, now_s: float, on_air: int) -> bool:
        """Mends and plays the next segment, or gives it up. False if that has to wait."""
        playout, network = self.player.playout, self._network
        behind = first_segment(on_air, playout.settings.buffer_s, self.segment_s) - self._number
        if behind * self.segment_s > playout.settings.max_drift_s:
            self._arrived.pop(self._number, None)
            playout.fetch_failed(now_s, layer_track(1), self._number, "no server sent it")
            return True
        shares = self._arrived[self._number]
        missing = {layer: 0.0 if share > 1 - 1e-6 else 1 - share for layer, share in enumerate(shares, start=1)}
        round_trip_s = network.round_trip_s(self.server_ports)
        ready_s = now_s + round_trip_s / 2 + self._mending_s(1, missing[1], round_trip_s)
        if ready_s > now_s + playout.settings.max_drift_s:
            return False
        self.player.play_unseen(now_s)
        layers, deadline_s = 1, ready_s + repair_time_s(playout.buffered_s(now_s) - (ready_s - now_s), self.segment_s)
        for layer in range(2, layers_worth_having(missing, self.layers) + 1):
            ready_s += self._mending_s(layer, missing[layer], round_trip_s)
            if ready_s > deadline_s:
                playout.fetch_failed(deadline_s, layer_track(layer), self._number, "abandoned")
                break
            layers = layer
        self._busy_until_s = min(ready_s, deadline_s)
        self._log_arrival(layers, missing)
        self._whole.put_nowait((self._busy_until_s, self.piece(self._number, layers)))
        return True

    def _mending_s(self, layer: int, missing: float, round_trip_s: float) -> float:
        """A base layer is small enough to push its way in. A higher one must fit in what multicast leaves."""
        if not missing:
            return 0.0
        ports = self.server_ports
        room_bps = self._network.fair_rates_bps({0: ports})[0] if layer == 1 else self._network.spare_bps(ports)
        rate_bps = min(room_bps, tcp_bound_bps(round_trip_s, max(self._loss, self._network.loss(ports))))
        return round_trip_s + missing * self.rates_bps[layer - 1] * self.segment_s / rate_bps if rate_bps else math.inf

    def _log_arrival(self, layers: int, missing: Mapping[int, float]) -> None:
        sizes = [rate_bps * self.segment_s / 8 for rate_bps in self.rates_bps]
        who, emit, now_s = self.player.playout.who, self.player.playout.emit, self._busy_until_s
        for layer in (layer for layer in range(1, layers + 1) if missing[layer]):
            size_bytes = round(missing[layer] * sizes[layer - 1])
            emit(Repaired(*who, layer_track(layer), self._number, self.server, size_bytes, t=now_s))
        received = WIRE_FACTOR * sum(map(float.__mul__, self._arrived.pop(self._number), sizes))
        emit(LayersReceived(*who, self._number, layers, self.layers, round(received), t=now_s))


class UnicastViewer(_Viewer):
    def __init__(self, setup: MulticastSetup, context: Context, watch: WatchPeriod, network: FluidNetwork) -> None:
        super().__init__(setup, context, watch, network)
        self._policy = setup.viewers[watch].policy()
        self.ports = self.server_ports
        self.flows_from_s = math.inf
        """When the answer to its request begins to flow."""
        self._pull_ports = setup.ports_between(setup.servers_of(watch.host)[-1], self.server)[:-1]
        self._left_bytes = 0
        self._arrivals: asyncio.Queue[tuple[float, float, int]] = asyncio.Queue()
        """From when and until when how many bytes came."""

    async def run(self, context: Context, player: Player) -> None:
        await _FluidLoop(self, self._policy).run()

    def request(self, chosen: Representation, number: int) -> asyncio.Queue[tuple[float, float, int]]:
        """A segment that the cache has not pulled also crosses the links behind it."""
        name = (self.server, self.watch.video, chosen.track, number)
        self.ports = self.server_ports if name in self._network.pulled else (*self._pull_ports, *self.server_ports)
        self._network.pulled.add(name)
        self._left_bytes, self._arrivals = self.size_bytes(chosen), asyncio.Queue()
        self.flows_from_s = self.context.clock.now() + min(self._network.round_trip_s(self.ports), self.segment_s)
        return self._arrivals

    def size_bytes(self, chosen: Representation) -> int:
        return round(chosen.bitrate_bps * self.segment_s / 8)

    def receive(self, fair_bps: float, now_s: float) -> int:
        """One step of the download, at no more than its fair share of the links. Returns the bytes taken."""
        bound_bps = tcp_bound_bps(self._network.round_trip_s(self.ports), self._network.loss(self.ports))
        bytes_per_s, start_s = (
            min(fair_bps, bound_bps, _FASTEST_BPS) * TCP_PAYLOAD_SHARE / 8,
            max(now_s, self.flows_from_s),
        )
        if size_bytes := int(min(self._left_bytes, bytes_per_s * (now_s + STEP_S - start_s))):
            self._left_bytes -= size_bytes
            self._arrivals.put_nowait((start_s, start_s + size_bytes / bytes_per_s, size_bytes))
        return size_bytes


class _FluidLoop(FetchLoop):
    def __init__(self, viewer: UnicastViewer, policy: Policy) -> None:
        ladder = tuple(Representation(each.name, each.bitrate_bps, 0, 0, "") for each in viewer.tracks)
        self._viewer, self._manifest = viewer, Manifest(ladder, viewer.context.clock.zero_unix, viewer.segment_s, 0)
        super().__init__(viewer.context, viewer.player, policy, abandons=True)

    @property
    def manifest(self) -> Manifest:
        return self._manifest

    def ladder(self) -> Sequence[Representation]:
        return self._manifest.representations

    async def read_manifest(self) -> Manifest:
        return self._manifest

    async def download(self, chosen: Representation, number: int, transfer: Transfer, silence_s: float) -> bool:
        viewer = self._viewer
        arrivals, piece = viewer.request(chosen, number), viewer.piece(number, self.ladder().index(chosen) + 1)
        try:
            while transfer.size_bytes < viewer.size_bytes(chosen):
                async with asyncio.timeout(silence_s):
                    start_s, end_s, size_bytes = await arrivals.get()
                await self.context.sleep_until(end_s)
                if transfer.first_byte_s is None:
                    transfer.receive(0, start_s, ends_chunk=False)
                is_whole = transfer.size_bytes + size_bytes == viewer.size_bytes(chosen)
                if not self.take(transfer, size_bytes, [piece] * is_whole, is_whole):
                    return False
            return True
        finally:
            viewer.flows_from_s = math.inf
