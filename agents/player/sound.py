"""The player's sound: fetched beside the video, which waits for it."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing

from minicast.agents.player.player import Player
from minicast.agents.transport.base import patience_s
from minicast.algorithms.adaptation.playout import Piece
from minicast.media.codecs.sound import SoundReader
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, TrackHeader


class Soundtrack:
    def __init__(self, player: Player, track: str, segment_s: float) -> None:
        self._player, self._track, self._segment_s = player, track, segment_s
        self._wanted: asyncio.Queue[int] = asyncio.Queue()
        self._last_wanted = self._settled = -1
        self._until_s = float("-inf")
        self._held: deque[Piece] = deque()
        self.offset_s = 0.0
        """From media time to the run's clock."""

    def want(self, number: int) -> None:
        if number > self._last_wanted:
            self._last_wanted = number
            self._wanted.put_nowait(number)

    def add(self, piece: Piece) -> None:
        """Of the video. It is played once its sound has begun to arrive, or has been given up."""
        self._held.append(piece)
        self._release()

    async def run(
        self, read_header: Callable[[], Awaitable[TrackHeader]], download: Callable[[int], AsyncGenerator[bytes, None]]
    ) -> None:
        marks = None
        while True:
            number = await self._wanted.get()
            try:
                async with asyncio.timeout(silence_s := patience_s(0) + self._segment_s) as timeout:
                    reader = ChunkReader(header := await read_header())
                    marks = marks or (SoundReader(header) if self._player.decodes else None)
                    async with aclosing(download(number)) as parts:
                        async for data in parts:
                            timeout.reschedule(asyncio.get_running_loop().time() + silence_s)
                            for chunk in reader.feed(data):
                                for mark in marks.read(chunk) if marks else ():
                                    self._player.marks.append(mark._replace(heard_s=mark.heard_s + self.offset_s))
                                self._until_s = chunk.start_s + chunk.duration_s + self.offset_s
                            self._release()
            except (OSError, MalformedMediaError) as error:
                self._player.fetch_failed(error, self._track, number)
            self._settled = number
            self._release()

    def _release(self) -> None:
        while self._held and (self._held[0].number <= self._settled or self._held[0].start_s < self._until_s):
            self._player.add(self._held.popleft())
