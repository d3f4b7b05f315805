"""What an agent asks of the machine that it runs on, besides its event loop. The model gives it a simulated one."""

import socket
import time
from collections.abc import Iterable
from contextvars import ContextVar

import psutil


class Machine:
    keep_alive_s = 60.0
    """How long an idle HTTP connection is kept. aiohttp times it by the real clock."""

    def new_socket(self, kind: int = socket.SOCK_STREAM) -> socket.socket:
        return socket.socket(socket.AF_INET, kind)

    def carriers(self, interfaces: Iterable[str]) -> list[bool]:
        states = psutil.net_if_stats()
        return [name in states and states[name].isup for name in interfaces]

    def received_bytes(self, interfaces: Iterable[str]) -> list[int]:
        """In whole frames."""
        counters = psutil.net_io_counters(pernic=True, nowrap=False)
        return [counters[name].bytes_recv for name in interfaces]

    def cpu_s(self) -> float:
        """The CPU time that the agent has used."""
        return time.process_time()

    async def finish_work(self) -> None:
        """Await it after calling a codec in the event loop's thread. Only a simulated codec's time is still to pass."""


MACHINE = ContextVar("machine", default=Machine())  # noqa: B039 (it has no state)


def machine() -> Machine:
    return MACHINE.get()
