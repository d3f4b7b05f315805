"""The OS-Ken application: the one place that talks to the switches and to the operator."""

import contextlib
import pickle
import queue
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, ClassVar

from os_ken import cfg
from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from minicast.common.events import EventLog
from minicast.common.linux.daemon import connect_to_parent
from minicast.common.linux.pulse import Pulse
from minicast.common.linux.syscalls import is_listening
from minicast.controller.core import Core
from minicast.controller.messages import AwaitRoutes, Inventory, LoadServices, Restore, Start
from minicast.controller.openflow import PROTOCOL
from minicast.controller.ports import Port
from minicast.controller.service import Message

_STATISTICS = [ofp_event.EventOFPFlowStatsReply, ofp_event.EventOFPPortStatsReply, ofp_event.EventOFPGroupStatsReply]


class Controller(OSKenApp):
    """OS-Ken's threads only queue work, since OS-Ken would log an exception and go on. `serve` does it all."""

    OFP_VERSIONS: ClassVar = [ofp.OFP_VERSION]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._work: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._datapaths: dict[int, Any] = {}
        self._awaited_switches: int | None = None
        self._barriers = 0
        self._pulse: Pulse | None = None

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def _switch_connected(self, event: Any) -> None:
        self._work.put(partial(self._adopt, event.datapath))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def _packet_in(self, event: Any) -> None:
        port = Port(event.msg.datapath.id, event.msg.match["in_port"])
        self._work.put(lambda: self._send(self._core.on_packet(port, bytes(event.msg.data))))

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def _port_status(self, event: Any) -> None:
        port = Port(event.msg.datapath.id, event.msg.desc.port_no)
        up = event.msg.reason != ofp.OFPPR_DELETE and not event.msg.desc.state & ofp.OFPPS_LINK_DOWN
        self._work.put(lambda: self._core.on_port(port, up))

    @set_ev_cls(_STATISTICS, MAIN_DISPATCHER)
    def _statistics(self, event: Any) -> None:
        self._work.put(lambda: self._send(self._core.on_reply(event.msg.datapath.id, event.msg)))

    @set_ev_cls(ofp_event.EventOFPBarrierReply, MAIN_DISPATCHER)
    def _barrier_reply(self, _: Any) -> None:
        self._work.put(self._count_barrier)

    @set_ev_cls(ofp_event.EventOFPErrorMsg, [CONFIG_DISPATCHER, MAIN_DISPATCHER])
    def _error(self, event: Any) -> None:
        self._work.put(partial(_raise_refusal, event.msg))

    def serve(self, core: Core, operator: Connection) -> None:
        self._core, self._operator = core, operator
        threading.Thread(target=self._listen_to_operator, daemon=True).start()
        while True:
            with contextlib.suppress(queue.Empty):
                self._work.get(timeout=max(0.0, core.next_due_s() - time.monotonic()))()
            # A burst of port changes should lead to one new set of routes, but no burst may starve the ticks.
            if self._work.empty() or 0 < core.next_due_s() <= time.monotonic():
                self._send(core.on_time(time.monotonic()))
            if self._pulse:
                self._pulse.beat()
            if self._awaited_switches is not None and core.knows_everything(self._awaited_switches):
                self._awaited_switches = None
                self._send_and_confirm(core.route())

    def _listen_to_operator(self) -> None:
        while True:
            self._work.put(partial(self._obey, self._operator.recv()))

    def _obey(self, message: Inventory | AwaitRoutes | Restore | Start) -> None:
        if isinstance(message, Inventory):
            self._core.on_inventory(message)
        elif isinstance(message, AwaitRoutes):
            self._awaited_switches = message.switch_count
        elif isinstance(message, Restore):
            self._send_and_confirm(self._core.restore(message.leaves_table_miss))
        else:
            log = EventLog(message.events_folder, "controller", message.clock)
            self._pulse = Pulse(message.pulse_file, log)
            self._send_and_confirm(self._core.start(message.clock, log))

    def _adopt(self, datapath: Any) -> None:
        datapath.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._datapaths[datapath.id] = datapath
        self._send(self._core.on_switch(datapath.id))

    def _send(self, messages: Iterable[Message]) -> None:
        """One write for each switch."""
        batches: dict[int, bytearray] = defaultdict(bytearray)
        for dpid, message in messages:
            self._datapaths[dpid].set_xid(message)
            message.serialize()
            batches[dpid] += message.buf
        for dpid, batch in batches.items():
            self._datapaths[dpid].send(batch)

    def _send_and_confirm(self, messages: Iterable[Message]) -> None:
        self._send([*messages, *((dpid, parser.OFPBarrierRequest(PROTOCOL)) for dpid in self._datapaths)])
        self._barriers = len(self._datapaths) + 1
        self._count_barrier()

    def _count_barrier(self) -> None:
        self._barriers -= 1
        if self._barriers == 0:
            self._operator.send("applied")


def _raise_refusal(error: Any) -> None:
    cause = ofp.ofp_error_code_to_str(error.type, error.code)
    raise RuntimeError(f"switch {error.datapath.id} refused a message: {cause}")


def run_controller() -> None:
    operator = connect_to_parent()
    request: LoadServices = operator.recv()
    core = Core(pickle.loads(request.pickled_services))
    listen = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(request.port)]
    cfg.CONF(args=listen, default_config_files=[], default_config_dirs=[])
    manager = AppManager.get_instance()
    manager.load_apps([__name__, "os_ken.controller.ofp_handler"])
    manager.instantiate_apps(**manager.create_contexts())
    while not is_listening(request.port):  # a switch that is turned away would not try again for a second
        time.sleep(0.005)
    operator.send("listening")
    manager.applications[Controller.__name__].serve(core, operator)
