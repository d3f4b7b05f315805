"""The broadcaster: captures a frame on every tick, draws the time into it, encodes the ladder and uploads it."""

import asyncio

import av

from minicast.agents.broadcaster import command
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.outlets import LiveFrames
from minicast.agents.broadcaster.upload import Broadcast
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.machine import machine
from minicast.agents.runtime.monitor import Monitor
from minicast.common.events.frames import Filming, FrameReached
from minicast.common.events.segments import Encoded
from minicast.media.codecs.sound import SoundEncoder
from minicast.media.codecs.video import ChunkEncoder, CodedFrame
from minicast.media.measure.stamp import stamp_frame

_ALLOWED_LATE_S, _ALLOWED_LATE_LOW_LATENCY_S = 0.3, 0.15
_HOPELESS_S = 2.0


async def main(context: Context, config: BroadcasterConfig) -> None:
    encoding = config.encoding
    if encoding.command:
        await command.main(context, config)
    encoders = [encoding.encoder(rung) for rung in encoding.rungs] if config.needs_encoders else []
    microphone = SoundEncoder(encoding.sound, encoding.cadence) if encoding.sound and encoders else None
    broadcast = encoding.broadcast(config.channel, encoders, microphone, context.clock.zero_unix)
    live = LiveFrames.of(config.channel, encoding.cadence, encoders, microphone)

    def note_coded(frame: CodedFrame) -> None:
        if frame.is_key and not live.headers[frame.track].is_sound:
            context.log.emit(FrameReached(config.channel, round(frame.captured_s, 4), "coded", frame.track))

    if config.outlets:
        live.frame_takers.append(note_coded)
    tracks = [_Track(context, broadcast, encoder) for encoder in encoders]
    sound = _Sound(broadcast, microphone) if microphone else None
    await asyncio.gather(config.send(context, broadcast, live), _capture(context, encoding, live, tracks, sound))


class _Sound:
    def __init__(self, broadcast: Broadcast, encoder: SoundEncoder) -> None:
        self._broadcast, self._encoder = broadcast, encoder

    def encode_until(self, time_s: float, only_number: int | None = None) -> None:
        for chunk in self._encoder.encode_until(time_s):
            if only_number not in (None, chunk.number):
                break
            self._broadcast.add(chunk)

    def skip_after(self, number: int) -> None:
        """Completes this segment, and goes on wherever the video does."""
        self.encode_until(self._broadcast.manifest.start_of(number + 2), number)
        self._encoder = self._encoder.restarted()


class _Track:
    def __init__(self, context: Context, broadcast: Broadcast, encoder: ChunkEncoder) -> None:
        self._context = context
        self._broadcast = broadcast
        self._encoder = encoder
        self._times_s: list[float] = []
        """The times for this segment's `Encoded` event, as far as they are known."""

    async def encode(self, frame: av.VideoFrame | None, index: int, captured_s: float) -> None:
        self._times_s = self._times_s or [round(captured_s, 6)]
        chunk = self._encoder.encode(frame, index)
        if chunk is None:
            return
        await machine().finish_work()
        if len(self._times_s) == 1:
            self._times_s += round(captured_s, 6), round(self._context.clock.now(), 6)
        segment = self._broadcast.add(chunk)
        if chunk.last:
            self._context.log.emit(Encoded(*segment.name, segment.size_bytes, *self._times_s))
            self._times_s = []


async def _capture(
    context: Context, encoding: Encoding, live: LiveFrames, tracks: list[_Track], sound: _Sound | None
) -> None:
    """A frame is stamped with its tick, as by a camera, so an encoder that falls behind adds to the latency.

    If it is hopelessly behind at the end of a segment, the frames in between are dropped.
    """
    cadence = encoding.cadence
    is_urgent = cadence.low_latency or encoding.is_real_time
    lateness = LatenessMeter(context, "encoding", _ALLOWED_LATE_LOW_LATENCY_S if is_urgent else _ALLOWED_LATE_S)
    monitor = Monitor(context)
    frames = encoding.pictures()
    frame = next(frames)
    index = encoding.first_frame(context.clock.now())
    filmed, first_index = 0, None
    while True:
        captured_s = index / cadence.fps
        if frame and first_index != index - filmed:
            first_index = index - filmed
            context.log.emit(Filming(live.channel, index, filmed))
        await context.sleep_until(captured_s)
        if frame:
            stamp_frame(frame, round(captured_s * 1000), encoding.stamp_width)
            await live.show(frame, captured_s)
        if sound:
            sound.encode_until(captured_s)
        for track in tracks:
            await track.encode(frame, index, captured_s)
            if live.frame_takers or cadence.ends_chunk(index):
                await asyncio.sleep(0)  # lets it leave while the next rung is encoded
        await machine().finish_work()
        if frame:
            monitor.offer(frame)
        lateness.done(captured_s)
        frame, index, filmed = next(frames), index + 1, filmed + 1
        if index % cadence.segment_frames == 0 and context.clock.now() > captured_s + _HOPELESS_S:
            if sound:
                sound.skip_after(index // cadence.segment_frames - 1)
            index = max(index, encoding.first_frame(context.clock.now()))
