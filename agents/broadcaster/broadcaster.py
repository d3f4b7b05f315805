"""The broadcaster: captures a frame on every tick, draws the time into it, encodes the ladder and uploads it."""

import asyncio
from dataclasses import replace

import av

from minicast.agents.broadcaster import command
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding, live_manifest
from minicast.agents.broadcaster.upload import Broadcast
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.machine import machine
from minicast.agents.runtime.monitor import Monitor
from minicast.agents.server.store import Segment, SegmentName
from minicast.common.events.segments import Encoded
from minicast.media.codecs.sound import SoundEncoder
from minicast.media.codecs.video import ChunkPacker
from minicast.media.measure.stamp import stamp_frame
from minicast.media.packaging.mpd import Representation

_ALLOWED_LATE_S, _ALLOWED_LATE_LOW_LATENCY_S = 0.3, 0.15
_HOPELESS_S = 2.0


async def main(context: Context, config: BroadcasterConfig) -> None:
    encoding = config.encoding
    if encoding.command:
        await command.main(context, config)
    encoders = [encoding.encoder(rung) for rung in encoding.rungs]
    manifest = replace(live_manifest(encoders, encoding.cadence, context.clock.zero_unix), latency_s=encoding.latency_s)
    inits = {each.rung.name: each.init for each in encoders}
    if microphone := encoding.sound and SoundEncoder(encoding.sound, encoding.cadence):
        name, rate_bps = microphone.track.name, microphone.track.bitrate_bps
        manifest = replace(manifest, sound=Representation(name, rate_bps, 0, 0, microphone.header.codecs))
        inits[name] = microphone.init
    broadcast = Broadcast(config.channel, manifest, inits)
    tracks = [_Track(context, broadcast, encoder) for encoder in encoders]
    sound = _Sound(broadcast, microphone) if microphone else None
    await asyncio.gather(config.uploader.run(context, broadcast), _capture(context, encoding, tracks, sound))


class _Sound:
    def __init__(self, broadcast: Broadcast, encoder: SoundEncoder) -> None:
        self._broadcast, self._encoder = broadcast, encoder
        self._segment: Segment | None = None

    def encode_until(self, time_s: float, only_number: int | None = None) -> None:
        for chunk in self._encoder.encode_until(time_s):
            if only_number not in (None, chunk.number):
                break
            if self._segment is None:
                self._segment = Segment(SegmentName(self._broadcast.channel, chunk.track, chunk.number))
                self._broadcast.offer(self._segment)
            self._segment.append(chunk.data)
            if chunk.last:
                self._segment.finish()
                self._segment = None

    def skip_after(self, number: int) -> None:
        """Completes this segment, and goes on wherever the video does."""
        self.encode_until(self._broadcast.manifest.start_of(number + 2), number)
        self._encoder = self._encoder.restarted()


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


async def _capture(context: Context, encoding: Encoding, tracks: list[_Track], sound: _Sound | None) -> None:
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
    index = encoding.first_frame(context.clock.now())
    while True:
        captured_s = index / cadence.fps
        await context.sleep_until(captured_s)
        if frame:
            stamp_frame(frame, round(captured_s * 1000), encoding.stamp_width)
        if sound:
            sound.encode_until(captured_s)
        for track in tracks:
            await track.encode(frame, index, captured_s)
            await asyncio.sleep(0)  # lets the chunk leave while the next rung is encoded
        if frame:
            monitor.offer(frame)
        lateness.done(captured_s)
        frame, index = next(frames), index + 1
        if index % cadence.segment_frames == 0 and context.clock.now() > captured_s + _HOPELESS_S:
            if sound:
                sound.skip_after(index // cadence.segment_frames - 1)
            index = max(index, encoding.first_frame(context.clock.now()))
