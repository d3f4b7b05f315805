"""A router's queue for one link. It sends at the link's rate, so nothing queues in the link itself."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from minicast.algorithms.multicast.stored.library import Layer, LayerName, Library, Wire
from minicast.common.protocols.chunks import Part


@dataclass(frozen=True)
class FaceConfig:
    address: str
    """Of the one host beyond the link, or the group of a wireless cell."""
    members: tuple[str, ...]
    """The addresses of all who ask through it."""
    rate_bps: float
    """Until the controller tells another."""
    in_flight_s: float
    """A request for a part that was sent less than this long ago has crossed it on the way."""


@dataclass(eq=False, slots=True)
class Job:
    """A layer that is wanted beyond a face. However many ask for it, each part is sent once."""

    layer: Layer
    is_held: bool
    """Whether the router had it whole when it was asked."""
    asked_s: float
    askers: dict[str, float]
    """When each was last heard."""
    wanted: int = 0
    """A bit for each part."""


class Face:
    """Chunks take turns, and each sends its lowest layer first. With `popularity`, it keeps to HAVS's order."""

    def __init__(self, config: FaceConfig, library: Library, wire: Wire, popularity: Mapping[int, int] | None) -> None:
        self.config = config
        self.jobs: dict[LayerName, Job] = {}
        """In the order in which they are served."""
        self._library, self._wire, self._popularity = library, wire, popularity
        self._rate_bps = config.rate_bps
        self._free_s, self._wake_s = 0.0, math.inf
        self._sent: deque[tuple[float, LayerName, int]] = deque()
        """When each recent part was through, and its bit."""

    def set_rate(self, rate_bps: float) -> None:
        now_s = self._wire.now()
        if self._free_s > now_s and rate_bps > self._rate_bps:
            self._free_s = now_s + (self._free_s - now_s) * self._rate_bps / rate_bps
        self._rate_bps = rate_bps
        self.wake()

    def in_flight(self, name: LayerName) -> int:
        """The bits of the parts that an asker cannot have missed yet."""
        self._forget_arrivals()
        bits = 0
        for _, sent, bit in self._sent:
            if sent == name:
                bits |= bit
        return bits

    def _forget_arrivals(self) -> None:
        since_s = self._wire.now() - self.config.in_flight_s
        while self._sent and self._sent[0][0] <= since_s:
            self._sent.popleft()

    def reorder(self) -> None:
        """After a request. Under HAVS low layers come first and, within a layer, the videos most asked for here."""
        if (popularity := self._popularity) is not None:
            self.jobs = dict(sorted(self.jobs.items(), key=lambda job: (job[0].layer, -popularity[job[0].video])))

    def beyond_window(self, window_s: float) -> Iterator[LayerName]:
        """The lowest layer of each chunk that would not be through so long after its request. Never a base layer."""
        through_s, cut = max(self._free_s, self._wire.now()), set()
        for name, job in self.jobs.items():
            if name[:2] in cut:
                continue
            takes_s = 8 * self._library.wire_bytes(name, job.wanted) / self._rate_bps if self._rate_bps else math.inf
            if name.layer > 1 and through_s + takes_s > job.asked_s + window_s:
                cut.add(name[:2])
                yield name
            else:
                through_s += takes_s

    def wake(self) -> None:
        """Call it when there may be something to send."""
        self._plan(max(self._free_s, self._wire.now()))

    def _plan(self, due_s: float) -> None:
        if due_s < self._wake_s and self.jobs:
            self._wake_s = due_s
            self._wire.at(due_s, partial(self._send, due_s))

    def _send(self, due_s: float) -> None:
        """The next part is timed from when this one was due, so that a late timer costs no capacity."""
        if due_s != self._wake_s:
            return
        self._wake_s = math.inf
        for name, job in self.jobs.items() if self._rate_bps else ():
            if ready := job.wanted & ~job.layer.missing:
                self._free_s = due_s + 8 * self._library.wire_bytes(name, ready & -ready) / self._rate_bps
                self._send_part(name, job, ready & -ready)
                self._plan(self._free_s)
                return

    def _send_part(self, name: LayerName, job: Job, bit: int) -> None:
        position, hops = bit.bit_length() - 1, 1 if job.is_held else job.layer.hops + 1
        self._wire.send(self.config.address, Part(*name, position, hops, job.layer.parts[position]))
        self._forget_arrivals()
        self._sent.append((self._free_s, name, bit))
        job.wanted ^= bit
        if not job.wanted:
            del self.jobs[name]
        if self._popularity is None and len(self.jobs) > 1:
            for own in sorted([each for each in self.jobs if each.number == name.number and each.video == name.video]):
                self.jobs[own] = self.jobs.pop(own)
