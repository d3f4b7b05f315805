"""The player's fetch part for live DASH over HTTP, whole or chunked."""

import asyncio
import errno
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, field, replace
from functools import partial
from http import HTTPStatus

from minicast.agents.player.cmaf import cmaf_piece
from minicast.agents.player.fetching import FetchLoop, stream_start_s
from minicast.agents.player.player import Player
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import Transport
from minicast.agents.transport.dash import DashClient
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.adaptation.policy import Policy
from minicast.algorithms.adaptation.session import Transfer
from minicast.common.events.playback import TunedIn
from minicast.media.packaging.cmaf import ChunkReader, TrackHeader, read_init
from minicast.media.packaging.mpd import Manifest, Representation


@dataclass
class DashFetcher:
    """Override `connect` or `download` to change how the bytes travel."""

    manifest_url: str
    policy: Policy
    abandons: bool = field(default=True, kw_only=True)
    """Whether a download that is too slow is given up for a lower rung."""

    def connect(self) -> Transport:
        return HttpTransport()

    def ladder(self, manifest: Manifest) -> list[Representation]:
        """What the policy may choose from, lowest first."""
        return sorted(manifest.representations, key=lambda each: each.bitrate_bps)

    def download(self, client: DashClient, url: str, whole: bool) -> AsyncGenerator[bytes, None]:
        """The bytes of a media or initialisation segment, in order. With `whole`, none is of use before the last."""
        return client.transport.stream(url, whole)

    async def run(self, context: Context, player: Player) -> None:
        context.log.emit(TunedIn(*player.playout.who, self.manifest_url))
        async with self.connect() as transport:
            stream = _Stream(self, context, player, await tune_in(transport, self.manifest_url, player))
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(stream.follow_manifest())
                tasks.create_task(stream.run())


async def tune_in(transport: Transport, url: str, player: Player) -> DashClient:
    """A client that has read its first manifest."""
    await (client := DashClient(transport, url)).read_manifest(partial(report_tuning_in, player))
    return client


def report_tuning_in(player: Player, error: Exception) -> None:
    """Waiting for the stream to begin is no failure."""
    is_absent = getattr(error, "status", None) == HTTPStatus.NOT_FOUND
    if not is_absent and getattr(error, "errno", None) != errno.ECONNREFUSED:
        player.fetch_failed(error)


class _Stream(FetchLoop):
    def __init__(self, fetcher: DashFetcher, context: Context, player: Player, client: DashClient) -> None:
        self._fetcher = fetcher
        self._client = client
        self._headers: dict[Representation, TrackHeader] = {}
        super().__init__(context, player, fetcher.policy, fetcher.abandons)

    @property
    def manifest(self) -> Manifest:
        return self._client.manifest

    def ladder(self) -> list[Representation]:
        return self._fetcher.ladder(self.manifest)

    async def read_manifest(self) -> Manifest:
        return await self._client.read_manifest(self.player.fetch_failed)

    async def follow_manifest(self) -> None:
        """On a connection of its own, so that segments keep theirs and its congestion window."""
        async with self._fetcher.connect() as transport:
            while True:
                await asyncio.sleep(max(self.manifest.update_s, 0.5))
                asked_s = self.context.clock.now()
                await self._client.read_manifest(self.player.fetch_failed, transport)
                self.session.note_round_trip(self.context.clock.now() - asked_s)

    async def download(self, chosen: Representation, number: int, transfer: Transfer, silence_s: float) -> bool:
        manifest = self.manifest
        header, start_s = await self._header(chosen, silence_s), stream_start_s(self.context, manifest)
        reader = ChunkReader(header)
        url = self._client.media_url(chosen, number)
        download = self._fetcher.download(self._client, url, whole=not manifest.chunk_s)
        async with asyncio.timeout(silence_s) as timeout, aclosing(download) as parts:
            async for data in parts:
                timeout.reschedule(asyncio.get_running_loop().time() + silence_s)
                chunks = (replace(chunk, start_s=chunk.start_s + start_s) for chunk in reader.feed(data))
                pieces = [cmaf_piece(chosen, number, header, chunk) for chunk in chunks]
                if not self.take(transfer, len(data), pieces, reader.between_chunks):
                    return False
        return True

    async def _header(self, chosen: Representation, timeout_s: float) -> TrackHeader:
        if chosen not in self._headers:
            url = self._client.init_url(chosen)
            asked_s = self.context.clock.now()
            async with asyncio.timeout(timeout_s):
                parts = [data async for data in self._fetcher.download(self._client, url, whole=True)]
            self.session.note_round_trip(self.context.clock.now() - asked_s)
            self._headers[chosen] = read_init(b"".join(parts))
        return self._headers[chosen]
