"""Each link is a queue of fluid, drained at its capacity."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeVar

from minicast.common.events import EventLog
from minicast.common.events.testbed import Capacity, Traffic
from minicast.controller.ports import Port
from minicast.experiments.systems.multicast.setup import MulticastSetup
from minicast.topologies.network import FULL_FRAME_BYTES
from minicast.topologies.simulated.steady import steady_window

Flow = TypeVar("Flow")
_COUNTER_INTERVAL_S = 0.5


class FluidNetwork:
    """It keeps the link rates in the controller's view up to date, as the operator does in an emulation."""

    def __init__(self, setup: MulticastSetup, log: EventLog) -> None:
        self.cross_bps: dict[Port, float] = {}
        self.pulled: set[tuple[str, int, str, int]] = set()
        """The segments that caches have: by cache, video, track and number."""
        self._setup, self._view, self._log = setup, setup.view, log
        links = setup.network.links
        self._shapings = {port: links[facts.link].toward(facts.toward) for port, facts in self._view.ports.items()}
        self._traces = {port: shaping.trace for port, shaping in self._shapings.items() if shaping.trace}
        self._queued: dict[Port, float] = defaultdict(float)
        self._carried: dict[Port, float] = defaultdict(float)
        self._dropped: dict[Port, float] = defaultdict(float)
        self._drain_bps: dict[Port, float] = {}
        self._spare_bps: dict[Port, float] = {}
        self._logged_s = 0.0
        self._cross = [(flow, setup.ports_between(flow.sender, flow.receiver)) for flow in setup.settings.cross_traffic]
        for facts in self._view.ports.values():
            log.emit(Capacity(facts.link, facts.toward, facts.rate_bps, t=0.0))

    @property
    def varies(self) -> bool:
        """Whether `advance` can change any rate."""
        return bool(self._traces or self._cross)

    def advance(self, now_s: float) -> None:
        for port, trace in self._traces.items():
            if (rate_bps := trace.rate_at(now_s)) != (facts := self._view.ports[port]).rate_bps:
                facts.rate_bps = rate_bps
                self._log.emit(Capacity(facts.link, facts.toward, rate_bps, t=now_s))
        for name, medium in self._setup.network.media.items():
            if medium.trace:
                self._view.medium_rates_bps[name] = medium.trace.rate_at(now_s)
        self.cross_bps = defaultdict(float)
        for flow, ports in self._cross:
            for port in ports if flow.at <= now_s < flow.until_s else ():
                self.cross_bps[port] += flow.rate
        if now_s >= self._logged_s + _COUNTER_INTERVAL_S:
            self.log_counters(now_s)

    def carry(self, offered_bps: Mapping[Port, float], step_s: float) -> dict[Port, float]:
        """Adds the cross traffic, and returns the share that each port delivers. Loss does not thin later links."""
        waiting = {
            port: self._queued[port] + (offered_bps.get(port, 0.0) + self.cross_bps.get(port, 0.0)) * step_s / 8
            for port in (*offered_bps, *self.cross_bps, *self._queued)
        }
        self._drain_bps = self._share_media({port: 8 * size / step_s for port, size in waiting.items()})
        delivered = {}
        for port, size in waiting.items():
            arrived, sent = size - self._queued[port], min(size, self._drain_bps[port] * step_s / 8)
            self._queued[port] = min(size - sent, self._shapings[port].usual_queue_bytes)
            lost = size - sent - self._queued[port]
            self._spare_bps[port] = max(0.0, self._drain_bps[port] - 8 * size / step_s)
            self._carried[port] += sent
            self._dropped[port] += lost
            delivered[port] = (1 - lost / arrived if arrived > 0 else 1.0) * (1 - self._shapings[port].loss)
        return delivered

    def _share_media(self, wanted_bps: Mapping[Port, float]) -> dict[Port, float]:
        """How fast each port can send: a medium is shared evenly among those that want more than the others leave."""
        rates_bps = {port: self._rate_bps(port) for port in wanted_bps}
        for medium, left_bps in self._view.medium_rates_bps.items():
            members = [port for port in wanted_bps if self._view.ports[port].medium == medium]
            members.sort(key=lambda port: min(wanted_bps[port], rates_bps[port]))
            for served, port in enumerate(members):
                rates_bps[port] = min(rates_bps[port], left_bps / (len(members) - served))
                left_bps -= min(rates_bps[port], wanted_bps[port])
        return rates_bps

    def fair_rates_bps(self, flows: Mapping[Flow, Sequence[Port]]) -> dict[Flow, float]:
        """Max-min fair shares of what the cross traffic leaves, which is what TCP roughly finds."""
        limits = {flow: [each for port in ports for each in self._limits(port)] for flow, ports in flows.items()}
        left_bps = {limit: self._left_bps(limit) for each in limits.values() for limit in each}
        rates_bps = {flow: math.inf for flow in flows if not limits[flow]}
        while users := Counter(limit for flow, each in limits.items() if flow not in rates_bps for limit in each):
            tightest = min(users, key=lambda limit: left_bps[limit] / users[limit])
            share_bps = max(0.0, left_bps[tightest] / users[tightest])
            for flow in [flow for flow, each in limits.items() if flow not in rates_bps and tightest in each]:
                rates_bps[flow] = share_bps
                for limit in limits[flow]:
                    left_bps[limit] -= share_bps
        return rates_bps

    def _limits(self, port: Port) -> list[Port | str]:
        facts = self._view.ports[port]
        own: list[Port | str] = [port] if facts.rate_bps is not None else []
        return [*own, facts.medium] if facts.medium else own

    def _left_bps(self, limit: Port | str) -> float:
        if isinstance(limit, Port):
            return self._rate_bps(limit) - self.cross_bps.get(limit, 0.0)
        crossing = sum(rate for port, rate in self.cross_bps.items() if self._view.ports[port].medium == limit)
        return self._view.medium_rates_bps[limit] - crossing

    def _rate_bps(self, port: Port) -> float:
        rate_bps = self._view.ports[port].rate_bps
        return math.inf if rate_bps is None else rate_bps

    def round_trip_s(self, ports: Sequence[Port]) -> float:
        """Down through the queues, and back over equally long links without any. Infinite during an outage."""
        delay_s = 2 * sum(self._view.ports[port].delay_s for port in ports)
        for port in ports:
            if queued := self._queued.get(port):
                delay_s += 8 * queued / self._drain_bps[port] if self._drain_bps[port] else math.inf
        return delay_s

    def spare_bps(self, ports: Sequence[Port]) -> float:
        """What the last step left unused along a path."""
        return min((self._spare_bps.get(port, self._rate_bps(port)) for port in ports), default=math.inf)

    def loss(self, ports: Sequence[Port]) -> float:
        return 1 - math.prod(1 - self._shapings[port].loss for port in ports)

    def log_counters(self, now_s: float) -> None:
        self._logged_s = now_s
        for port, facts in self._view.ports.items():
            if size := self._carried.get(port):
                counts = size, size / FULL_FRAME_BYTES, self._dropped[port] / FULL_FRAME_BYTES, self._queued[port]
                self._log.emit(Traffic(facts.link, facts.toward, *map(round, counts), t=now_s))


def tcp_bound_bps(round_trip_s: float, loss: float) -> float:
    if loss <= 0 or not round_trip_s:
        return math.inf
    return 8 * FULL_FRAME_BYTES * float(steady_window(loss)) / round_trip_s * (1 - loss)
