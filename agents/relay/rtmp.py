"""RTMP ingest: ffmpeg's listener takes the stream, and its pictures become the camera of an ordinary broadcaster.

A stock encoder chooses its own size, frame rate and key frames, so the stream is encoded again, at the run's ladder.
"""

import asyncio
import contextlib
import math
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import av

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.relay.streams import Stream, splice
from minicast.agents.runtime.context import Context
from minicast.algorithms.relay.events import PublishEnded, PublishRefused, PublishStarted
from minicast.common.protocols.steering import path_at
from minicast.media.source.clip import Clip, Source
from minicast.media.source.container import open_input
from minicast.media.track import Rung

RTMP_VERSION = 3
# ffmpeg's listener does not give the stream key away, so it is read from the AMF0 command on its way there.
_PUBLISH = re.compile(rb"\x02\x00\x07publish\x00.{8}\x05\x02..([\w.-]{1,63})\x02\x00", re.DOTALL)
_OPENING_BYTES = 16384
_JITTER_S, _MOST_BUFFERED_S, _LISTENER_S = 0.3, 2.0, 10
SILENCE_S = 5.0
"""A publisher that sends no picture for this long is hung up on."""
_POLL_S = 0.02
_SENDING_SEGMENTS = 0.75
"""The time that a stream's last segment has to reach the origin. It is too short to make another."""


class _Pictures:
    """Decodes in a thread, since PyAV blocks, and plays the frames out by their own time stamps."""

    def __init__(self, port: int, encoding: Encoding) -> None:
        self._port, self._encoding = port, encoding
        self.waiting: deque[tuple[float, av.VideoFrame]] = deque()
        self.rungs: tuple[Rung, ...] = ()
        self.received = 0
        self.abandoned = False
        self._heard_at = time.monotonic()
        self.thread = threading.Thread(target=self._decode, daemon=True)

    @property
    def buffered_s(self) -> float:
        waiting = self.waiting.copy()
        return waiting[-1][0] - waiting[0][0] if waiting else 0.0

    @property
    def ended(self) -> bool:
        return not self.thread.is_alive()

    @property
    def silent(self) -> bool:
        """Sound and RTMP's own messages do not count."""
        return time.monotonic() - self._heard_at > SILENCE_S

    def _decode(self) -> None:
        options = {"listen": "1", "timeout": str(_LISTENER_S), "analyzeduration": "100000", "fpsprobesize": "0"}
        url = f"rtmp://127.0.0.1:{self._port}/live/stream"
        # The listener reports even a clean end as an error.
        with contextlib.suppress(av.FFmpegError), open_input(url, format="flv", options=options) as stream:
            for frame in stream.decode(video=0) if stream.streams.video else ():
                self._add(frame)
                # Holds back a publisher that sends faster than real time.
                while self.buffered_s > _MOST_BUFFERED_S and not self.abandoned:
                    time.sleep(_POLL_S)
                if self.abandoned:
                    return

    def _add(self, frame: av.VideoFrame) -> None:
        if not self.rungs:
            shape, ladder = Clip(Path(), frame.width, frame.height, None), self._encoding.rungs
            sizes = [shape.size_at(min(rung.width, rung.height)) for rung in ladder]
            self.rungs = tuple(replace(r, width=w, height=h) for r, (w, h) in zip(ladder, sizes, strict=True))
        largest = max(self.rungs, key=lambda rung: rung.width)
        self.waiting.append((frame.time or 0.0, frame.reformat(largest.width, largest.height, "yuv420p")))
        self.received += 1
        self._heard_at = time.monotonic()

    def frames(self) -> Iterator[av.VideoFrame]:
        """One for each tick. While the publisher is behind, the picture and its clock stand still."""
        tick_s = 1 / self._encoding.cadence.fps
        playhead_s, frame = self.waiting.popleft()
        while True:
            yield frame
            if self.waiting:
                playhead_s = max(playhead_s + tick_s, self.waiting[0][0] - _MOST_BUFFERED_S)
            while self.waiting and self.waiting[0][0] < playhead_s + tick_s / 2:
                frame = self.waiting.popleft()[1]


@dataclass(frozen=True)
class _Camera(Source):
    pictures: _Pictures

    def frames(self) -> Iterator[av.VideoFrame]:
        return self.pictures.frames()


async def _start_listener(encoding: Encoding) -> tuple[_Pictures, Stream]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    pictures = _Pictures(port, encoding)
    pictures.thread.start()
    while pictures.thread.is_alive():
        with contextlib.suppress(ConnectionRefusedError):
            return pictures, await asyncio.open_connection("127.0.0.1", port)
        await asyncio.sleep(0.01)
    raise ConnectionError("the RTMP listener did not start")


async def _await_pictures(pictures: _Pictures) -> bool:
    """Fills the jitter buffer. False if there is nothing more to show."""
    while pictures.buffered_s < _JITTER_S and not (pictures.ended or pictures.silent):
        await asyncio.sleep(_POLL_S)
    return bool(pictures.waiting) and not pictures.silent


async def _broadcast(context: Context, encoding: Encoding, origin_url: str, channel: str, pictures: _Pictures) -> None:
    """While pictures keep coming. The last is held to the end of its segment, and never fills one of its own."""
    camera = _Camera(Path(), pictures.rungs[-1].width, pictures.rungs[-1].height, encoding.cadence.fps, pictures)
    encoding = Encoding(camera, pictures.rungs, encoding.cadence, encoding.preset)
    settings = BroadcasterConfig(channel, encoding, HttpUploader(origin_url))
    clock, segment_s, stop_s = context.clock, encoding.cadence.segment_s, math.inf
    async with asyncio.TaskGroup() as tasks:
        sending = tasks.create_task(broadcaster.main(context, settings))
        while pictures.waiting or clock.now() < stop_s:
            if pictures.waiting:
                stop_s = (math.floor(clock.now() / segment_s) + 1 + _SENDING_SEGMENTS) * segment_s
            await asyncio.sleep(_POLL_S)
        sending.cancel()


class Publishers:
    """Those of one ingest server. The newest with a stream key has the channel, and the one before is hung up on."""

    def __init__(self, context: Context, encoding: Encoding, origin_url: str, taken: frozenset[str]) -> None:
        self._context, self._encoding, self._origin_url, self._taken = context, encoding, origin_url, taken
        self._on_air: dict[str, asyncio.Task[Any]] = {}

    async def receive(self, publisher: Stream) -> None:
        log = self._context.log
        where = path_at(publisher[1].get_extra_info("sockname")[1]), publisher[1].get_extra_info("peername")[0]
        opening = bytearray()
        pictures, listener = await _start_listener(self._encoding)
        copying = asyncio.create_task(
            splice(publisher, listener, lambda data: opening.extend(data[: _OPENING_BYTES - len(opening)]))
        )
        try:
            has_pictures = await _await_pictures(pictures)
            key = _PUBLISH.search(opening)
            channel = key[1].decode() if key else ""
            if not has_pictures:
                log.emit(PublishRefused(*where, "it sent no video that could be decoded"))
            elif not channel[:1].isalnum() or channel in self._taken:
                log.emit(PublishRefused(*where, "its stream key is not a free channel name"))
            else:
                await self._publish(channel, pictures, where)
        finally:
            pictures.abandoned = True
            copying.cancel()

    async def _publish(self, channel: str, pictures: _Pictures, where: tuple[int, str]) -> None:
        task, log = asyncio.current_task(), self._context.log
        assert task
        if earlier := self._on_air.get(channel):
            earlier.cancel()
        self._on_air[channel] = task
        log.emit(PublishStarted(*where, channel))
        cause = "server stopped"
        try:
            while await _await_pictures(pictures):
                await _broadcast(self._context, self._encoding, self._origin_url, channel, pictures)
            cause = "closed" if pictures.ended else "silent"
        finally:
            if self._on_air.get(channel) is task:
                del self._on_air[channel]
            else:
                cause = "replaced"
            log.emit(PublishEnded(channel, pictures.received, cause))
