"""Turns the bytes of CMAF segments into pieces for the player, whichever protocol brings them."""

import asyncio
from abc import abstractmethod
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace
from functools import partial

from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.player.fetching import FetchLoop
from minicast.agents.player.player import Player
from minicast.agents.player.sound import Soundtrack
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import patience_s
from minicast.algorithms.adaptation.policy import Policy
from minicast.algorithms.adaptation.session import Transfer
from minicast.media.packaging.cmaf import Chunk, ChunkReader, TrackHeader, read_init
from minicast.media.packaging.mpd import Representation
from minicast.media.packaging.sizes import Sizes, read_sizes


class CmafStream(FetchLoop):
    def __init__(self, context: Context, player: Player, policy: Policy, abandons: bool) -> None:
        super().__init__(context, player, policy, abandons)
        self._headers: dict[Representation, TrackHeader] = {}
        sound = self.manifest.sound
        self._soundtrack = sound and Soundtrack(player, sound.track, self.manifest.segment_s)
        if self._soundtrack:
            self.deliver = self._soundtrack.add

    async def read_sizes(self, path: str) -> Sizes:
        return read_sizes(await self.ask_beside(path))

    @abstractmethod
    async def ask_beside(self, path: str) -> bytes:
        """A small file beside the manifest, without disturbing the video's connection."""

    @abstractmethod
    def init_bytes(self, track: Representation) -> AsyncGenerator[bytes, None]: ...

    @abstractmethod
    def media_bytes(self, track: Representation, number: int) -> AsyncGenerator[bytes, None]: ...

    @abstractmethod
    def offset_s(self, number: int, first: Chunk) -> float:
        """From media time to the run's clock, given a segment's first chunk."""

    async def play(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if self._soundtrack and (sound := self.manifest.sound):
                header = partial(self._header, sound, patience_s(0))
                tasks.create_task(self._soundtrack.run(header, partial(self.media_bytes, sound)))
            tasks.create_task(self.run())

    async def download(self, chosen: Representation, number: int, transfer: Transfer, silence_s: float) -> bool:
        if self._soundtrack:
            self._soundtrack.want(number)
        header, offset_s = await self._header(chosen, silence_s), None
        reader = ChunkReader(header)
        async with asyncio.timeout(silence_s) as timeout, aclosing(self.media_bytes(chosen, number)) as parts:
            async for data in parts:
                timeout.reschedule(asyncio.get_running_loop().time() + silence_s)
                pieces = []
                for chunk in reader.feed(data):
                    offset_s = self.offset_s(number, chunk) if offset_s is None else offset_s
                    pieces.append(cmaf_piece(chosen, number, header, replace(chunk, start_s=chunk.start_s + offset_s)))
                if self._soundtrack and offset_s is not None:
                    self._soundtrack.offset_s = offset_s
                if not self.take(transfer, len(data), pieces, reader.between_chunks):
                    return False
        return True

    async def _header(self, track: Representation, timeout_s: float) -> TrackHeader:
        if track not in self._headers:
            asked_s = self.context.clock.now()
            async with asyncio.timeout(timeout_s):
                parts = [data async for data in self.init_bytes(track)]
            self.session.note_round_trip(self.context.clock.now() - asked_s)
            self._headers[track] = read_init(b"".join(parts))
        return self._headers[track]
