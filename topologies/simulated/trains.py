"""Packets as the simulated links carry them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

IGMP, TCP, UDP = 2, 6, 17


class Header(NamedTuple):
    protocol: int
    source: str
    source_port: int
    destination: str
    destination_port: int


class Train:
    """Packets of one flow that travel back to back. Sizes count whole Ethernet frames."""

    __slots__ = ("content", "lead_bytes", "onward", "packets", "size_bytes", "survivors")
    onward: "Carry"
    """Takes it from the end of the link that it is on."""

    def __init__(self, size_bytes: float, content: Any, packets: int = 1, lead_bytes: float = 0.0) -> None:
        self.size_bytes, self.content, self.packets = size_bytes, content, packets
        self.lead_bytes = lead_bytes
        """Of all its packets but the last."""
        self.survivors: list[int] | None = None
        """Once any is lost: the original places of the rest."""

    def keep(self, places: Iterable[int]) -> bool:
        """Loses all but these of its present packets. False if none is left."""
        present = self.survivors or range(self.packets)
        self.survivors = [present[place] for place in places]
        if not self.survivors:
            return False
        frame_bytes, self.packets = self.size_bytes / self.packets, len(self.survivors)
        self.size_bytes, self.lead_bytes = frame_bytes * self.packets, frame_bytes * (self.packets - 1)
        return True

    def copy(self) -> "Train":
        twin = Train(self.size_bytes, self.content, self.packets, self.lead_bytes)
        twin.survivors = self.survivors
        return twin


Carry = Callable[[Train], None]


def discard(train: Train) -> None:
    pass
