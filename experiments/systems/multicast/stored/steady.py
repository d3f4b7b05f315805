"""Stored delivery at the paper's size: the real routers, clients and prices, over links that carry parts in bulk."""

import asyncio
import math
from dataclasses import dataclass, replace
from functools import partial

from minicast.agents.multicast.bidder import Demand
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece, Playout
from minicast.algorithms.multicast.stored.choosers import Granted
from minicast.algorithms.multicast.stored.client import PLAYOUT, ChunkClient
from minicast.algorithms.multicast.stored.faces import Face
from minicast.algorithms.multicast.stored.library import Layer, LayerName, Library
from minicast.algorithms.multicast.stored.router import Router, RouterConfig
from minicast.common.events import EventLog
from minicast.common.events.testbed import Traffic
from minicast.common.protocols.chunks import PART_BYTES, PART_OVERHEAD_BYTES
from minicast.controller.multicast.face_rates import face_ports, face_rate_bps
from minicast.controller.multicast.pricing import Subscription
from minicast.controller.multicast.providers import ProviderPricing
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.multicast.schedule import WatchPeriod
from minicast.experiments.systems.multicast.settings import ENCODED_SHARE
from minicast.experiments.systems.multicast.setup import MulticastSetup, assemble
from minicast.experiments.systems.multicast.steady.fluid import FluidNetwork
from minicast.experiments.systems.multicast.stored.bulk import BulkNetwork, BulkWire, Hop
from minicast.experiments.systems.multicast.stored.overlay import NOTE, Control, Overlay, control_of
from minicast.topologies.network import FULL_FRAME_BYTES

ENCODED_FILL = ENCODED_SHARE * (1 + PART_OVERHEAD_BYTES / PART_BYTES)
"""Of a layer's stated rate, what it takes on the wire when the encoder meets its aim."""
_RATE_INTERVAL_S, _COUNTER_INTERVAL_S = 0.1, 0.5


def plan_stored_steady_state(scenario: Scenario, plan: Plan) -> None:
    setup = assemble(scenario, plan)
    overlay = Overlay(setup)

    async def main(context: Context, _: None) -> None:
        delivery = SteadyDelivery(setup, overlay, control_of(setup), context.log)
        for step in range(math.ceil(scenario.duration / _COUNTER_INTERVAL_S)):
            await context.sleep_until(step * _COUNTER_INTERVAL_S)
            delivery.run_until(min((step + 1) * _COUNTER_INTERVAL_S, scenario.duration))
            delivery.log_counters()
        delivery.finish()
        await asyncio.Future()

    plan.at(0, StartAgent(setup.sources[0], setup.sources[0], main, None))
    plan.brief_nodes.update(plan.network.switches)
    plan.notes.append(
        "At these rates stored delivery is modelled in a steady state: layers have constant rates and travel in parts "
        "as large as a base layer, loss only lowers a link's rate, and cross traffic is known at once."
    )
    plan.notes.append(NOTE)


class _Screen:
    """A player without pictures."""

    def __init__(self, setup: MulticastSetup, watch: WatchPeriod, wire: BulkWire, log: EventLog) -> None:
        who = watch.name, setup.pricing.channels[watch.video - 1]
        self.playout = Playout(PLAYOUT, log.emit, who, watch.joins_s, watch.host)
        self._wire, self._joins_s, self._video = wire, watch.joins_s, setup.scenario.video
        self._tracks, self._segment_s = setup.settings.tracks, setup.pricing.segment_s

    def play_unseen(self, now_s: float) -> None:
        self.playout.play_until(now_s, modelled=True)

    def add(self, piece: Piece) -> None:
        self.play_unseen(self._wire.now())
        self.playout.add(piece, self._wire.now())

    def piece(self, number: int, layers: list[Layer]) -> Piece:
        track, start_s = self._tracks[len(layers) - 1], self._joins_s + number * self._segment_s
        return Piece(track.name, number, start_s, self._video.segment_frames, 1 / self._video.fps, track.bitrate_bps)


@dataclass
class _Viewer:
    screen: _Screen
    client: ChunkClient
    granted: Granted | None
    demand: Demand


class SteadyDelivery:
    """`fill` is the share of its stated rate that a layer takes on the wire, and `waits` is that of the clients."""

    def __init__(
        self,
        setup: MulticastSetup,
        overlay: Overlay,
        control: Control,
        log: EventLog,
        fill: float = ENCODED_FILL,
        waits: bool = True,
    ) -> None:
        self._setup, self._overlay, self._control, self._log, self._waits = setup, overlay, control, log, waits
        self._library = _library(setup, fill)
        self._network, self._links = BulkNetwork(self._library), FluidNetwork(setup, log)
        self._scheduler = self._network.scheduler
        self._viewers: dict[Subscription, _Viewer] = {}
        self._faces: list[tuple[Face, Hop]] = []
        for config in overlay.routers(control):
            self._add_router(config)
        self._set_rates()
        for watch in setup.viewers:  # first, since a host may begin its next video at the same time
            self._scheduler.at(watch.leaves_s, self._leave, self._subscription(watch))
        for watch in setup.viewers:
            self._scheduler.at(watch.joins_s, self._join, watch)
        self._pricing = None
        if control.prices:
            providers = overlay.provider_addresses()
            self._pricing = ProviderPricing(setup.view, setup.pricing, control.prices(), log, providers)
            self._scheduler.at(0.0, self._play_round, self._pricing)

    def run_until(self, time_s: float) -> None:
        self._scheduler.run_until(time_s)

    def finish(self) -> None:
        for subscription in list(self._viewers):
            self._leave(subscription)

    def log_counters(self) -> None:
        for port, size in self._network.carried_bytes().items():
            facts, packets = self._setup.view.ports[port], math.ceil(size / FULL_FRAME_BYTES)
            self._log.emit(Traffic(facts.link, facts.toward, size, packets, 0, 0, t=self._scheduler.now_s))

    def _add_router(self, config: RouterConfig) -> None:
        network, view, delay_s = self._network, self._setup.view, self._overlay.delay_s
        router = Router(config, self._library, BulkWire(network, config.address), self._log.emit, self._blank_parts)
        network.listeners[config.address] = router.hear
        for face in router.faces:
            hosts = {member: view.attachments[member].host for member in face.config.members}
            hop = network.hops[config.address, face.config.address] = Hop(
                {member: delay_s(config.name, host) for member, host in hosts.items()},
                face_ports(view, config.address, face.config.members),
                is_last=self._setup.caches.keys().isdisjoint(hosts.values()),
            )
            self._faces.append((face, hop))
            for member, host in hosts.items():
                network.hops[member, config.address] = Hop({config.address: delay_s(host, config.name)})

    def _blank_parts(self, name: LayerName) -> list[bytes]:
        return self._library.empty(name).parts

    def _set_rates(self) -> None:
        setup, links, now_s = self._setup, self._links, self._scheduler.now_s
        links.advance(now_s)
        for face, hop in self._faces:
            rate_bps = face_rate_bps(setup.view, hop.ports, setup.pricing, links.cross_bps)
            hop.rate_bps = rate_bps * (1 - links.loss(hop.ports))
            face.set_rate(hop.rate_bps)
        if links.varies:
            self._scheduler.at(now_s + _RATE_INTERVAL_S, self._set_rates)

    def _subscription(self, watch: WatchPeriod) -> Subscription:
        return Subscription(self._setup.network.address(watch.host), watch.video)

    def _join(self, watch: WatchPeriod) -> None:
        subscription, chooser = self._subscription(watch), self._control.chooser()
        wire, config = BulkWire(self._network, subscription.address), self._overlay.client(watch)
        screen = _Screen(self._setup, watch, wire, self._log)
        client = ChunkClient(replace(config, waits=self._waits), self._library, wire, chooser, screen, screen.piece)
        demand = Demand(self._setup.pricing, self._log, watch.host, watch.video)
        self._viewers[subscription] = _Viewer(screen, client, chooser if isinstance(chooser, Granted) else None, demand)
        self._network.listeners[subscription.address] = client.hear

    def _leave(self, subscription: Subscription) -> None:
        viewer, now_s = self._viewers.pop(subscription), self._scheduler.now_s
        del self._network.listeners[subscription.address]
        viewer.client.leave()
        viewer.screen.play_unseen(now_s)
        viewer.screen.playout.finish(now_s)
        if self._pricing:
            self._pricing.unsubscribe(subscription, now_s, "left")

    def _play_round(self, pricing: ProviderPricing) -> None:
        """Each viewer answers its quote in time for the next round."""
        now_s = self._scheduler.now_s
        for subscription, viewer in self._viewers.items():
            pricing.follow(subscription, viewer.client.hops, now_s)
        for subscription, quote in pricing.play_round(now_s, self._links.cross_bps).items():
            viewer = self._viewers[subscription]
            viewer.demand.hear(quote.price, pricing.round, now_s)
            pricing.report(subscription, viewer.demand.rate_bps, pricing.round)
            if viewer.granted:
                viewer.granted.layers = quote.layers
        self._scheduler.at(pricing.round * self._setup.pricing.round_s, partial(self._play_round, pricing))


def _library(setup: MulticastSetup, fill: float) -> Library:
    settings, segment_s = setup.settings, setup.pricing.segment_s
    sizes_bytes = tuple(math.ceil(fill * rate_bps * settings.scale * segment_s / 8) for rate_bps in settings.layers)
    tracks = tuple(track.name for track in settings.tracks)
    return Library(setup.pricing.channels, tracks, (sizes_bytes,), sizes_bytes[0], 0, repeat_s=segment_s)
