"""An OpenFlow connection of our own to a switch."""

import asyncio
from collections.abc import Callable
from itertools import count
from pathlib import Path

from minicast.common.errors import RunError
from minicast.topologies.testbed.offload import openflow
from minicast.topologies.testbed.offload.openflow import Kind, Statistic, number


class Client:
    def __init__(self, version: int, hear: Callable[[bytes], None] = lambda _: None) -> None:
        """`hear` gets the messages that are no answers."""
        self._version, self._hear = version, hear
        self._xids = count(1)
        self._awaited: dict[int, tuple[asyncio.Future[bytes], list[bytes]]] = {}

    async def connect(self, socket_file: Path) -> None:
        self._reader, self._writer = await asyncio.open_unix_connection(socket_file)
        self.send(Kind.HELLO)

    def send(self, kind: int, body: bytes = b"") -> int:
        xid = next(self._xids)
        self._writer.write(openflow.message(self._version, kind, xid, body))
        return xid

    def barrier(self) -> asyncio.Future[bytes]:
        return self._ask(openflow.BARRIER_REQUEST[self._version], b"")

    def statistics(self, which: Statistic, body: bytes = b"") -> asyncio.Future[bytes]:
        """The records of all the replies."""
        head = which.to_bytes(2).ljust(openflow.RECORDS_AT[self._version] - openflow.HEADER.size, b"\0")
        return self._ask(openflow.STATISTICS_REQUEST[self._version], head + body)

    async def listen(self) -> None:
        """Until the switch goes."""
        async for batch in openflow.batches(self._reader):
            for message in batch:
                self._take(message)

    def _ask(self, kind: int, body: bytes) -> asyncio.Future[bytes]:
        answer = asyncio.get_running_loop().create_future()
        self._awaited[self.send(kind, body)] = answer, []
        return answer

    def _take(self, message: bytes) -> None:
        xid = openflow.xid_of(message)
        if message[1] == Kind.ERROR:
            raise RunError(f"the switch refused a request, with error {number(message, 8, 2)}.{number(message, 10, 2)}")
        if message[1] == Kind.ECHO_REQUEST:
            self._writer.write(openflow.message(self._version, Kind.ECHO_REPLY, xid, message[openflow.HEADER.size :]))
        elif message[1] == Kind.HELLO or xid not in self._awaited:
            self._hear(message)
        else:
            answer, parts = self._awaited[xid]
            parts.append(message[openflow.RECORDS_AT[self._version] :])
            if not number(message, 10, 2) & openflow.MORE_TO_COME:
                del self._awaited[xid]
                if not answer.cancelled():
                    answer.set_result(b"".join(parts))
