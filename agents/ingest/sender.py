"""The broadcaster's end: sends each coded frame at once."""

import asyncio
from dataclasses import dataclass
from typing import ClassVar

from minicast.agents.broadcaster.outlets import LiveFrames
from minicast.agents.ingest.pipe import Route, open_pipe, until_it_ends
from minicast.agents.runtime.context import Context
from minicast.common.events.frames import IngestBroken
from minicast.media.codecs.contribution import Muxer
from minicast.media.codecs.video import CodedFrame

_PAUSE_S = 0.5


@dataclass(frozen=True)
class Contribution:
    route: Route
    takes_coded_frames: ClassVar[bool] = True

    async def run(self, context: Context, live: LiveFrames) -> None:
        await asyncio.gather(*(self._keep_sending(context, live, *each) for each in enumerate(live.headers)))

    async def _keep_sending(self, context: Context, live: LiveFrames, place: int, track: str) -> None:
        while True:
            connection = _Connection(track, Muxer(self.route.container, live.headers[track]))
            live.frame_takers.append(connection.take)
            async with open_pipe(context, self.route, place) as pipe:
                assert pipe.process.stdin
                connection.attach(pipe.process.stdin)
                await until_it_ends(pipe)
            live.frame_takers.remove(connection.take)
            context.log.emit(IngestBroken(live.channel, track))
            await asyncio.sleep(_PAUSE_S)


class _Connection:
    """It begins with a key frame. As encoders do, it leaves out whole segments while the path takes no more."""

    def __init__(self, track: str, muxer: Muxer) -> None:
        self._track, self._muxer = track, muxer
        self._pipe: asyncio.StreamWriter | None = None
        self._early = b""
        self._is_sending = False

    def attach(self, pipe: asyncio.StreamWriter) -> None:
        self._pipe = pipe
        pipe.write(self._early)

    def take(self, frame: CodedFrame) -> None:
        if frame.track != self._track or (self._pipe and self._pipe.is_closing()):
            return
        if frame.is_key:
            self._is_sending = not (self._pipe and self._pipe.transport.get_write_buffer_size())
        if self._is_sending:
            data = self._muxer.pack(frame.sample, frame.captured_s, frame.is_key)
            if self._pipe:
                self._pipe.write(data)
            else:
                self._early += data
