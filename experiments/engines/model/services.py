"""Runs the controller's real services, and has the simulated switches obey their OpenFlow messages."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from minicast.common.events import Clock, EventLog
from minicast.controller.ports import Port
from minicast.controller.service import Message, Service
from minicast.controller.view import View
from minicast.experiments.engines.model.frames import read_frame, write_frame
from minicast.experiments.engines.model.tables import FIELDS, Table, not_modelled
from minicast.topologies.simulated.hosts import Kernels, datagram
from minicast.topologies.simulated.trains import TCP, Carry, Header, Train, discard

Leave = Callable[[int, Header], Carry]
_CONTROL_DELAY_S = 0.001
"""From a switch to the controller and back."""


class Services:
    def __init__(self, services: Sequence[Service], kernels: Kernels) -> None:
        self._services, self._kernels, self._routes = services, kernels, kernels.routes
        self._scheduler = kernels.routes.scheduler
        self._tables: dict[int, Table] = defaultdict(Table)
        self._held: dict[bytes, Callable[[], None]] = {}
        """By the frame that the controller was given: what sends that packet of TCP through the table again."""
        self._exits: dict[tuple[Port, Header], Carry] = {}

    def start(self, view: View, clock: Clock, log: EventLog) -> None:
        for service in self._services:
            service.view, service.clock, service.log = view, clock, log
            self._obey(service.on_start())
            if service.tick_s:
                self._scheduler.at(service.tick_s, self._tick, service, service.tick_s, 1)

    def stop(self) -> None:
        self._services = ()

    def hear_of_topology(self) -> None:
        self._tell(lambda service: service.on_topology())

    def carrier(self, port: Port, header: Header, leave: Leave, route: Callable[[Header], Carry]) -> Carry:
        """`route` is the table of unicast routing."""
        table = self._tables[port.dpid]
        if (rule := table.find(header)) is None:
            return route(header)
        carries: list[Carry] = []

        def again(train: Train) -> None:
            self.carrier(port, header, leave, route)(train)

        def act(actions: Iterable[Any], header: Header) -> Header:
            for action in actions:
                if isinstance(action, parser.OFPActionSetField):
                    header = header._replace(**{FIELDS[action.key]: action.value}) if action.key in FIELDS else header
                elif isinstance(action, parser.OFPActionGroup):
                    for bucket in table.groups.get(action.group_id, ()):
                        act(bucket.actions, header)
                elif not isinstance(action, parser.OFPActionOutput):
                    raise not_modelled(type(action).__name__)
                elif action.port == ofp.OFPP_CONTROLLER:
                    carries.append(partial(self._packet_in, port, header, again))
                elif action.port != port.number:
                    carries.append(leave(action.port, header))
            return header

        rewritten = header
        for instruction in rule.message.instructions:
            if isinstance(instruction, parser.OFPInstructionGotoTable):
                carries.append(route(rewritten))
            else:
                rewritten = act(instruction.actions, rewritten)
        if len(carries) < 2 and not rule.message.cookie:  # services ask for counters by cookie
            return carries[0] if carries else discard

        def carry(train: Train) -> None:
            rule.count(train)
            for each in carries:
                each(train if len(carries) == 1 else train.copy())

        return carry

    def _tick(self, service: Service, tick_s: float, number: int) -> None:
        if self._services:
            self._obey(service.on_tick())
            self._scheduler.at((number + 1) * tick_s, self._tick, service, tick_s, number + 1)

    def _packet_in(self, port: Port, header: Header, again: Carry, train: Train) -> None:
        frame = write_frame(header, train)
        if header.protocol == TCP:
            self._held[frame] = partial(again, train)
        self._tell_soon(lambda service: service.on_packet(port, frame))

    def _tell_soon(self, tell: Callable[[Service], Iterable[Message]]) -> None:
        self._scheduler.at(self._scheduler.now_s + _CONTROL_DELAY_S, self._tell, tell)

    def _tell(self, tell: Callable[[Service], Iterable[Message]]) -> None:
        for service in self._services:
            self._obey(tell(service))

    def _obey(self, messages: Iterable[Message]) -> None:
        for dpid, message in list(messages):
            if isinstance(message, parser.OFPPacketOut):
                self._packet_out(Port(dpid, message.actions[0].port), message.data)
            elif isinstance(message, parser.OFPFlowStatsRequest):
                self._reply(dpid, self._tables[dpid].statistics(message))
            elif isinstance(message, parser.OFPFlowMod):
                self._tables[dpid].modify(message)
                self._routes.version += 1
            elif isinstance(message, parser.OFPGroupMod):
                self._tables[dpid].modify_group(message)
                self._routes.version += 1
            else:
                raise not_modelled(type(message).__name__)

    def _reply(self, dpid: int, reply: Any) -> None:
        self._tell_soon(lambda service: service.on_reply(dpid, reply))

    def _packet_out(self, port: Port, frame: bytes) -> None:
        if port.number == ofp.OFPP_TABLE:
            self._held.pop(frame, lambda: None)()
            return
        header, payload = read_frame(frame)
        if (port, header) not in self._exits:
            network = self._routes.network
            switch = next(name for name, each in network.switches.items() if each.dpid == port.dpid)
            link = network.link_at(switch, port.number)
            self._exits[port, header] = self._routes.cross(link, switch, header, self._kernels.arrive, [])
        self._exits[port, header](datagram(header.protocol, payload))
