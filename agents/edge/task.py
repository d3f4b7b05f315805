"""One task: decodes a channel's source, encodes one version of it, and sends that to the origin."""

import asyncio
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from minicast.agents.broadcaster.upload import put_segment
from minicast.agents.runtime.context import Context
from minicast.agents.server.pull import Puller
from minicast.agents.server.store import Segment, SegmentAbortedError, SegmentName
from minicast.agents.transport.base import Transport, patience_s
from minicast.algorithms.edge.events import TaskSkipped, TaskStarted, TaskStopped, Transcoded
from minicast.common.events.segments import UploadDropped
from minicast.media.codecs.transcode import Transcoder
from minicast.media.packaging.cmaf import ChunkReader, TrackHeader, read_init
from minicast.media.track import Cadence, Rung

_MOST_SEGMENTS_BEHIND = 3
_QUEUED_SEGMENTS = 8
_WIND_DOWN_POLL_S = 0.02
_MPD_LIFE_SEGMENTS = 1.5
"""Viewers read the MPD again after one segment, and need some time for that."""


NewTranscoder = Callable[[TrackHeader, Rung, Cadence, str], Transcoder]


@dataclass
class Task:
    """ffmpeg's decoder, scaler and encoder run in a thread of the task's own.

    Under a quota of a fifth of a core, starting the ffmpeg program would alone take half a second.
    """

    context: Context
    transport: Transport
    puller: Puller
    rung: Rung
    preset: str
    origin_url: str
    on_frame: Callable[[float], None] | None
    new_transcoder: NewTranscoder = Transcoder

    def __post_init__(self) -> None:
        self._track_url = f"{self.origin_url}/{self.puller.channel}/{self.rung.name}"
        self._name = self.puller.channel, self.rung.name
        self._thread = ThreadPoolExecutor(1)
        self._outbox: asyncio.Queue[tuple[Segment, bytes]] = asyncio.Queue(_QUEUED_SEGMENTS)
        self._stopped = asyncio.Event()
        self._handed_over = False
        self._number = 0
        """The segment that it is transcoding or waiting for."""

    def stop(self, *, handed_over: bool) -> None:
        """It still makes the segments that a successor would be too late for or, without one, that MPDs promised."""
        self.context.log.emit(TaskStopped(*self._name))
        self._handed_over = handed_over
        self._stopped.set()

    async def run(self) -> None:
        self.context.log.emit(TaskStarted(*self._name))
        try:
            async with asyncio.TaskGroup() as group:
                transcoding, uploading = group.create_task(self._transcode()), group.create_task(self._upload())
                await self._stopped.wait()
                await self._wind_down(transcoding)
                transcoding.cancel()
                uploading.cancel()
        finally:
            self._thread.shutdown(wait=False)

    async def _wind_down(self, transcoding: asyncio.Task[None]) -> None:
        if not self.puller.ready.is_set():
            return
        segment_s = self.puller.manifest.segment_s
        promised_s = 0.0 if self._handed_over else _MPD_LIFE_SEGMENTS * segment_s
        end = self.puller.live_number(promised_s)
        if not self._handed_over:
            with suppress(OSError):
                await self.transport.ask("DELETE", f"{self._track_url}/from/{end}", within_s=patience_s(0))
        with suppress(TimeoutError):
            async with asyncio.timeout(promised_s + 2 * segment_s):
                while self._number < end:
                    await asyncio.sleep(_WIND_DOWN_POLL_S)
                transcoding.cancel()
                await self._outbox.join()

    async def _transcode(self) -> None:
        puller, transcoder = self.puller, None
        await puller.ready.wait()
        self._number = await self._first_number()
        await puller.recall(self._number)
        while True:
            transcoder = transcoder or await self._open_transcoder()
            source = await puller.segment(self._number)
            try:
                await self._convert(source, transcoder)
            except SegmentAbortedError:
                transcoder = None  # it holds a part of the broken segment
                continue
            self._number, newest = source.name.number + 1, max(puller.arrivals_s)
            if (behind := newest - self._number) >= _MOST_SEGMENTS_BEHIND:
                self.context.log.emit(TaskSkipped(*self._name, self._number, behind))
                self._number = newest

    async def _first_number(self) -> int:
        """Where a server that has just died left off, since viewers were promised what follows. Else the live edge."""
        live = self.puller.live_number()
        with suppress(OSError):
            first = json.loads(await self.transport.ask("POST", f"{self._track_url}/resume", within_s=patience_s(0)))
            return live if first is None else min(int(first), live)
        return live

    async def _open_transcoder(self) -> Transcoder:
        manifest = self.puller.manifest
        spans_s = manifest.segment_s, manifest.chunk_s or manifest.segment_s
        cadence = Cadence(manifest.fps, *(round(manifest.fps * span_s) for span_s in spans_s))
        arguments = read_init(self.puller.init), self.rung, cadence, self.preset
        return await asyncio.get_running_loop().run_in_executor(self._thread, self.new_transcoder, *arguments)

    async def _convert(self, source: Segment, transcoder: Transcoder) -> None:
        loop, reader, cpu_before_s = asyncio.get_running_loop(), ChunkReader(transcoder.source), transcoder.cpu_s
        output = Segment(SegmentName(self.puller.channel, self.rung.name, source.name.number))
        first_chunk_s = None
        try:
            async for data in source.stream():
                if chunks := reader.feed(data):
                    for encoded in await loop.run_in_executor(self._thread, transcoder.convert, chunks, self.on_frame):
                        if not output.size_bytes:
                            first_chunk_s = round(self.context.clock.now(), 6)
                            self._post(output, transcoder.init)
                        output.append(encoded.data)
            output.finish()
        finally:
            output.abort()
        transcoded = Transcoded(
            *output.name,
            self.context.host,
            bytes=output.size_bytes,
            received_s=round(self.puller.arrivals_s.get(source.name.number, 0.0), 6),
            first_chunk_s=first_chunk_s,
            cpu_s=round(transcoder.cpu_s - cpu_before_s, 5),
            segment_s=self.puller.manifest.segment_s,
        )
        self.context.log.emit(transcoded)

    def _post(self, segment: Segment, init: bytes) -> None:
        if self._outbox.full():
            self._outbox.get_nowait()
            self._outbox.task_done()
        self._outbox.put_nowait((segment, init))

    async def _upload(self) -> None:
        """A segment that fails is not sent again: by then the origin has told viewers to take another version."""
        introduced = False
        while True:
            segment, init = await self._outbox.get()
            try:
                async with asyncio.timeout(self.puller.manifest.segment_s + patience_s(0)):
                    if not introduced:
                        await self.transport.ask("PUT", f"{self._track_url}/init.mp4", init)
                        introduced = True
                    await put_segment(self.transport, self.origin_url, segment)
            except (OSError, SegmentAbortedError):
                introduced = False
                self.context.log.emit(UploadDropped(*segment.name))
            self._outbox.task_done()
