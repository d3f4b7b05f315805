"""The steering service: hears reports, plans in the background, advises broadcasters and pins their connections."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from os_ken.lib.packet import ethernet, ipv4, packet, tcp, udp
from os_ken.ofproto import ofproto_v1_3 as ofp

from minicast.algorithms.relay.coordinator import NO_PATH, Assignment, Coordinator, Situation
from minicast.algorithms.relay.events import RelayFlow
from minicast.common.linux.pulse import asking
from minicast.common.protocols.steering import (
    INGEST_ADDRESS,
    PLAN_PORT,
    AudienceReport,
    ProbeReport,
    Workloads,
    first_hop,
)
from minicast.controller.openflow import packet_out
from minicast.controller.ports import Port
from minicast.controller.relay import rules
from minicast.controller.relay.reports import ProbeReports, Roster
from minicast.controller.service import Message, Service

# Hosts that start together report within this time of each other.
_GATHER_S = 0.25
# So that hops that keep going up and down do not keep the planner busy.
_RENEW_EVERY_S = 0.4
_COUNTERS_EVERY_S = 1.0

Connection = tuple[int, int]
"""A broadcaster and its TCP port."""


class Steering(Service):
    tick_s = 0.05

    def __init__(self, roster: Roster, coordinator: Coordinator, period_s: float) -> None:
        self._roster, self._coordinator, self._period_s = roster, coordinator, period_s
        self._reports, self._counters = ProbeReports(roster), rules.FlowCounters()
        self.executor: Executor | None = None
        """Where plans are worked out: by default a thread, since the controller's own must keep answering."""
        self._deciding: Future[Assignment] | None = None
        self._decision: Assignment | None = None
        self._replanning = False
        self._news: object = None
        self._next_renewal_s = math.inf
        self._next_plan_s, self._next_counters_s = math.inf, _COUNTERS_EVERY_S
        self._report_ports: dict[str, int] = {}
        self._selectable: set[tuple[int, int]] = set()
        self._pins: dict[Connection, int] = {}
        self._waiting: dict[Connection, bytes] = {}
        """First packets that came before their broadcaster had a path."""

    def virtual_addresses(self) -> dict[str, str]:
        return {INGEST_ADDRESS: rules.INGEST_MAC}

    def _switches(self, addresses: list[str]) -> list[int]:
        return sorted({self.view.attachments[address].port.dpid for address in addresses})

    def on_start(self) -> Iterator[Message]:
        origin = [self._roster.origin_address] if self._roster.origin_address else []
        for dpid in self._switches([*self._roster.addresses, *self._roster.relay_addresses, *origin]):
            yield from rules.intercept(dpid)

    def on_packet(self, port: Port, frame: bytes) -> Iterator[Message]:
        headers = packet.Packet(frame)
        ip = headers.get_protocol(ipv4.ipv4)
        if ip is None or ip.dst != INGEST_ADDRESS:
            return
        broadcaster = self._reports.broadcaster_at.get(ip.src)
        if segment := headers.get_protocol(udp.udp):
            if isinstance(headers[-1], bytes):
                yield from self._hear(ip.src, segment.src_port, headers[-1])
        elif (segment := headers.get_protocol(tcp.tcp)) and broadcaster is not None:
            connection = (broadcaster, segment.src_port)
            if segment.has_flags(tcp.TCP_SYN):
                self._waiting[connection] = frame
                yield from self._admit_waiting()
            elif connection in self._pins:
                yield from self._pin(connection, frame)

    def _hear(self, address: str, port: int, payload: bytes) -> Iterator[Message]:
        now_s = self.clock.now()
        if address == self._roster.origin_address:
            if audience := AudienceReport.decode(payload):
                self._reports.add_audience(audience, now_s)
        elif (report := ProbeReport.decode(payload)) and self._reports.add(address, report, now_s):
            self._report_ports[address] = port
            if (broadcaster := self._reports.broadcaster_at.get(address)) is not None:
                if self._next_plan_s == math.inf:
                    self._next_plan_s = now_s + _GATHER_S
                yield from self._advise(broadcaster)
            elif self._decision and self._coordinator.relays_choose:
                yield self._answer(address, self._workloads(self._decision, now_s).encode())

    def _workloads(self, decision: Assignment, now_s: float) -> Workloads:
        """One that has not begun to send counts where it is planned."""
        situation = self._reports.situation(now_s)
        paths = np.where(situation.using == NO_PATH, decision.planned, situation.using)
        servers = np.where(paths == NO_PATH, -1, paths % situation.problem.servers)
        return Workloads(situation.problem.load.tolist(), servers.tolist())

    def on_tick(self) -> Iterator[Message]:
        now_s = self.clock.now()
        if self._deciding is None:
            self._start_deciding(now_s)
        if self._deciding and self._deciding.done():
            decision, self._deciding = self._deciding.result(), None
            yield from self._enforce(decision)
        if self._decision and now_s >= self._next_counters_s:
            self._next_counters_s = now_s + _COUNTERS_EVERY_S
            using, roster = self._reports.situation(now_s).using, self._roster
            self.log.emit(self._decision.usage_event(using, roster.capacity, roster.server_limit))
            yield from map(rules.request_counters, self._switches(self._roster.addresses))

    def on_reply(self, dpid: int, reply: Any) -> Iterator[Message]:
        for (broadcaster, path), total in self._counters.update(reply).items():
            self.log.emit(RelayFlow(broadcaster, path, total))
            self._reports.note_traffic(broadcaster, path, self.clock.now())
        return iter(())

    def _start_deciding(self, now_s: float) -> None:
        news = self._reports.news(now_s)
        self._replanning = now_s >= self._next_plan_s
        if not self._replanning and (now_s < self._next_renewal_s or news == self._news):
            return
        if self._replanning:
            self._next_plan_s = now_s + self._period_s
            if self._roster.origin_address:
                self.log.emit(self._reports.predict_popularity(now_s))
            if self._roster.regions is not None:
                self.log.emit(self._reports.count_predicted_hops(now_s))
        self._news, self._next_renewal_s = news, now_s + _RENEW_EVERY_S
        self.executor = self.executor or ThreadPoolExecutor(1, "relay-planner")
        self._deciding = self.executor.submit(self._decide, self._reports.situation(now_s), self._replanning)

    def _decide(self, situation: Situation, replanning: bool) -> Assignment:
        # Planning in the background takes its time by design, but it must not hang.
        with asking(f"{self._coordinator.policy.planner or 'direct'} (relay.policy)", is_timed=False):
            return self._coordinator.decide(situation, self._decision, replanning)

    def _enforce(self, decision: Assignment) -> Iterator[Message]:
        self._decision = decision
        if self._replanning:
            self.log.emit(decision.plan_event())
        for broadcaster, advice in decision.advice.items():
            for path in (advice.planned, *advice.candidates):
                # A rule stays when its path is no longer offered, for the sake of connections in progress.
                if (broadcaster, path) not in self._selectable:
                    self._selectable.add((broadcaster, path))
                    yield from self._rules(broadcaster, path).select()
            yield from self._advise(broadcaster)
        yield from self._admit_waiting()

    def _rules(self, broadcaster: int, path: int) -> rules.PathRules:
        hop = first_hop(path, len(self._roster.server_limit))
        source, target = self._roster.addresses[broadcaster], self._roster.hops[broadcaster][hop]
        return rules.PathRules(broadcaster, path, self.view.attachments[source], self.view.attachments[target])

    def _advise(self, broadcaster: int) -> Iterator[Message]:
        if self._decision and (advice := self._decision.advice.get(broadcaster)):
            yield self._answer(self._roster.addresses[broadcaster], advice.encode())

    def _answer(self, address: str, payload: bytes) -> Message:
        host = self.view.attachments[address]
        link = ethernet.ethernet(host.mac, rules.INGEST_MAC)
        network = ipv4.ipv4(src=INGEST_ADDRESS, dst=host.address, proto=rules.UDP)
        reply = link / network / udp.udp(PLAN_PORT, self._report_ports[address]) / payload
        reply.serialize()
        return packet_out(host.port, bytes(reply.data))

    def _admit_waiting(self) -> Iterator[Message]:
        for connection in list(self._waiting):
            if self._decision and (advice := self._decision.advice.get(connection[0])):
                self._pins[connection] = advice.planned
                yield from self._pin(connection, self._waiting.pop(connection))

    def _pin(self, connection: Connection, frame: bytes) -> Iterator[Message]:
        path = self._rules(connection[0], self._pins[connection])
        yield from path.pin(connection[1])
        yield packet_out(Port(path.source.port.dpid, ofp.OFPP_TABLE), frame)
