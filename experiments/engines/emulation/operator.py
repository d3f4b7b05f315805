"""Starts the controllers, ours or a user's or both, and hands ours the operator's news."""

from pathlib import Path

from minicast.common.events import Clock, EventLog
from minicast.common.linux.daemon import Daemon, PythonDaemon
from minicast.common.linux.syscalls import Priority
from minicast.controller.messages import AwaitRoutes, LoadServices, Restore, Start
from minicast.experiments.engines.emulation.user_controller import RunningController
from minicast.experiments.engines.emulation.watchdog import Watchdog
from minicast.experiments.engines.operator import Operator
from minicast.topologies.network import Link, Network
from minicast.topologies.testbed.switches import controller_ports


class TestbedOperator(Operator):
    def __init__(self, planned: Network, pickled_services: bytes, logs: Path) -> None:
        super().__init__()
        self._ours: PythonDaemon | None = None
        if planned.controller is None or planned.controller.is_beside_ours:
            self._ours = PythonDaemon("controller", "minicast.controller.main", logs, Priority.CONTROL_PLANE)
        self._theirs = RunningController(planned.controller, logs) if planned.controller else None
        self._load = LoadServices(pickled_services, controller_ports(planned)[0])
        self.daemons: list[Daemon] = [*filter(None, [self._ours]), *(self._theirs.daemons if self._theirs else ())]
        self.watchdogs: list[Watchdog | RunningController] = [self._theirs] if self._theirs else []

    def load(self) -> None:
        if self._ours:
            self._ask(self._load)
        elif self._theirs:
            self._theirs.admit_switches()

    def introduce(self, network: Network, links: list[Link]) -> None:
        """Returns once these new links are routed. A user's controller comes after ours, so its rules stand."""
        known = self.network
        super().introduce(network, links)
        self._ask(AwaitRoutes(len(network.switches)))
        if self._theirs is None or len(network.switches) == len(known.switches):
            return
        if self._ours and not known.switches:
            self._theirs.admit_switches()
        self._theirs.await_switches(len(network.switches))
        if not known.switches:
            self._ask(Restore(self._theirs.has_table_miss))
            self._theirs.settle()

    def start(self, clock: Clock, events_folder: Path, pulse_file: Path) -> None:
        self._ask(Start(clock, events_folder, pulse_file))
        if self._ours:
            self.watchdogs.append(Watchdog("the controller", self._ours.process.pid, pulse_file, self._ours.log))

    def flush(self) -> None:
        if (news := self.take_news()) and self._ours:
            self._ours.send(news)

    def close(self, log: EventLog) -> None:
        if self._theirs:
            self._theirs.close(log, self.network.switches.values())

    def _ask(self, request: object) -> None:
        if self._ours:
            self.flush()
            self._ours.send(request)
            self._ours.receive()
