"""A rate, and the drop-tail queues that wait for it."""

import math
from collections import deque
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count

from minicast.common.scheduler import Scheduler
from minicast.topologies.network import BURST_S, FULL_FRAME_BYTES, Shaping
from minicast.topologies.simulated.trains import Carry, Train
from minicast.topologies.trace import Trace

_UNLIMITED_BPS = 100e9
_ROUNDING_BYTES = 1e-3


class Bottleneck:
    """A token bucket like tc's HTB: a frame leaves once those before it are paid for. Its queues get equal shares."""

    def __init__(self, scheduler: Scheduler, capacity: Trace | float | None) -> None:
        self._scheduler = scheduler
        self._serving: Queue | None = None
        self._waiting: list[tuple[float, int, Queue]] = []
        """The others that hold a train, by how much they have been served."""
        self._turns = count()
        self._served_bytes = 0.0
        self._alarm = 0
        """Counts the calls of `_serve` that were scheduled. Only the latest holds."""
        self._updated_s = scheduler.now_s
        self._follow(capacity)
        self._credit_bytes = self._bytes_per_s * BURST_S

    def set_capacity(self, capacity: Trace | float | None) -> None:
        """What is queued stays."""
        self._refill()
        self._follow(capacity)
        if self._serving:
            self._plan(self._serving.trains[0])

    def offer(self, queue: "Queue", train: Train) -> None:
        self._refill()
        if not self._serving and self._bytes_per_s and self._credit_bytes >= train.lead_bytes:
            self._credit_bytes -= train.size_bytes
            queue.leave(train)
            return
        # The head of the train that is being served has left already.
        gone_bytes = max(0.0, self._credit_bytes) if self._serving in (queue, None) else 0.0
        if not queue.admit(train, gone_bytes) or len(queue.trains) > 1:
            return
        queue.served_bytes = max(queue.served_bytes, self._served_bytes)
        if self._serving:
            heappush(self._waiting, (queue.served_bytes, next(self._turns), queue))
        else:
            self._serving = queue
            self._plan(train)

    def withdraw(self, queue: "Queue") -> None:
        """Loses all that it holds."""
        self._refill()
        queue.clear()
        self._waiting = sorted(entry for entry in self._waiting if entry[2] is not queue)
        if self._serving is queue:
            self._credit_bytes = min(self._credit_bytes, 0.0)
            self._serve_next()

    def _follow(self, capacity: Trace | float | None) -> None:
        now_s = self._scheduler.now_s
        self._steps: Iterator[tuple[float, float]] = steps_of(capacity, now_s)
        duration_s, rate_bps = next(self._steps)
        self._step_ends_s, self._bytes_per_s = now_s + duration_s, rate_bps / 8

    def _refill(self) -> None:
        now_s = self._scheduler.now_s
        while self._step_ends_s <= now_s:
            self._credit_bytes += self._bytes_per_s * (self._step_ends_s - self._updated_s)
            duration_s, rate_bps = next(self._steps)
            self._updated_s, self._bytes_per_s = self._step_ends_s, rate_bps / 8
            self._step_ends_s += duration_s
        self._credit_bytes += self._bytes_per_s * (now_s - self._updated_s)
        self._updated_s = now_s
        if not self._serving and self._credit_bytes > self._bytes_per_s * BURST_S:
            self._credit_bytes = self._bytes_per_s * BURST_S

    def _plan(self, train: Train) -> None:
        due_s = self._step_ends_s
        if self._bytes_per_s:
            lacking_bytes = max(0.0, train.lead_bytes - self._credit_bytes)
            due_s = min(due_s, self._updated_s + lacking_bytes / self._bytes_per_s)
        self._alarm += 1
        if due_s < math.inf:
            self._scheduler.at(due_s, self._serve, self._alarm)

    def _serve(self, alarm: int) -> None:
        if alarm != self._alarm or not (queue := self._serving):
            return
        self._refill()
        train = queue.trains[0]
        # The second term keeps a very fast link from waiting for a time too short for the clock to hold.
        nearly_bytes = _ROUNDING_BYTES + self._bytes_per_s * 1e-9
        if not self._bytes_per_s or self._credit_bytes < train.lead_bytes - nearly_bytes:
            self._plan(train)
            return
        self._credit_bytes -= queue.take().size_bytes
        self._served_bytes = queue.served_bytes
        queue.served_bytes += train.size_bytes
        if queue.trains:
            heappush(self._waiting, (queue.served_bytes, next(self._turns), queue))
        self._serve_next()
        queue.leave(train)

    def _serve_next(self) -> None:
        self._serving = heappop(self._waiting)[2] if self._waiting else None
        if self._serving:
            self._plan(self._serving.trains[0])


def steps_of(capacity: Trace | float | None, start_s: float) -> Iterator[tuple[float, float]]:
    """Durations and rates, for ever."""
    if not isinstance(capacity, Trace):
        return iter([(math.inf, _UNLIMITED_BPS if capacity is None else capacity)])
    return capacity.steps(start_s) if len(capacity.rates_bps) > 1 else iter([(math.inf, capacity.rates_bps[0])])


class Queue:
    def __init__(self, bottleneck: Bottleneck, shaping: Shaping, rate_bps: float | None, leave: Carry) -> None:
        """`rate_bps` sets the size of a queue that the shaping gives none."""
        self.bottleneck, self.leave = bottleneck, leave
        self._limit, self._counts_packets = shaping.queue_limit(rate_bps), bool(shaping.queue_packets)
        self.trains: deque[Train] = deque()
        self.size_bytes = self.served_bytes = 0.0
        self.dropped = self._packets = 0

    def admit(self, train: Train, gone_bytes: float) -> bool:
        """Drops the packets at its end that do not fit. False if none does."""
        if self._counts_packets:
            room = self._limit - self._packets + int(gone_bytes / FULL_FRAME_BYTES)
        else:
            room = int((self._limit - self.size_bytes + gone_bytes) * train.packets / train.size_bytes)
        if room < train.packets:
            self.dropped += train.packets - max(0, room)
            if not train.keep(range(room)):
                return False
        self.trains.append(train)
        self.size_bytes += train.size_bytes
        self._packets += train.packets
        return True

    def take(self) -> Train:
        train = self.trains.popleft()
        self.size_bytes -= train.size_bytes
        self._packets -= train.packets
        return train

    def clear(self) -> None:
        self.trains.clear()
        self.size_bytes, self._packets = 0.0, 0
