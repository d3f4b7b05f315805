"""Measuring a hop without sending anything: from what TCP knows of the connections that cross it."""

import math
import socket
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from minicast.agents.runtime.machine import TcpReading, machine

_LOSS_WINDOW_S = 20.0
_MEMORY_S = 60.0
_STUCK_S = 3.0
_DOWN_FOR_S = 5.0
"""Only traffic can show that a hop is back, so after this it counts as unknown and may be tried again."""
_FEWEST_PACKETS = 100
"""One packet resent of a handful says little, so loss is a share of at least this many."""


class Sample(NamedTuple):
    time_s: float
    round_trip_s: float
    packets: int
    resent: int


@dataclass
class _Connection:
    moved_s: float
    """When it last got an answer, or waited for none."""
    counted: TcpReading = field(default_factory=TcpReading)


class TrafficRecord:
    """The recent traffic of one hop."""

    def __init__(self) -> None:
        self._connections: dict[socket.socket, _Connection] = {}
        self._samples: deque[Sample] = deque()
        self._failed_s = -math.inf

    def watch(self, connection: socket.socket, now_s: float) -> None:
        self._connections[connection] = _Connection(now_s)

    def fail(self, now_s: float) -> None:
        self._failed_s = now_s
        self._samples.clear()

    def read(self, now_s: float) -> list[Sample]:
        """One sample for each connection that has had an answer since the last time."""
        samples = []
        for connection, state in list(self._connections.items()):
            if (reading := machine().tcp_reading(connection)) is None:
                del self._connections[connection]
                continue
            before = state.counted
            is_news = before.least_round_trip_s is None or reading.acknowledged_bytes > before.acknowledged_bytes
            if reading.least_round_trip_s is not None and is_news:
                counts = reading.packets - before.packets, reading.resent - before.resent
                samples.append(Sample(now_s, reading.least_round_trip_s, *counts))
                state.counted, state.moved_s = reading, now_s
            elif not reading.is_waiting:
                state.moved_s = now_s
            elif now_s - state.moved_s > _STUCK_S and state.moved_s >= self._answered_s:
                self.fail(now_s)
                state.moved_s = now_s
        self._samples += samples
        while samples and self._samples[0].time_s < now_s - _LOSS_WINDOW_S:
            self._samples.popleft()
        return samples

    @property
    def _answered_s(self) -> float:
        return self._samples[-1].time_s if self._samples else -math.inf

    def is_unknown(self, now_s: float) -> bool:
        return now_s - self._answered_s > _MEMORY_S and now_s - self._failed_s > _DOWN_FOR_S

    def estimate(self, now_s: float) -> tuple[float, float] | None:
        """One-way delay and loss. None if the hop is down or unknown.

        The delay is from the least round trip of any connection, since others include the queue of our own segments.
        """
        if now_s - self._answered_s > _MEMORY_S:
            return None
        packets, resent = sum(each.packets for each in self._samples), sum(each.resent for each in self._samples)
        return min(each.round_trip_s for each in self._samples) / 2, min(1.0, resent / max(packets, _FEWEST_PACKETS))
