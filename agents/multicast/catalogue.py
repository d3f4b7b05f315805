"""The videos that sources and caches offer, and their names in HTTP.

Each is offered twice: under its own name as layers, and under NAME.rungs as ordinary DASH, merged on request.
"""

from dataclasses import dataclass
from typing import NamedTuple

from minicast.agents.server.server import manifest_url
from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.common.protocols.groups import HTTP_PORT
from minicast.media.codecs.svc.layers import LayerFormat, as_rungs
from minicast.media.codecs.svc.tracks import layer_track
from minicast.media.packaging.cmaf import write_init

RUNGS = ".rungs"


class Wanted(NamedTuple):
    """What a request asks for."""

    video: int
    layer: int
    merged: bool
    """With all the layers below."""


@dataclass(frozen=True)
class Catalogue:
    channels: tuple[str, ...]
    layout: LayerFormat

    def announce(self, store: SegmentStore, start_unix: float) -> None:
        layered, init = self.layout.manifest(start_unix), write_init(self.layout.header)
        for channel in self.channels:
            for name, manifest in ((channel, layered), (channel + RUNGS, as_rungs(layered))):
                store.announce(name, manifest)
                for representation in manifest.representations:
                    store.put_init(name, representation.track, init)

    def name(self, video: int, layer: int, number: int) -> SegmentName:
        return SegmentName(self.channels[video - 1], layer_track(layer), number)

    def look_up(self, name: SegmentName) -> Wanted | None:
        merged = name.channel not in self.channels
        channel = name.channel.removesuffix(RUNGS) if merged else name.channel
        tracks = [track.name for track in self.layout.tracks]
        if channel not in self.channels or name.track not in tracks:
            return None
        return Wanted(self.channels.index(channel) + 1, tracks.index(name.track) + 1, merged)


def tile_channel(channel: str, tile: int) -> str:
    """Sources and caches offer each tile of a 360-degree video as a video of its own."""
    return f"{channel}.tile{tile}"


def rungs_url(host: str, channel: str) -> str:
    return manifest_url(host, channel + RUNGS, HTTP_PORT)


def segment_url(host: str, name: SegmentName) -> str:
    return f"http://{host}:{HTTP_PORT}/{name.channel}/{name.track}/{name.number}.m4s"


def whole_segment(name: SegmentName, data: bytes) -> Segment:
    segment = Segment(name)
    segment.append(data)
    segment.finish()
    return segment
