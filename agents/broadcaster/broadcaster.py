"""The broadcaster: captures a frame on every tick, draws the time into it, encodes the ladder and uploads it."""

import asyncio
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import av

from minicast.agents.broadcaster.upload import Broadcast, Uploader
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.machine import machine
from minicast.agents.runtime.monitor import Monitor
from minicast.agents.server.store import Segment, SegmentName
from minicast.common.events.segments import Encoded
from minicast.media.codecs.h264 import ChunkPacker, TrackEncoder
from minicast.media.measure.stamp import stamp_frame
from minicast.media.packaging.mpd import Manifest, Representation, usual_window_s
from minicast.media.source.clip import Source
from minicast.media.track import Cadence, Rung

_ALLOWED_LATE_S, _ALLOWED_LATE_LOW_LATENCY_S = 0.3, 0.15
_HOPELESS_S = 2.0


@dataclass(frozen=True)
class Encoding:
    source: Source
    rungs: tuple[Rung, ...]
    cadence: Cadence
    preset: str = "superfast"
    smallest_width: int | None = None
    """Of the pictures that others will make from these, so that the stamp survives. By default, the lowest rung's."""

    def highest(self, rungs: int) -> "Encoding":
        """Only so many of the highest rungs, with a stamp that survives when others make the rest."""
        return replace(self, rungs=self.rungs[-rungs:], smallest_width=min(rung.width for rung in self.rungs))

    @property
    def stamp_width(self) -> int:
        return self.smallest_width or min(rung.width for rung in self.rungs)

    def encoder(self, rung: Rung) -> ChunkPacker:
        return TrackEncoder(rung, self.cadence, self.preset)

    def pictures(self) -> Iterator[av.VideoFrame | None]:
        """None where the encoders need no pictures."""
        return self.source.frames()


@dataclass(frozen=True)
class BroadcasterConfig:
    channel: str
    encoding: Encoding
    uploader: Uploader


def live_manifest(encoders: Sequence[ChunkPacker], cadence: Cadence, start_unix: float) -> Manifest:
    representations = tuple(
        Representation(each.rung.name, each.rung.bitrate_bps, each.rung.width, each.rung.height, each.header.codecs)
        for each in encoders
    )
    chunk_s = cadence.chunk_s if cadence.low_latency else None
    return Manifest(
        representations, start_unix, cadence.segment_s, cadence.fps, chunk_s, usual_window_s(cadence.segment_s)
    )


async def main(context: Context, config: BroadcasterConfig) -> None:
    encoding = config.encoding
    encoders = [encoding.encoder(rung) for rung in encoding.rungs]
    manifest = live_manifest(encoders, encoding.cadence, context.clock.zero_unix)
    broadcast = Broadcast(config.channel, manifest, {each.rung.name: each.init for each in encoders})
    tracks = [_Track(context, broadcast, encoder) for encoder in encoders]
    await asyncio.gather(config.uploader.run(context, broadcast), _capture(context, encoding, tracks))


class _Track:
    def __init__(self, context: Context, broadcast: Broadcast, encoder: ChunkPacker) -> None:
        self._context = context
        self._broadcast = broadcast
        self._encoder = encoder
        self._segment: Segment | None = None
        self._times_s: list[float] = []
        """The times for this segment's `Encoded` event, as far as they are known."""

    async def encode(self, frame: av.VideoFrame | None, index: int, captured_s: float) -> None:
        self._times_s = self._times_s or [round(captured_s, 6)]
        chunk = self._encoder.encode(frame, index)
        await machine().finish_work()
        if chunk is None:
            return
        if self._segment is None:
            self._segment = Segment(SegmentName(self._broadcast.channel, chunk.track, chunk.number))
            self._times_s += round(captured_s, 6), round(self._context.clock.now(), 6)
            self._broadcast.offer(self._segment)
        self._segment.append(chunk.data)
        if chunk.last:
            self._segment.finish()
            self._context.log.emit(Encoded(*self._segment.name, self._segment.size_bytes, *self._times_s))
            self._segment, self._times_s = None, []


async def _capture(context: Context, encoding: Encoding, tracks: list[_Track]) -> None:
    """A frame is stamped with its tick, as by a camera, so an encoder that falls behind adds to the latency.

    If it is hopelessly behind at the end of a segment, the frames in between are dropped.
    """
    cadence = encoding.cadence
    lateness = LatenessMeter(
        context, "encoding", _ALLOWED_LATE_LOW_LATENCY_S if cadence.low_latency else _ALLOWED_LATE_S
    )
    monitor = Monitor(context)
    frames = encoding.pictures()
    frame = next(frames)
    index = max(0, math.ceil(context.clock.now() * cadence.fps))
    while True:
        captured_s = index / cadence.fps
        await context.sleep_until(captured_s)
        if frame:
            stamp_frame(frame, round(captured_s * 1000), encoding.stamp_width)
        for track in tracks:
            await track.encode(frame, index, captured_s)
            await asyncio.sleep(0)  # lets the chunk leave while the next rung is encoded
        if frame:
            monitor.offer(frame)
        lateness.done(captured_s)
        frame, index = next(frames), index + 1
        if index % cadence.segment_frames == 0 and context.clock.now() > captured_s + _HOPELESS_S:
            index = max(index, math.ceil(context.clock.now() * cadence.fps))
