"""Moves the fluid on, step by step: by the controller's own pricing, or as downloads that share links fairly."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from typing import Generic, TypeVar

from minicast.agents.runtime.context import Context
from minicast.algorithms.multicast.events import MulticastTree
from minicast.controller.multicast.pricing import Pricing, Subscription
from minicast.controller.multicast.routes import port_name
from minicast.controller.ports import Port
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.multicast.schedule import WatchPeriod
from minicast.experiments.systems.multicast.setup import MulticastSetup, assemble
from minicast.experiments.systems.multicast.steady.fluid import FluidNetwork
from minicast.experiments.systems.multicast.steady.viewers import STEP_S, WIRE_FACTOR, MulticastViewer, UnicastViewer
from minicast.topologies.network import TCP_PAYLOAD_SHARE

_AFTER_PLAYERS_S = 1e-7
"""A request that is due at the time of a step is made before it."""

Viewer = TypeVar("Viewer", MulticastViewer, UnicastViewer)


def plan_steady_state(scenario: Scenario, plan: Plan) -> None:
    setup = assemble(scenario, plan)

    async def main(context: Context, _: None) -> None:
        async with asyncio.TaskGroup() as tasks:
            await (_Multicast if setup.settings.multicasts else _Unicast)(setup, context, tasks).run()

    plan.at(0, StartAgent(setup.sources[0], setup.sources[0], main, None))
    plan.brief_nodes.update(plan.network.switches)
    plan.notes.append(
        "At these rates multicast is modelled in a steady state: layers have constant rates, caches never run out of "
        "room, repairs take no capacity from video, and TCP has no slow start."
    )


class _Steps(ABC, Generic[Viewer]):
    def __init__(self, setup: MulticastSetup, context: Context, tasks: asyncio.TaskGroup) -> None:
        self._setup, self._context, self._tasks, self._log = setup, context, tasks, context.log
        self._network = FluidNetwork(setup, context.log)
        self._viewers: dict[Viewer, asyncio.Task[None]] = {}
        self._step_s = STEP_S

    async def run(self) -> None:
        waiting, end_s = deque(self._setup.viewers), self._setup.scenario.duration
        for index in range(math.ceil(end_s / self._step_s - 1e-9)):
            await self._context.sleep_until((now_s := index * self._step_s) + _AFTER_PLAYERS_S)
            self._network.advance(now_s)
            for viewer in [viewer for viewer in self._viewers if viewer.watch.leaves_s <= now_s + 1e-9]:
                self._viewers.pop(viewer).cancel()
                self._leave(viewer, now_s)
            while waiting and waiting[0].joins_s <= now_s:
                viewer = self._join(waiting.popleft(), now_s)
                self._viewers[viewer] = self._tasks.create_task(viewer.player.run())
            self._step(now_s)
        self._network.log_counters(end_s)
        await asyncio.Future()

    @abstractmethod
    def _join(self, watch: WatchPeriod, now_s: float) -> Viewer: ...

    def _leave(self, viewer: Viewer, now_s: float) -> None:
        pass

    @abstractmethod
    def _step(self, now_s: float) -> None: ...


class _Multicast(_Steps[MulticastViewer]):
    def __init__(self, setup: MulticastSetup, context: Context, tasks: asyncio.TaskGroup) -> None:
        super().__init__(setup, context, tasks)
        self._pricing = Pricing(setup.view, setup.pricing, setup.settings.policy(), context.log)
        self._grants: dict[Subscription, int] = {}
        self._offered_bps: dict[Port, float] = {}
        self._trees: dict[str, dict[str, list[int]]] = {}
        segment_s = setup.pricing.segment_s
        self._step_s = segment_s / math.ceil(segment_s / min(setup.settings.round, STEP_S) - 1e-9)

    def _join(self, watch: WatchPeriod, now_s: float) -> MulticastViewer:
        viewer = MulticastViewer(self._setup, self._context, watch, self._network)
        self._pricing.subscribe(viewer.subscription, now_s)
        return viewer

    def _leave(self, viewer: MulticastViewer, now_s: float) -> None:
        self._pricing.unsubscribe(viewer.subscription, now_s, "left")

    def _step(self, now_s: float) -> None:
        if now_s >= self._pricing.round * self._setup.settings.round - 1e-9:
            self._play_round(now_s)
        if self._grants != self._pricing.layers:
            self._shape_trees(now_s)
        is_on_air = now_s >= self._setup.pricing.segment_s
        delivered = self._network.carry(self._offered_bps if is_on_air else {}, self._step_s)
        for viewer in self._viewers:
            ports = self._pricing.routes[viewer.subscription].ports
            viewer.receive(math.prod(delivered.get(port, 1.0) for port in ports), now_s, self._step_s)

    def _play_round(self, now_s: float) -> None:
        for viewer in self._viewers:
            viewer.answer(self._pricing, now_s)
        quotes = self._pricing.play_round(now_s, self._network.cross_bps)
        for viewer in self._viewers:
            if quote := quotes.get(viewer.subscription):
                viewer.quote(quote, self._pricing.round, self._pricing.routes[viewer.subscription].ports[-1], now_s)

    def _shape_trees(self, now_s: float) -> None:
        self._grants = dict(self._pricing.layers)
        highest: dict[tuple[int, Port], int] = defaultdict(int)
        for subscription, layers in self._grants.items():
            for port in self._pricing.routes[subscription].ports:
                highest[subscription.video, port] = max(highest[subscription.video, port], layers)
        self._offered_bps, tracks = defaultdict(float), self._setup.settings.tracks
        trees: dict[str, dict[str, list[int]]] = {channel: {} for channel in self._trees}
        for (video, port), layers in highest.items():
            self._offered_bps[port] += WIRE_FACTOR * tracks[layers - 1].bitrate_bps
            branches = trees.setdefault(self._setup.pricing.channels[video - 1], {})
            branches[port_name(self._setup.view, port)] = list(range(1, layers + 1))
        for channel, branches in trees.items():
            if branches != self._trees.get(channel):
                self._log.emit(MulticastTree(channel, branches, t=now_s))
        self._trees = trees


class _Unicast(_Steps[UnicastViewer]):
    def _join(self, watch: WatchPeriod, now_s: float) -> UnicastViewer:
        return UnicastViewer(self._setup, self._context, watch, self._network)

    def _step(self, now_s: float) -> None:
        flowing = {each: each.ports for each in self._viewers if each.flows_from_s < now_s + STEP_S}
        offered_bps: dict[Port, float] = defaultdict(float)
        for viewer, fair_bps in self._network.fair_rates_bps(flowing).items():
            size_bytes = viewer.receive(fair_bps, now_s)
            for port in viewer.ports:
                offered_bps[port] += 8 * size_bytes / TCP_PAYLOAD_SHARE / STEP_S
        self._network.carry(offered_bps, STEP_S)
