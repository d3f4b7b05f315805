"""Logs what the verdict needs to know of the data plane and the machine."""

import time
from collections.abc import Container
from itertools import count
from multiprocessing.connection import Connection

from minicast.common.events import EventLog
from minicast.common.events.evidence import SwitchOverflow
from minicast.experiments.engines.emulation.load import LoadMeter
from minicast.topologies.testbed.counters import sent_by_device
from minicast.topologies.testbed.losses import StrayLosses
from minicast.topologies.testbed.testbed import Testbed
from minicast.topologies.testbed.tracing import Tracer

_LAST_REPORT_WAIT_S = 0.6
# Reading every host's counters takes a while, and they only ever grow.
_SAMPLES_PER_COUNT = 4


class Evidence:
    """Made just before time 0."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._tracer = Tracer(testbed.wires)
        self._losses = StrayLosses(testbed.wires, lambda host: testbed.namespace(host, "net"))
        self._samples = count(1)
        self._line = testbed.wires.delay_line
        self._radios = list(testbed.wires.radios.daemons.values())
        # What happened while the network was being built does not count.
        if self._line:
            self._line.daemon.ask_for_report()
            self._line.hear()
        testbed.switches.take_drop_count()
        list(self._losses.take(testbed.network))
        self._lost_upcalls = testbed.switches.lost_upcalls()

    def begin(self, log: EventLog) -> None:
        self._log, self._load = log, LoadMeter()
        self._testbed.sentinel.send("begin")

    def channels(self) -> list[Connection]:
        daemons = self._testbed.sentinel, self._line and self._line.daemon, *self._radios
        return [daemon.channel for daemon in daemons if daemon]

    def hear(self, ready: Container[object]) -> None:
        if self._testbed.sentinel.channel in ready:
            self._log.emit(self._testbed.sentinel.receive())
        if self._line and self._line.daemon.channel in ready:
            self._log.emit(self._line.hear())
            self._log_paths()  # now, while its errors are those of the packets that were followed
        for radio in self._radios:
            if radio.channel in ready:
                with self._testbed.wires.inside():
                    sent = sent_by_device()
                self._log.emit(radio.take_report(sent))

    def sample(self, names: dict[int, str]) -> None:
        """`names` has the process groups that must not be short of CPU: all but those under a quota."""
        self._log.emit(self._load.sample(names))
        if next(self._samples) % _SAMPLES_PER_COUNT == 0:
            self._log_losses()
        for radio in self._radios:
            radio.ask_for_report()
        if self._line:
            self._line.daemon.ask_for_report()
        else:
            self._log_paths()

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_REPORT_WAIT_S
        self.hear([channel for channel in self.channels() if channel.poll()])
        self._testbed.sentinel.send(None)
        for radio in self._radios:
            radio.ask_for_report()
        if self._line:
            self._line.daemon.ask_for_report()
        for channel in self.channels():
            if channel.poll(max(0.0, deadline - time.monotonic())):
                self.hear([channel])
        self._log_paths()
        self._log_losses(self._testbed.switches.lost_upcalls() - self._lost_upcalls)

    def _log_paths(self) -> None:
        for path in self._tracer.take_paths(self._testbed.network):
            self._log.emit(path)

    def _log_losses(self, lost_upcalls: int = 0) -> None:
        if dropped := self._testbed.switches.take_drop_count() + lost_upcalls:
            self._log.emit(SwitchOverflow(dropped))
        for loss in self._losses.take(self._testbed.network):
            self._log.emit(loss)
