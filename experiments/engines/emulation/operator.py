"""Starts the controller's process, and hands it the operator's news."""

from pathlib import Path

from minicast.common.events import Clock
from minicast.common.linux.daemon import PythonDaemon
from minicast.common.linux.syscalls import Priority
from minicast.controller.messages import AwaitRoutes, LoadServices, Start
from minicast.experiments.engines.emulation.watchdog import Watchdog
from minicast.experiments.engines.operator import Operator
from minicast.topologies.network import Link, Network
from minicast.topologies.testbed.switches import CONTROLLER_PORT


class TestbedOperator(Operator):
    def __init__(self, pickled_services: bytes, logs: Path) -> None:
        super().__init__()
        self.daemon = PythonDaemon("controller", "minicast.controller.main", logs, Priority.CONTROL_PLANE)
        self._pickled_services = pickled_services

    def load(self) -> None:
        self.daemon.send(LoadServices(self._pickled_services, CONTROLLER_PORT))
        self.daemon.receive()

    def introduce(self, network: Network, links: list[Link]) -> None:
        """Returns once these new links are routed."""
        super().introduce(network, links)
        self.flush()
        self.daemon.send(AwaitRoutes(len(network.switches)))
        self.daemon.receive()

    def start(self, clock: Clock, events_folder: Path, pulse_file: Path) -> None:
        self.flush()
        self.daemon.send(Start(clock, events_folder, pulse_file))
        self.daemon.receive()
        self.watchdog = Watchdog("the controller", self.daemon.process.pid, pulse_file, self.daemon.log)

    def flush(self) -> None:
        if news := self.take_news():
            self.daemon.send(news)
