"""What routers and clients have in common: the sizes of the videos, a layer on its way, and the network."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from minicast.common.protocols.chunks import ChunkMessage, Part


class Wire(Protocol):
    """One host's clock, timers and socket."""

    def now(self) -> float: ...

    def at(self, time_s: float, action: Callable[[], None]) -> None: ...

    def send(self, address: str, message: ChunkMessage) -> None: ...


class LayerName(NamedTuple):
    video: int
    number: int
    layer: int


@dataclass(eq=False, slots=True)
class Layer:
    """One layer of one chunk, whole or not."""

    parts: list[bytes]
    missing: int = 0
    """A bit for each part."""
    hops: int = 0
    """To its farthest provider."""

    def take(self, part: Part) -> bool:
        """Whether it was missing."""
        if not self.missing >> part.position & 1:
            return False
        self.missing ^= 1 << part.position
        self.parts[part.position], self.hops = part.data, max(self.hops, part.hops)
        return True


@dataclass(frozen=True)
class Library:
    """What a manifest would tell everybody."""

    channels: tuple[str, ...]
    tracks: tuple[str, ...]
    sizes_bytes: tuple[tuple[int, ...], ...]
    """By chunk and layer. Every video loops these chunks, each from its own starting point."""
    part_bytes: int
    overhead_bytes: int
    """What a part takes on the wire besides its data."""
    repeat_s: float
    """How often a request is sent again until it is met, which mends losses and shows that its sender is alive."""

    def has(self, video: int, layer: int) -> bool:
        return 1 <= video <= len(self.channels) and 1 <= layer <= len(self.tracks)

    def size_bytes(self, name: LayerName) -> int:
        return self.sizes_bytes[(name.number + name.video - 1) % len(self.sizes_bytes)][name.layer - 1]

    def empty(self, name: LayerName) -> Layer:
        count = self.part_count(name)
        return Layer([b""] * count, (1 << count) - 1)

    def part_count(self, name: LayerName) -> int:
        return -(-self.size_bytes(name) // self.part_bytes)

    def wire_bytes(self, name: LayerName, parts: int | None = None) -> int:
        """Of the parts whose bits are set, or else of all."""
        size_bytes = self.size_bytes(name)
        count = -(-size_bytes // self.part_bytes)
        if parts is None:
            return size_bytes + count * self.overhead_bytes
        short_bytes = count * self.part_bytes - size_bytes if parts >> count - 1 else 0
        return parts.bit_count() * (self.part_bytes + self.overhead_bytes) - short_bytes

    def describe(self, name: LayerName) -> tuple[str, str, int]:
        """As events name it."""
        return self.channels[name.video - 1], self.tracks[name.layer - 1], name.number
