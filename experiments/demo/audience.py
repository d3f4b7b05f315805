"""Who broadcasts and who watches, and how each viewer is getting on, from the playback events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import urlsplit

from minicast.common.events import Event
from minicast.common.events.playback import (
    BufferLevel,
    LatencyClaimed,
    PlaybackStarted,
    Played,
    Skipped,
    StallEnded,
    StallStarted,
    TunedIn,
    ViewerEvent,
    ViewerJoined,
    ViewerLeft,
    Viewport,
)
from minicast.common.events.segments import Encoded, Ingested, Pulled, Stored
from minicast.common.events.testbed import Killed
from minicast.experiments.demo.delay import Delay


@dataclass
class ViewerState:
    host: str
    channel: str
    state: Literal["joining", "playing", "stalled", "left"] = "joining"
    server_address: str | None = None
    decodes: bool = True
    delay: Delay = field(default_factory=Delay)
    bitrate_bps: float | None = None
    best_bps: float = 0.0
    is_tiled: bool = False
    buffer_s: float = 0.0
    stalls: int = 0
    stalled_since_s: float = 0.0
    past_stalls_s: float = 0.0
    player: str | None = None
    claimed_s: float | None = None

    def describe(self, now_s: float) -> dict[str, Any]:
        """What is not being played has no latency and no bitrate."""
        playing = self.state == "playing"
        stalled_s = max(0.0, now_s - self.stalled_since_s) if self.state == "stalled" else 0.0
        return {
            "host": self.host,
            "state": self.state,
            "decodes": self.decodes,
            "latency_s": self.delay.seconds if playing else None,
            "player": self.player,
            "claimed_s": self.claimed_s if playing else None,
            "bitrate_bps": self.bitrate_bps if playing else None,
            "buffer_s": self.buffer_s if playing else 0.0,
            "stalls": self.stalls,
            "stalled_s": round(stalled_s, 1) if self.state == "stalled" else None,
            "frozen_s": round(self.past_stalls_s + stalled_s, 1),
        }


class AudienceState:
    def __init__(self, groups: Mapping[str, str]) -> None:
        self.groups = groups
        """By viewer."""
        self.viewers: dict[str, ViewerState] = {}
        self.broadcasters: dict[str, str] = {}
        """By channel."""
        self.first_servers: dict[str, str] = {}
        """By channel, the agent that was the first to receive it."""
        self.pulls: dict[tuple[str, str], Pulled] = {}
        """By agent and channel, the latest segment that a server fetched from another."""

    def hear(self, event: Event) -> None:
        match event:
            case Encoded(channel):
                self.broadcasters.setdefault(channel, event.source)
            case Stored(channel) | Ingested(channel):
                self.first_servers.setdefault(channel, event.source)
            case Pulled(channel):
                self.pulls[event.source, channel] = event
            case ViewerJoined(name, channel, host):
                self.viewers[name] = ViewerState(host, channel, decodes=event.decodes is not False, player=event.player)
            case Killed(name) if name in self.viewers:
                self.viewers[name].state = "left"
            case ViewerEvent(name) if name in self.viewers:
                _update(self.viewers[name], event)

    def worth_showing(self) -> list[str]:
        """The viewers with pictures. One of each group comes first, and the first one's channel before the others."""
        names = [name for name, viewer in self.viewers.items() if viewer.decodes and viewer.state != "left"]
        names.sort(key=lambda name: (self.groups.get(name) != "viewer", len(name), name))
        kinds = [self.groups.get(name) for name in names]
        ranks = {
            name: (kinds[index] in kinds[:index], self.viewers[name].channel != self.viewers[names[0]].channel)
            for index, name in enumerate(names)
        }
        return sorted(names, key=ranks.__getitem__)


def _update(viewer: ViewerState, event: Event) -> None:
    match event:
        case TunedIn():
            viewer.server_address = urlsplit(event.url).hostname
        case PlaybackStarted():
            viewer.state = "playing"
        case StallEnded():
            viewer.state, viewer.claimed_s = "playing", None
            viewer.past_stalls_s += event.t - viewer.stalled_since_s
            viewer.delay.shift(event.t, event.t - viewer.stalled_since_s)
        case Skipped():
            viewer.delay.shift(event.t, -event.skipped_s)
        case Viewport():
            viewer.is_tiled = True
        case StallStarted():
            viewer.state, viewer.stalled_since_s = "stalled", event.t
            viewer.stalls += 1
        case ViewerLeft() if event.channel == viewer.channel:
            viewer.state = "left"
        case BufferLevel():
            viewer.buffer_s = event.level_s
        case LatencyClaimed():
            viewer.claimed_s = round(event.latency_ms / 1000, 3)
        case Played():
            viewer.bitrate_bps, viewer.best_bps = event.bitrate_bps, max(viewer.best_bps, event.bitrate_bps)
            viewer.decodes = bool(event.frames_decoded) or viewer.delay.seconds is not None
            viewer.delay.read(event)
