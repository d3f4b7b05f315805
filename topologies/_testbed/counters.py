"""What the kernel has counted on each device."""

from pathlib import Path
from typing import NamedTuple


class Sent(NamedTuple):
    bytes: int
    packets: int
    dropped: int


def sent_by_device() -> dict[str, Sent]:
    """In the calling thread's network namespace."""
    rows = [line.split() for line in Path("/proc/thread-self/net/dev").read_text().splitlines()[2:]]
    return {row[0].rstrip(":"): Sent(int(row[9]), int(row[10]), int(row[12])) for row in rows}
