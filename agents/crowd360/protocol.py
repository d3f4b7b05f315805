"""What the base station, devices and viewers say to each other, besides live DASH.

- A device sends the base station a `DeviceHeartbeat` over UDP, five times a second.
- The base station PUTs a source tile to a device's `TASK`. The answer comes when the result can be fetched, and
  the base station then GETs it.
- A viewer POSTs a `Requester`, and the `number` it wants next or null, to `VIEWPORT`. The answer is JSON Lines: the
  round's `number` and `age_s` once it has begun, then each `track` and its `provider` as soon as it is matched.
- A viewer whose provider fails POSTs to `FALLBACK`, and gets a tile that does not depend on the crowd.
"""

from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from minicast.agents.server.store import SegmentName

TASK = "/tasks/{channel}/{track}/{number}"
VIEWPORT = "/viewports/{channel}"
FALLBACK = "/fallbacks/{channel}/{track}/{number}"
SEGMENT = "/{channel}/{track}/{number}.m4s"
HEARTBEAT_S = 0.2


class Address(NamedTuple):
    host: str
    port: int = 80

    def url(self, path: str, name: SegmentName | None = None) -> str:
        """`name` fills in the path."""
        return f"http://{self.host}:{self.port}{path.format_map(name._asdict()) if name else path}"


@dataclass(frozen=True)
class DeviceHeartbeat:
    device: str
    port: int
    uplink_bps: float


@dataclass(frozen=True)
class Signal:
    """The rate that a host's own radio reports for one of its links. Agents ask only about the present."""

    changes_s: tuple[float, ...]
    rates_bps: tuple[float, ...]
    """One more than there are changes."""

    def rate_bps(self, now_s: float) -> float:
        return self.rates_bps[bisect_right(self.changes_s, now_s)]
