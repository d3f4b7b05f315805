"""The controller's logic: events in, OpenFlow messages out. It holds no connection."""

from collections.abc import Iterator
from typing import Any

from minicast.common.events import Clock, EventLog
from minicast.controller.arp import answer_arp, trap_arp
from minicast.controller.discovery import Discovery
from minicast.controller.groups import Groups
from minicast.controller.messages import Inventory
from minicast.controller.openflow import ARP, LLDP, add_flow
from minicast.controller.ports import Port
from minicast.controller.routing import Routing
from minicast.controller.service import Message, Service
from minicast.controller.view import View

_PROBE_INTERVAL_S = 0.2


class Core:
    def __init__(self, services: list[Service]) -> None:
        self.view = View()
        self._discovery = Discovery(self.view)
        self._routing = Routing(self.view)
        self._groups = Groups(self.view, any(service.owns_layer_groups for service in services))
        self._waiting_services = services
        self._services: list[Service] = []
        self._next_ticks_s: dict[int, float] = {}
        self._macs: dict[str, str] = {}
        self._routes_are_stale = False
        self._is_routing = False
        self._next_probe_s = 0.0
        for service in services:
            service.view = self.view

    def on_switch(self, dpid: int) -> Iterator[Message]:
        self.view.switches.add(dpid)
        self._routes_are_stale = True
        self._next_probe_s = 0.0
        yield from self._first_rules(dpid, with_table_miss=True)

    def restore(self, leaves_table_miss: bool) -> Iterator[Message]:
        """Before time 0: puts every rule in place again."""
        for dpid in self.view.switches:
            yield from self._first_rules(dpid, not leaves_table_miss)
        yield from self.route()

    def _first_rules(self, dpid: int, with_table_miss: bool) -> Iterator[Message]:
        yield trap_arp(dpid)
        yield from self._discovery.on_switch(dpid)
        yield from self._groups.on_switch(dpid)
        self._routing.forget(dpid)
        if with_table_miss:
            yield add_flow(dpid, {}, priority=0, then_route=True)

    def on_inventory(self, inventory: Inventory) -> None:
        self._routes_are_stale |= self.view.take(inventory)
        self._macs.update({each.address: each.mac for each in inventory.attachments})

    def on_port(self, port: Port, up: bool) -> None:
        if self._discovery.on_port(port, up):
            self._routes_are_stale = True
            self._next_probe_s = 0.0

    def on_packet(self, port: Port, frame: bytes) -> Iterator[Message]:
        ethertype = int.from_bytes(frame[12:14], "big")
        if ethertype == LLDP:
            self._routes_are_stale |= self._discovery.on_frame(port, frame)
        elif ethertype == ARP:
            yield from answer_arp(port, frame, self._macs)
        else:
            yield from self._groups.on_packet(port, frame)
            for service in self._services:
                yield from service.on_packet(port, frame)

    def on_reply(self, dpid: int, reply: Any) -> Iterator[Message]:
        for service in self._services:
            yield from service.on_reply(dpid, reply)

    def knows_everything(self, switch_count: int) -> bool:
        return len(self.view.switches) >= switch_count and not self._discovery.unexplored()

    def route(self) -> Iterator[Message]:
        """Called once the whole network is known; from then on, every change is followed."""
        self._is_routing = True
        self._routes_are_stale = False
        self.view.forget_paths()
        yield from self._routing.update()
        yield from self._groups.update()
        for service in self._services:
            yield from service.on_topology()

    def start(self, clock: Clock, log: EventLog) -> Iterator[Message]:
        self._services = self._waiting_services
        for service in self._services:
            service.clock, service.log = clock, log
            yield from service.on_start()
            self._macs.update(service.virtual_addresses())

    def on_time(self, now_s: float) -> Iterator[Message]:
        """Does what is due at `now_s`, on any steady clock."""
        if now_s >= self._next_probe_s:
            self._next_probe_s = now_s + _PROBE_INTERVAL_S
            yield from self._discovery.probes()
        if self._is_routing and self._routes_are_stale:
            yield from self.route()
        for index, service in enumerate(self._services):
            if service.tick_s and now_s >= (due_s := self._next_ticks_s.setdefault(index, now_s + service.tick_s)):
                # Ticks keep their pace, but those missed are not made up in a burst.
                self._next_ticks_s[index] = max(due_s + service.tick_s, now_s + service.tick_s / 2)
                yield from service.on_tick()

    def next_due_s(self) -> float:
        """When `on_time` has work next; 0 for at once."""
        if self._is_routing and self._routes_are_stale:
            return 0.0
        return min([self._next_probe_s, *self._next_ticks_s.values()])
