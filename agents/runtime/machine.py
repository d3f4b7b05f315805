"""What an agent asks of the machine that it runs on, besides its event loop. The model gives it a simulated one."""

import socket
import struct
import time
from collections.abc import Iterable
from contextvars import ContextVar
from typing import NamedTuple

import psutil

# Of Linux's tcp_info: tcpi_unacked, tcpi_total_retrans, tcpi_bytes_acked, tcpi_min_rtt and tcpi_data_segs_out.
_TCP_INFO = struct.Struct("=24xI72xI16xQ20xI4xI")
_NO_ROUND_TRIP = (0, 2**32 - 1)


class TcpReading(NamedTuple):
    """What the sending side of a connection has counted so far."""

    least_round_trip_s: float | None = None
    packets: int = 0
    """With data, those that were resent included."""
    resent: int = 0
    acknowledged_bytes: int = 0
    is_waiting: bool = False
    """Whether a handshake or any data is still unanswered."""


class Machine:
    is_real = True
    keep_alive_s = 60.0
    """How long an idle HTTP connection is kept. aiohttp times it by the real clock."""

    def new_socket(self, kind: int = socket.SOCK_STREAM) -> socket.socket:
        return socket.socket(socket.AF_INET, kind)

    def tcp_reading(self, connection: socket.socket) -> TcpReading | None:
        """None once it is closed."""
        if connection.fileno() < 0:
            return None
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        unanswered, resent, acknowledged, least_us, packets = _TCP_INFO.unpack(info)
        least_s = None if least_us in _NO_ROUND_TRIP else least_us / 1e6
        return TcpReading(least_s, packets, resent, acknowledged, unanswered > 0)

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
