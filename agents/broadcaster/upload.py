"""The broadcaster's replaceable upload part, and the plain one: HTTP PUT to one server."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

from minicast.agents.runtime.context import Context
from minicast.agents.server.store import Segment, SegmentName
from minicast.agents.transport.base import RETRY_PAUSE_S, Transport, patience_s
from minicast.agents.transport.http import HttpTransport
from minicast.common.events.segments import UploadDropped, Uploaded
from minicast.media.codecs.video import EncodedChunk
from minicast.media.packaging.mpd import Manifest, write_mpd

_GIVE_UP_AFTER_S = 10.0
_QUEUED_SEGMENTS = 60
_MOST_AT_ONCE = 2


class Broadcast:
    """What an encoder hands to an uploader."""

    def __init__(self, channel: str, manifest: Manifest, inits: Mapping[str, bytes]) -> None:
        self.channel, self.manifest, self.inits = channel, manifest, inits
        self.queues = {track: asyncio.Queue[Segment](_QUEUED_SEGMENTS) for track in inits}
        """Each track's segments in order. Each is queued with its first chunk, and grows until it is complete."""
        self._made_s: WeakKeyDictionary[Segment, float] = WeakKeyDictionary()
        self._growing: dict[str, Segment] = {}

    def add(self, chunk: EncodedChunk) -> Segment:
        """Appends it to its segment, which it may begin or complete."""
        if (segment := self._growing.pop(chunk.track, None)) is None:
            self.offer(segment := Segment(SegmentName(self.channel, chunk.track, chunk.number)))
        segment.append(chunk.data)
        if chunk.last:
            segment.finish()
        else:
            self._growing[chunk.track] = segment
        return segment

    def ends_s(self, segment: Segment) -> float:
        """When it is, or should be, complete."""
        made_s = self._made_s.get(segment)
        return self.manifest.start_of(segment.name.number + 1) if made_s is None else made_s + self.manifest.segment_s

    def offer(self, segment: Segment, made_s: float | None = None) -> None:
        """Queues a segment, with the time of its first chunk if its number does not tell.

        If the uploader is stuck, the oldest makes room.
        """
        if made_s is not None:
            self._made_s[segment] = made_s
        queue = self.queues[segment.name.track]
        if queue.full():
            queue.get_nowait()
        queue.put_nowait(segment)


class Uploader(Protocol):
    async def run(self, context: Context, broadcast: Broadcast) -> None:
        """Runs until it is cancelled."""


async def announce(transport: Transport, server_url: str, broadcast: Broadcast) -> None:
    """Sends the initialisation segments and the manifest, all at once."""
    bodies = {f"{track}/init.mp4": data for track, data in broadcast.inits.items()}
    bodies["manifest.mpd"] = write_mpd(broadcast.manifest, broadcast.manifest.start_unix)
    sending = (transport.ask("PUT", f"{server_url}/{broadcast.channel}/{path}", body) for path, body in bodies.items())
    for outcome in await asyncio.gather(*sending, return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome


async def put_segment(transport: Transport, server_url: str, segment: Segment) -> bytes:
    """Sends a segment from its start, following it if it is still growing. It may be sent again. Returns the answer."""
    channel, track, number = segment.name
    body = await segment.read() if segment.complete else segment.stream()
    return await transport.ask("PUT", f"{server_url}/{channel}/{track}/{number}.m4s", body)


@dataclass(frozen=True)
class HttpUploader:
    """Sends each track's segments in order, and again after a failure, until they are too old to be worth it."""

    server_url: str
    """Such as http://origin."""

    async def run(self, context: Context, broadcast: Broadcast) -> None:
        failed = asyncio.Event()
        async with HttpTransport() as transport, asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_announced(transport, broadcast, failed))
            for track in broadcast.queues:
                tasks.create_task(self._send_track(context, broadcast, track, failed))

    async def _keep_announced(self, transport: Transport, broadcast: Broadcast, failed: asyncio.Event) -> None:
        """After any failure, since the server may have restarted with nothing; and now and then, in case it has."""
        while True:
            failed.clear()
            try:
                await asyncio.wait_for(announce(transport, self.server_url, broadcast), _GIVE_UP_AFTER_S)
                await asyncio.wait_for(failed.wait(), _GIVE_UP_AFTER_S)
            except OSError:
                await asyncio.sleep(RETRY_PAUSE_S / 4)

    async def _send_track(self, context: Context, broadcast: Broadcast, track: str, failed: asyncio.Event) -> None:
        """On connections of its own, whose congestion windows suit its rate.

        Under low latency a segment does not wait for the answer to the one before, which on a long path would hold up
        its first chunks by a round trip.
        """
        slots = asyncio.Semaphore(_MOST_AT_ONCE if broadcast.manifest.chunk_s else 1)
        async with HttpTransport() as transport, asyncio.TaskGroup() as tasks:
            sender = _Sender(context, transport, self.server_url, broadcast, failed)
            while True:
                await slots.acquire()
                sending = tasks.create_task(sender.send(await broadcast.queues[track].get()))
                sending.add_done_callback(lambda _: slots.release())


@dataclass
class _Sender:
    context: Context
    transport: Transport
    server_url: str
    broadcast: Broadcast
    failed: asyncio.Event
    failures: int = 0
    """In a row."""

    async def send(self, segment: Segment) -> None:
        context, broadcast = self.context, self.broadcast
        while (started_s := context.clock.now()) < broadcast.ends_s(segment) + _GIVE_UP_AFTER_S:
            try:
                async with asyncio.timeout(broadcast.manifest.segment_s + patience_s(self.failures)):
                    await put_segment(self.transport, self.server_url, segment)
            except OSError:
                self.failures += 1
                self.failed.set()
                await asyncio.sleep(RETRY_PAUSE_S)
            else:
                self.failures = 0
                context.log.emit(Uploaded(*segment.name, segment.size_bytes, round(started_s, 6)))
                return
        context.log.emit(UploadDropped(*segment.name))
