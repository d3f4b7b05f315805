"""Links for stored video at rates too high for packets. Parts are large, and only their sizes travel."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from minicast.algorithms.multicast.stored.library import LayerName, Library
from minicast.common.protocols.chunks import ChunkMessage, Part
from minicast.common.scheduler import Scheduler
from minicast.controller.ports import Port

Hear = Callable[[str, ChunkMessage], None]


@dataclass
class Hop:
    """From one host to the next, or to a cell."""

    delays_s: dict[str, float]
    """By each receiver's address."""
    ports: list[Port] = field(default_factory=list)
    rate_bps: float = 0.0
    is_last: bool = False
    """Whether it leads to viewers, who need all of a part. A router passes a part's first packets on at once."""
    carried_bytes: int = 0


class BulkNetwork:
    def __init__(self, library: Library) -> None:
        self.scheduler, self.library = Scheduler(), library
        self.listeners: dict[str, Hear] = {}
        self.hops: dict[tuple[str, str], Hop] = {}
        """By the addresses that a message is from and for."""

    def deliver(self, receiver: str, sender: str, message: ChunkMessage) -> None:
        if hear := self.listeners.get(receiver):
            hear(sender, message)

    def carried_bytes(self) -> Counter[Port]:
        totals: Counter[Port] = Counter()
        for hop in self.hops.values():
            totals.update(dict.fromkeys(hop.ports, hop.carried_bytes))
        return totals


class BulkWire:
    def __init__(self, network: BulkNetwork, address: str) -> None:
        self._network, self._scheduler, self._address = network, network.scheduler, address

    def now(self) -> float:
        return self._scheduler.now_s

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        self._scheduler.at(time_s, action)

    def send(self, address: str, message: ChunkMessage) -> None:
        network, sent_s = self._network, self._scheduler.now_s
        hop = network.hops[self._address, address]
        if isinstance(message, Part):
            size_bytes = network.library.wire_bytes(LayerName(*message[:3]), 1 << message.position)
            hop.carried_bytes += size_bytes
            sent_s += 8 * size_bytes / hop.rate_bps if hop.is_last else 0.0
        for receiver, delay_s in hop.delays_s.items():
            self._scheduler.at(sent_s + delay_s, network.deliver, receiver, self._address, message)
