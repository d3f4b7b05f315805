"""A broadcaster whose encoder is the user's own command.

The command reads stamped pictures, and uploads DASH to this agent over loopback. Its segments then take the same way to
the origin as ours would.
"""

import asyncio
import fcntl
import math
import socket
from collections.abc import Sequence
from dataclasses import replace
from subprocess import PIPE

from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.upload import Broadcast
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.runtime.monitor import Monitor
from minicast.agents.runtime.program import Program, running
from minicast.agents.server.server import SegmentServer, manifest_url
from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.common.errors import RunError
from minicast.common.events import Event
from minicast.common.events.frames import Filming
from minicast.common.events.segments import Encoded
from minicast.media.measure.stamp import plane_of, stamp_frame
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, read_init, shift_chunk
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.track import exact_rate

_ALLOWED_LATE_S = 0.3
_SILENCE_S, _SILENT_SEGMENTS = 5.0, 3
_PIPE_BYTES = 1 << 20
_TITLE = "the command of `video.encoder`"


async def main(context: Context, config: BroadcasterConfig) -> None:
    encoding, listener = config.encoding, socket.create_server(("127.0.0.1", 0))
    assert encoding.command
    ingest = _Ingest(context)
    first = encoding.first_whole_segment(context.clock.now())
    variables = {"MINICAST_INGEST": manifest_url("127.0.0.1", config.channel, listener.getsockname()[1])}
    forwarder = _Forwarder(context, config, ingest.store, first)
    async with running(context, _TITLE, encoding.command, variables, PIPE) as encoder:
        work = ingest.run(listener), _feed(context, encoding, encoder, first), forwarder.run()
        context.log.emit(Filming(config.channel, first * encoding.cadence.segment_frames, 0))
        try:
            await asyncio.gather(encoder.fail_when_it_ends(), ingest.fail_on_refusal(), *work)
        except asyncio.CancelledError:
            if not forwarder.has_forwarded and context.clock.now() >= context.duration_s:
                fix = "It must upload DASH to $MINICAST_INGEST, in segments much shorter than the run"
                raise RunError(f"{_TITLE} made no segment. {fix} (see {encoder.log})") from None
            raise


class _Ingest(SegmentServer):
    def __init__(self, context: Context) -> None:
        super().__init__(context, SegmentStore())
        self._refusal: asyncio.Future[str] = asyncio.Future()

    def emit(self, event: Event) -> None:
        """It is no part of the segments' way."""

    def refuse_manifest(self, error: MalformedMediaError) -> None:
        # Without a target rate, ffmpeg states none until it has finished a segment.
        if "bandwidth" not in str(error) and not self.store.manifests and not self._refusal.done():
            self._refusal.set_result(str(error))

    async def fail_on_refusal(self) -> None:
        raise RunError(f"the manifest from {_TITLE} cannot be used: {await self._refusal}")


async def _feed(context: Context, encoding: Encoding, encoder: Program, first: int) -> None:
    """An encoder that does not keep up holds the camera back, which the verdict sees."""
    pipe, source, cadence = encoder.process.stdin, encoding.source, encoding.cadence
    assert pipe
    lateness, monitor = LatenessMeter(context, "your encoder", _ALLOWED_LATE_S), Monitor(context)
    rate = "{}:{}".format(*exact_rate(cadence.fps).as_integer_ratio())
    try:
        fcntl.fcntl(pipe.get_extra_info("pipe"), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        pipe.write(f"YUV4MPEG2 W{source.width} H{source.height} F{rate} Ip A1:1 C420mpeg2\n".encode())
        for index, frame in enumerate(source.frames(), first * cadence.segment_frames):
            await context.sleep_until(captured_s := index / cadence.fps)
            stamp_frame(frame, round(captured_s * 1000), encoding.stamp_width)
            pipe.write(b"".join([b"FRAME\n", *(plane_of(frame, plane).tobytes() for plane in range(3))]))
            monitor.offer(frame)
            await pipe.drain()
            lateness.done(captured_s)
    except (ConnectionError, ValueError):
        await asyncio.wait([asyncio.ensure_future(encoder.process.wait())], timeout=1)  # its status says more
        await asyncio.sleep(0.1)
        raise RunError(f"{_TITLE} has stopped reading its pictures (see {encoder.log})") from None


class _Forwarder:
    """Hands the uploader what the command has made, numbered and timed from the start of the run."""

    def __init__(self, context: Context, config: BroadcasterConfig, store: SegmentStore, first: int) -> None:
        self._context, self._config, self._store, self._first = context, config, store, first
        self._cadence = config.encoding.cadence
        self._start_s = first * self._cadence.segment_s
        self.has_forwarded = False

    async def run(self) -> None:
        channel, store = self._config.channel, self._store

        def described() -> Manifest | None:
            found = store.manifests.get(channel)
            return found if found and all((channel, each.track) in store.inits for each in found.tracks) else None

        theirs = await store.wait_for(described, None)
        assert theirs
        ours = self._manifest(theirs)
        pairs = list(zip(theirs.tracks, ours.tracks, strict=True))
        broadcast = Broadcast(channel, ours, {new.track: store.inits[channel, old.track] for old, new in pairs})
        tracks = (self._forward(broadcast, old.track, new, theirs.start_number) for old, new in pairs)
        assert self._config.uploader
        try:
            await asyncio.gather(self._config.uploader.run(self._context, broadcast), *tracks)
        except MalformedMediaError as error:
            raise RunError(f"a segment from {_TITLE} cannot be read: {error}") from None

    def _manifest(self, theirs: Manifest) -> Manifest:
        encoding = self._config.encoding
        ours = replace(
            theirs,
            representations=tuple(self._named(theirs.representations)),
            sound=theirs.sound and replace(theirs.sound, track="sound"),
            latency_s=theirs.latency_s or (encoding.latency_s if theirs.chunk_s else None),
            start_number=0,
            start_unix=theirs.start_unix - self._start_s,
        )
        if self._is_bound:
            return replace(
                ours, start_unix=self._context.clock.zero_unix, segment_s=self._cadence.segment_s, timeline=None
            )
        return ours

    @property
    def _is_bound(self) -> bool:
        """Whether it must keep to the scenario's segments."""
        return self._config.encoding.keeps_cadence or self._first > 0

    def _named(self, videos: Sequence[Representation]) -> list[Representation]:
        names = [f"{round(each.bitrate_bps / 1000)}k" for each in videos]
        names = [name if names.count(name) == 1 else f"{name}-{index}" for index, name in enumerate(names)]
        if self._config.encoding.keeps_cadence and len(rungs := self._config.encoding.rungs) == 1:
            names[-1] = rungs[0].name  # the source, by which the next stage knows it
        return [replace(each, track=name) for each, name in zip(videos, names, strict=True)]

    async def _forward(self, broadcast: Broadcast, track: str, new: Representation, their_first: int) -> None:
        number, silence_s = their_first, _SILENCE_S + _SILENT_SEGMENTS * broadcast.manifest.segment_s
        while True:
            name = SegmentName(broadcast.channel, track, number)
            copy = Segment(SegmentName(broadcast.channel, new.track, number - their_first + self._first))
            try:
                async with asyncio.timeout(silence_s if number > their_first else None):
                    source = await self._store.wait_for(lambda: self._store.get(name), None)  # noqa: B023 (awaited at once)
                    assert source
                    await self._copy(broadcast, source, copy, is_video=bool(new.width))
            except TimeoutError:
                fix = "If its key frames are that far apart, give ffmpeg a smaller `-g`"
                raise RunError(f"{_TITLE} has hung: it has made no segment for {silence_s:.0f} s. {fix}") from None
            number += 1

    async def _copy(self, broadcast: Broadcast, source: Segment, copy: Segment, is_video: bool) -> None:
        header = read_init(broadcast.inits[copy.name.track])
        reader, times_s = ChunkReader(header), list[float]()
        async for data in source.stream():
            for chunk in reader.feed(data):
                if not times_s:
                    captured_s, frame_s = self._start_s + chunk.start_s, chunk.duration_s / len(chunk.samples)
                    times_s = [captured_s, captured_s + chunk.duration_s - frame_s, self._context.clock.now()]
                    if is_video and self._is_bound:
                        self._check_cadence(copy.name.number, captured_s)
                    broadcast.offer(copy, made_s=times_s[-1])
                boxes = source.so_far()[copy.size_bytes : chunk.end_byte]
                copy.append(shift_chunk(boxes, round(self._start_s * header.timescale)))
        copy.finish()
        if is_video and times_s:
            self.has_forwarded = True
            self._context.log.emit(Encoded(*copy.name, copy.size_bytes, *(round(each, 6) for each in times_s)))

    def _check_cadence(self, number: int, captured_s: float) -> None:
        cadence = self._cadence
        if not math.isclose(captured_s, number * cadence.segment_s, abs_tol=0.5 / cadence.fps):
            options = f"-g {cadence.segment_frames} -sc_threshold 0 -seg_duration {cadence.segment_s:g}"
            raise RunError(f"the stages need segments of `video.segment` from {_TITLE}. Give ffmpeg `{options}`")
