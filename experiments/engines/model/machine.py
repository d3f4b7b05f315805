"""An agent's simulated machine, and the event loop's calls that lead to it."""

import asyncio
import contextlib
import math
import socket
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from minicast.agents.runtime.machine import Machine, TcpReading, machine
from minicast.common.errors import RunError
from minicast.common.scheduler import Scheduler
from minicast.experiments.engines.model.datagrams import DatagramSocket, DatagramTransport, Socket
from minicast.experiments.engines.model.loop import SimulatedTimeLoop
from minicast.experiments.engines.model.processor import Processor
from minicast.experiments.engines.model.streams import Listener, StreamSocket, StreamTransport
from minicast.topologies.simulated.hosts import ANY, Kernel
from minicast.topologies.simulated.links import Direction
from minicast.topologies.simulated.tcp import Connection

AnySocket = TypeVar("AnySocket", bound=Socket)


class SimulatedMachine(Machine):
    """Of one agent."""

    is_real = False
    keep_alive_s = 1e9

    def __init__(self, kernel: Kernel, processor: Processor) -> None:
        self.kernel, self.processor = kernel, processor
        self.sockets: dict[Socket, None] = {}
        self.is_dead = False
        self._used_s = self._owed_s = 0.0
        self._most_cores = 1.0
        self._inward: dict[str, Direction] = {}

    def open(self, kind: type[AnySocket]) -> AnySocket:
        """A killed agent is cancelled, and what it still does then must not be seen."""
        opened = kind(self.kernel, self.sockets)
        if self.is_dead:
            opened.close()
        return opened

    def die(self) -> None:
        self.is_dead = True
        for each in list(self.sockets):
            each.close()

    def new_socket(self, kind: int = socket.SOCK_STREAM) -> Any:
        return self.open(DatagramSocket) if kind == socket.SOCK_DGRAM else self.open(StreamSocket)

    def tcp_reading(self, connection: Any) -> TcpReading | None:
        if connection.is_closed:
            return None
        if connection.connection is None:
            return TcpReading()
        sender = connection.connection.sender
        least_s = sender.least_rtt_s if sender.least_rtt_s < math.inf else None
        is_waiting = least_s is None or sender.acknowledged < sender.written
        return TcpReading(least_s, sender.sent_packets, sender.resent_packets, sender.acknowledged, is_waiting)

    def carriers(self, interfaces: Iterable[str]) -> list[bool]:
        return [self._toward(name).is_up for name in interfaces]

    def received_bytes(self, interfaces: Iterable[str]) -> list[int]:
        return [round(self._toward(name).size_bytes) for name in interfaces]

    def cpu_s(self) -> float:
        return self._used_s

    def spend(self, cpu_s: float, most_cores: float = 1.0) -> None:
        """The time passes at the next `finish_work`, or before the result of the thread that is running comes back."""
        self._owed_s, self._most_cores = self._owed_s + cpu_s, most_cores

    async def finish_work(self) -> None:
        if owed_s := self._owed_s:
            self._used_s, self._owed_s = self._used_s + owed_s, 0.0
            await self.processor.work(owed_s, self._most_cores)

    def _toward(self, interface: str) -> Direction:
        if interface not in self._inward:
            host, routes = self.kernel.host.name, self.kernel.routes
            links = routes.network.links_of(host)
            self._inward = {link.end(host).interface: routes.wires.directions[link.name, host] for link in links}
        return self._inward[interface]


def simulated_machine() -> SimulatedMachine:
    found = machine()
    if not isinstance(found, SimulatedMachine):
        raise RunError("only an agent of the model has a simulated machine")
    return found


def spend_cpu(cpu_s: float, may_spread: bool = False) -> None:
    """For a codec's stand-in. With `may_spread`, the work can use all the cores of its host's quota."""
    simulated_machine().spend(cpu_s, math.inf if may_spread else 1.0)


class SimulatedLoop(SimulatedTimeLoop):
    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__(scheduler)
        self._threads: WeakKeyDictionary[Executor, asyncio.Lock] = WeakKeyDictionary()
        self._closing: list[StreamTransport] = []

    def run_in_executor(self, executor: Any, func: Any, *arguments: Any) -> asyncio.Future[Any]:
        """An agent's own executor has one thread, and the default one as many as are needed."""

        async def work() -> Any:
            async with self._threads.setdefault(executor, asyncio.Lock()) if executor else contextlib.nullcontext():
                result = func(*arguments)
                await simulated_machine().finish_work()
                return result

        return self.create_task(work())

    async def sock_connect(self, sock: Any, address: Any) -> None:
        if not isinstance(sock, StreamSocket):
            raise RunError("in the model, an agent must get its sockets from `machine().new_socket`")
        await sock.connect(address)

    async def create_connection(self, factory: Any, host: Any = None, port: Any = None, **options: Any) -> Any:
        if (channel := options.get("sock")) is None:
            channel = simulated_machine().open(StreamSocket)
            try:
                channel.bind(options.get("local_addr") or (ANY, 0))
                await channel.connect((host, port))
            except BaseException:
                channel.close()
                raise
        protocol = factory()
        return StreamTransport(channel, protocol, self._close_soon), protocol

    async def create_server(self, factory: Any, host: Any = None, port: Any = None, **options: Any) -> Any:
        own = simulated_machine()
        if bound := options.get("sock"):
            host, port = bound.getsockname()

        def accept(connection: Connection) -> None:
            (channel := own.open(StreamSocket)).adopt(connection)
            StreamTransport(channel, factory(), self._close_soon)

        (listener := own.open(Listener)).listen([host] if isinstance(host, str) else host, port, accept)
        return listener

    async def create_datagram_endpoint(  # type: ignore[override]
        self, factory: Any, local_addr: Any = None, remote_addr: Any = None
    ) -> Any:
        (channel := simulated_machine().open(DatagramSocket)).bind(local_addr or (ANY, 0))
        protocol = factory()
        protocol.connection_made(transport := DatagramTransport(channel, protocol, remote_addr))
        return transport, protocol

    def add_reader(self, fd: Any, callback: Callable[..., object], *arguments: Any) -> None:
        fd.on_readable = lambda: callback(*arguments)

    def remove_reader(self, fd: Any) -> bool:
        fd.on_readable = None
        return True

    def _close_soon(self, transport: StreamTransport) -> None:
        if not self._closing:
            self.scheduler.at(self.scheduler.now_s, self._close_all)
        self._closing.append(transport)

    def _close_all(self) -> None:
        """In an order of their own, since aiohttp closes its connections in that of their addresses in memory."""
        closing, self._closing = self._closing, []
        for transport in sorted(closing, key=lambda each: (each.socket.local, each.get_extra_info("peername"))):
            transport.complete_closing()
