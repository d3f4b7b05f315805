"""What a broadcaster is to make, and how."""

import asyncio
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import repeat

import av

from minicast.agents.broadcaster.outlets import LiveFrames, Outlet
from minicast.agents.broadcaster.upload import Broadcast, Uploader
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import ShellCommand
from minicast.media.codecs.ahead import Loop, ReplayedEncoder, encode_ahead
from minicast.media.codecs.recorded import Recording, record
from minicast.media.codecs.sound import SoundEncoder, SoundTrack
from minicast.media.codecs.video import ChunkEncoder, ChunkPacker, TrackEncoder
from minicast.media.originals import Original
from minicast.media.packaging.mpd import Manifest, Representation, usual_window_s
from minicast.media.source.clip import Source
from minicast.media.track import Cadence, Rung

_MOST_MADE_UP_S = 0.25


@dataclass(frozen=True)
class Encoding:
    source: Source
    rungs: tuple[Rung, ...]
    cadence: Cadence
    preset: str = "superfast"
    smallest_width: int | None = None
    """Of the pictures that others will make from these, so that the stamp survives. By default, the lowest rung's."""
    _: KW_ONLY
    sound: SoundTrack | None = None
    latency_s: float | None = None
    """What the manifest asks of players."""
    ahead: Loop | None = None
    command: ShellCommand | None = None
    """The user's encoder, in place of ours."""
    keeps_cadence: bool = False
    """Whether later stages count on that command's segments being those of the cadence."""
    is_real_time: bool = False
    """Whether some viewers get each frame as it is made, whatever the cadence's chunks."""

    def highest(self, rungs: int) -> "Encoding":
        """Only so many of the highest rungs, with a stamp that survives when others make the rest."""
        return replace(self, rungs=self.rungs[-rungs:], smallest_width=min(rung.width for rung in self.rungs))

    @property
    def stamp_width(self) -> int:
        return self.smallest_width or min(rung.width for rung in self.rungs)

    @property
    def original(self) -> Original:
        return Original(self.source, self.stamp_width, self.ahead.frames if self.ahead else None)

    def encoder(self, rung: Rung) -> ChunkEncoder:
        if self.ahead:
            file = encode_ahead(self.source, rung, self.ahead, self.preset, self.stamp_width)
            return ReplayedEncoder(rung, self.cadence, file)
        return TrackEncoder(rung, self.cadence, self.preset, self.is_real_time)

    def broadcast(
        self, channel: str, encoders: Sequence[ChunkPacker], microphone: SoundEncoder | None, start_unix: float
    ) -> Broadcast:
        manifest = replace(live_manifest(encoders, self.cadence, start_unix), latency_s=self.latency_s)
        inits = {each.rung.name: each.init for each in encoders}
        if microphone:
            name, rate_bps = microphone.track.name, microphone.track.bitrate_bps
            manifest = replace(manifest, sound=Representation(name, rate_bps, 0, 0, microphone.header.codecs))
            inits[name] = microphone.init
        return Broadcast(channel, manifest, inits)

    def recordings(self) -> dict[Rung, Recording]:
        return {rung: record(self.source, rung, self.cadence, self.preset, self.stamp_width) for rung in self.rungs}

    def pictures(self) -> Iterator[av.VideoFrame | None]:
        """None where the encoders need no pictures."""
        return repeat(None) if self.ahead else self.source.frames()

    def first_whole_segment(self, now_s: float) -> int:
        """One that has only just begun still counts."""
        return max(0, math.ceil((now_s - _MOST_MADE_UP_S) / self.cadence.segment_s))

    def first_frame(self, now_s: float) -> int:
        if self.ahead:
            return self.first_whole_segment(now_s) * self.cadence.segment_frames
        return max(0, math.ceil(now_s * self.cadence.fps))


@dataclass(frozen=True)
class BroadcasterConfig:
    channel: str
    encoding: Encoding
    uploader: Uploader | None
    outlets: Sequence[Outlet] = ()

    @property
    def needs_encoders(self) -> bool:
        return bool(self.uploader) or any(each.takes_coded_frames for each in self.outlets)

    async def send(self, context: Context, broadcast: Broadcast, live: LiveFrames) -> None:
        uploading = [self.uploader.run(context, broadcast)] if self.uploader else []
        await asyncio.gather(*uploading, *(each.run(context, live) for each in self.outlets))

    def prepare(self) -> None:
        for rung in self.encoding.rungs if self.encoding.ahead else ():
            self.encoding.encoder(rung)


def live_manifest(encoders: Sequence[ChunkPacker], cadence: Cadence, start_unix: float) -> Manifest:
    representations = tuple(
        Representation(each.rung.name, each.rung.bitrate_bps, each.rung.width, each.rung.height, each.header.codecs)
        for each in encoders
    )
    chunk_s = cadence.chunk_s if cadence.low_latency else None
    return Manifest(
        representations, start_unix, cadence.segment_s, cadence.fps, chunk_s, usual_window_s(cadence.segment_s)
    )
