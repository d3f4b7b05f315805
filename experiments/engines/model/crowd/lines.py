"""The two ways in which a viewer of a crowd is connected to its gate."""

import errno
from abc import ABC, abstractmethod
from collections import deque
from functools import partial
from typing import Protocol

from minicast.common.scheduler import Scheduler
from minicast.experiments.engines.model.crowd.gate import Gate, Part, Wanted
from minicast.topologies.simulated.hosts import COARSE_TRAINS, Kernel
from minicast.topologies.simulated.steady import LoneFlow
from minicast.topologies.simulated.tcp import Connection
from minicast.topologies.simulated.trains import Header

_REQUEST_BYTES = 60
_FIRST_LOOK_S, _LOOK_S = 0.5, 0.2
"""How often a player hears of a lone flow's progress. Before the first look, it gives up no download."""
_LONGEST_WAIT_S = 15.0


class Asker(Protocol):
    def begin(self, first_byte_s: float) -> None:
        """The bytes that it hears of next began to arrive at this time."""

    def hear(self, size_bytes: int, completed: Part | None) -> None: ...

    def fail(self, error: OSError) -> None: ...


class Line(ABC):
    """It carries one request at a time, and connects when it must."""

    def __init__(self, asker: Asker, url: str) -> None:
        self._asker, self._url = asker, url
        self._parts: deque[Part] = deque()
        self._arrived_bytes = 0
        """Of the first of the parts that are on their way."""
        self._connections = 0
        """Counts those that were hung up. Whatever comes for an earlier one is ignored."""

    @abstractmethod
    def ask(self, wanted: Wanted) -> None: ...

    def hang_up(self) -> None:
        self._connections += 1
        self._parts.clear()
        self._arrived_bytes = 0

    def _deliver(self, size_bytes: int) -> None:
        while size_bytes and self._parts:
            missing_bytes = self._parts[0].size_bytes - self._arrived_bytes
            if size_bytes < missing_bytes:
                self._arrived_bytes += size_bytes
                self._asker.hear(size_bytes, None)
                return
            size_bytes, self._arrived_bytes = size_bytes - missing_bytes, 0
            self._asker.hear(missing_bytes, self._parts.popleft())


class TcpLine(Line):
    """Simulated TCP, which sends each window as two trains."""

    def __init__(self, asker: Asker, url: str, kernel: Kernel, header: Header) -> None:
        super().__init__(asker, url)
        self._kernel, self._header = kernel, header
        self._connection: Connection | None = None
        self._wanted: Wanted | None = None

    def ask(self, wanted: Wanted) -> None:
        self._wanted = wanted
        if self._connection:
            self._connection.sender.write(_REQUEST_BYTES)
            return
        header = self._header._replace(source_port=self._kernel.free_port())
        self._connection = self._kernel.connection(header, COARSE_TRAINS)
        self._connection.reader = self
        self._connection.open(self._opened)

    def hang_up(self) -> None:
        super().hang_up()
        if self._connection:
            self._connection.close()
        self._connection = None

    def reach(self, gate: Gate) -> None:
        """The request has arrived."""
        if self._wanted:
            wanted, self._wanted = self._wanted, None
            gate.channels[self._url].answer(wanted).follow(partial(self._send, self._connections))

    def receive(self, size_bytes: int) -> None:
        self._deliver(size_bytes)

    def end(self, is_reset: bool) -> None:
        self._asker.fail(ConnectionResetError())

    def _opened(self, is_accepted: bool) -> None:
        assert self._connection
        if is_accepted:
            self._connection.sender.write(_REQUEST_BYTES)
        else:
            self._asker.fail(ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused"))

    def _send(self, connections: int, part: Part) -> None:
        if self._connection and connections == self._connections and self._connection.peer.is_writable:
            self._parts.append(part)
            self._connection.peer.sender.write(part.size_bytes)


class LoneLine(Line):
    """For a viewer whose only narrow link is its own, and never changes. It needs no packets."""

    def __init__(self, asker: Asker, url: str, scheduler: Scheduler, flow: LoneFlow, gate: Gate) -> None:
        super().__init__(asker, url)
        self._scheduler, self._flow, self._channel = scheduler, flow, gate.channels[url]
        self._ready_s: deque[float] = deque()
        """When each of the parts reaches the viewer's link."""
        self._is_connected = False
        self._asked_s = 0.0
        """When the request reaches the gate."""

    def ask(self, wanted: Wanted) -> None:
        flow = self._flow
        self._asked_s = self._scheduler.now_s + flow.up_s
        if not self._is_connected:
            self._is_connected = True
            self._asked_s = flow.begin(self._asked_s + flow.down_s, self._asked_s + _LONGEST_WAIT_S) + flow.up_s
        self._channel.answer(wanted).follow(partial(self._send, self._connections))

    def hang_up(self) -> None:
        unsent_bytes = sum(part.size_bytes for part in self._parts) - self._arrived_bytes
        self._flow.restart(unsent_bytes, self._scheduler.now_s + _LONGEST_WAIT_S)
        super().hang_up()
        self._ready_s.clear()
        self._is_connected = False

    def _send(self, connections: int, part: Part) -> None:
        if connections == self._connections:
            self._parts.append(part)
            self._ready_s.append(max(self._scheduler.now_s, self._asked_s) + self._flow.down_s)
            if len(self._parts) == 1:
                self._carry()

    def _carry(self) -> None:
        flow, look_s = self._flow, _LOOK_S
        if not self._arrived_bytes:
            first_byte_s = flow.begin(self._ready_s[0], self._scheduler.now_s + _LONGEST_WAIT_S)
            look_s = _FIRST_LOOK_S
        else:
            first_byte_s = None
        size_bytes = flow.carry(self._parts[0].size_bytes - self._arrived_bytes, flow.busy_until_s + look_s)
        self._scheduler.at(flow.busy_until_s, self._arrive, self._connections, size_bytes, first_byte_s)

    def _arrive(self, connections: int, size_bytes: int, first_byte_s: float | None) -> None:
        if connections != self._connections:
            return
        if size_bytes:
            if first_byte_s is not None:
                self._asker.begin(first_byte_s)
            if self._arrived_bytes + size_bytes == self._parts[0].size_bytes:
                self._ready_s.popleft()
            self._flow.count(size_bytes)
            self._deliver(size_bytes)
        if self._parts:
            self._carry()
