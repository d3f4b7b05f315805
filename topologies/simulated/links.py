"""One direction of a simulated link. As in the testbed: loss and delay, then a shared cell, then its own rate."""

import math
from functools import cached_property
from random import Random

from minicast.common.scheduler import Scheduler
from minicast.topologies.network import Counters, Link, Medium
from minicast.topologies.simulated.queues import Bottleneck, Queue
from minicast.topologies.simulated.trains import Carry, Train
from minicast.topologies.trace import Trace


class Direction:
    def __init__(self, scheduler: Scheduler, link: Link, toward: str, seed: int) -> None:
        self.link, self.toward, self.shaping = link, toward, link.toward(toward)
        self.is_up = True
        self.size_bytes, self.packets = 0.0, 0
        """What it has delivered."""
        self._scheduler, self._seed = scheduler, seed
        self._queue: Queue | None = None
        self._cell_queue: Queue | None = None
        self._released_s = 0.0
        self._is_in_burst = False
        self._cell_bps = self._own_bps = math.inf
        self.set_capacity(self.shaping.trace or self.shaping.rate_bps)

    @property
    def usual_bps(self) -> float:
        return min(self._own_bps, self._cell_bps)

    def join(self, medium: Medium, cell: Bottleneck) -> None:
        rates_bps = (self.shaping.mean_bps, medium.trace.mean_bps if medium.trace else medium.rate_bps)
        self._cell_bps = math.inf if rates_bps[1] is None else rates_bps[1]
        self._cell_queue = Queue(cell, self.shaping, min(filter(None, rates_bps), default=None), self._leave_cell)
        self._reconsider()

    def set_capacity(self, capacity: Trace | float | None) -> None:
        mean_bps = capacity.mean_bps if isinstance(capacity, Trace) else capacity
        self._own_bps = math.inf if mean_bps is None else mean_bps
        if self._queue:
            self._queue.bottleneck.set_capacity(capacity)
        elif capacity is not None:
            rate_bps = self.shaping.mean_bps or mean_bps
            self._queue = Queue(Bottleneck(self._scheduler, capacity), self.shaping, rate_bps, self._leave)
        self._reconsider()

    def impair(self, values: dict[str, float]) -> None:
        """New values for `delay_s`, `jitter_s` or `loss`."""
        self.shaping = self.shaping.impaired(values)
        self._reconsider()

    def set_carrier(self, up: bool) -> None:
        self.is_up = up
        for queue in () if up else self._queues():
            queue.bottleneck.withdraw(queue)
        self._reconsider()

    def counters(self) -> Counters:
        dropped = sum(queue.dropped for queue in self._queues())
        queued_bytes = sum(queue.size_bytes for queue in self._queues())
        return Counters(round(self.size_bytes), self.packets, dropped, round(queued_bytes))

    def enter(self, onward: Carry, train: Train) -> None:
        if self._is_ideal:
            self.size_bytes += train.size_bytes
            self.packets += train.packets
            onward(train)
            return
        shaping = self.shaping
        if not self.is_up or (shaping.loss and not self._survives(train)):
            return
        train.onward = onward
        now_s = self._scheduler.now_s
        due_s = now_s + (shaping.delay_trace.at(now_s) if shaping.delay_trace else shaping.delay_s)
        if shaping.jitter_s:
            due_s += self._random.uniform(-shaping.jitter_s, shaping.jitter_s)
        if due_s > self._released_s:  # packets keep their order
            self._released_s = due_s
        if self._released_s > now_s:
            self._scheduler.at(self._released_s, self._arrive, train)
        else:
            self._arrive(train)

    def _queues(self) -> list[Queue]:
        return [queue for queue in (self._cell_queue, self._queue) if queue]

    def _reconsider(self) -> None:
        shaping = self.shaping
        self._first_queue = self._cell_queue or self._queue
        impaired = shaping.delay_s or shaping.jitter_s or shaping.loss or self._released_s
        self._is_ideal = self.is_up and not impaired and not self._first_queue
        self._chain = shaping.burst.chain(shaping.loss) if shaping.burst else None

    @cached_property
    def _random(self) -> Random:
        return Random(f"{self._seed} {self.link.name} {self.toward}")

    def _survives(self, train: Train) -> bool:
        kept = [place for place in range(train.packets) if not self._loses()]
        return len(kept) == train.packets or train.keep(kept)

    def _loses(self) -> bool:
        draw, chain = self._random.random, self._chain
        if self.shaping.loss_trace:
            return draw() < self.shaping.loss_trace.at(self._scheduler.now_s)
        if chain is None:
            return draw() < self.shaping.loss
        self._is_in_burst ^= draw() < (chain.to_good if self._is_in_burst else chain.to_bad)
        return draw() < (chain.bad_loss if self._is_in_burst else chain.good_loss)

    def _arrive(self, train: Train) -> None:
        if not self.is_up:
            return
        if queue := self._first_queue:
            queue.bottleneck.offer(queue, train)
        else:
            self._leave(train)

    def _leave_cell(self, train: Train) -> None:
        if queue := self._queue:
            queue.bottleneck.offer(queue, train)
        else:
            self._leave(train)

    def _leave(self, train: Train) -> None:
        self.size_bytes += train.size_bytes
        self.packets += train.packets
        train.onward(train)
