"""A viewer's ways to the internet, and what its own kernel can tell it about them."""

from collections.abc import AsyncGenerator, Collection, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Protocol

from minicast.agents.runtime.machine import machine


@dataclass(frozen=True)
class Path:
    name: str
    """That of the lender or cloudlet at the other end, or of the viewer for its own link."""
    interface: str
    address: str


def in_range(paths: Collection[Path]) -> list[Path]:
    """Those whose interface has a carrier."""
    return list(compress(paths, machine().carriers(path.interface for path in paths)))


def received_bytes(paths: Collection[Path]) -> dict[str, int]:
    """By name, the whole frames that each interface has received."""
    counters = machine().received_bytes(path.interface for path in paths)
    return {path.name: size_bytes for path, size_bytes in zip(paths, counters, strict=True)}


class Multipath(Protocol):
    """Spreads one download over several paths, by the kernel's MPTCP or by parallel range requests."""

    async def use(self, rates_bps: Mapping[Path, float], in_range: Collection[Path]) -> None:
        """Sets the paths and their expected rates, the viewer's own among them. A download may be under way."""

    def download(self, url: str) -> AsyncGenerator[bytes, None]: ...

    async def close(self) -> None: ...
