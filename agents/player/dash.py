"""The player's fetch part for live DASH over HTTP, whole or chunked."""

import asyncio
import errno
from collections.abc import AsyncGenerator, Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus
from urllib.parse import urljoin

from minicast.agents.player.fetching import stream_start_s
from minicast.agents.player.player import Player
from minicast.agents.player.stream import CmafStream
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import Transport
from minicast.agents.transport.dash import DashClient
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.adaptation.policy import Policy
from minicast.common.events.playback import TunedIn
from minicast.media.packaging.cmaf import Chunk
from minicast.media.packaging.mpd import Manifest, Representation

# The last two are a proxy's words for a server that is not there yet.
_NOT_YET = HTTPStatus.NOT_FOUND, HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE


@dataclass
class DashFetcher:
    """Override `connect` or `download` to change how the bytes travel."""

    manifest_url: str
    policy: Policy
    abandons: bool = field(default=True, kw_only=True)
    """Whether a download that is too slow is given up for a lower rung."""
    new_transport: Callable[[], Transport] = field(default=HttpTransport, kw_only=True)

    def connect(self) -> Transport:
        return self.new_transport()

    def beside(self, transport: Transport) -> AbstractAsyncContextManager[Transport]:
        """For other requests than the video's, so that segments keep their connection and its congestion window."""
        return nullcontext(transport) if transport.is_multiplexed else self.connect()

    def ladder(self, manifest: Manifest) -> list[Representation]:
        """What the policy may choose from, lowest first."""
        return sorted(manifest.representations, key=lambda each: each.bitrate_bps)

    def download(self, client: DashClient, url: str, whole: bool) -> AsyncGenerator[bytes, None]:
        """The bytes of a media or initialisation segment, in order. With `whole`, none is of use before the last."""
        return client.transport.stream(url, whole)

    async def run(self, context: Context, player: Player) -> None:
        context.log.emit(TunedIn(*player.playout.who, self.manifest_url))
        async with self.connect() as transport, self.beside(transport) as sound:
            stream = _Stream(self, context, player, await tune_in(transport, self.manifest_url, player), sound)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(stream.follow_manifest())
                tasks.create_task(stream.play())


async def tune_in(transport: Transport, url: str, player: Player) -> DashClient:
    """A client that has read its first manifest."""
    await (client := DashClient(transport, url)).read_manifest(partial(report_tuning_in, player))
    return client


def report_tuning_in(player: Player, error: Exception) -> None:
    """Waiting for the stream to begin is no failure."""
    is_absent = getattr(error, "status", None) in _NOT_YET
    if not is_absent and getattr(error, "errno", None) != errno.ECONNREFUSED:
        player.fetch_failed(error)


class _Stream(CmafStream):
    def __init__(
        self, fetcher: DashFetcher, context: Context, player: Player, client: DashClient, sound_transport: Transport
    ) -> None:
        self._fetcher = fetcher
        self._client = client
        self._sound_transport = sound_transport
        super().__init__(context, player, fetcher.policy, fetcher.abandons)

    @property
    def manifest(self) -> Manifest:
        return self._client.manifest

    def ladder(self) -> list[Representation]:
        return self._fetcher.ladder(self.manifest)

    async def read_manifest(self) -> Manifest:
        return await self._client.read_manifest(self.player.fetch_failed)

    async def follow_manifest(self) -> None:
        async with self._fetcher.beside(self._client.transport) as transport:
            while True:
                await asyncio.sleep(max(self.manifest.update_s, 0.5))
                asked_s = self.context.clock.now()
                await self._client.read_manifest(self.player.fetch_failed, transport)
                self.session.note_round_trip(self.context.clock.now() - asked_s)

    async def ask_beside(self, path: str) -> bytes:
        return await self._sound_transport.ask("GET", urljoin(self._client.url, path))

    def offset_s(self, number: int, first: Chunk) -> float:
        return stream_start_s(self.context, self.manifest)

    def init_bytes(self, track: Representation) -> AsyncGenerator[bytes, None]:
        return self._bytes(track, self._client.init_url(track), whole=True)

    def media_bytes(self, track: Representation, number: int) -> AsyncGenerator[bytes, None]:
        return self._bytes(track, self._client.media_url(track, number), whole=not self.manifest.chunk_s)

    def _bytes(self, track: Representation, url: str, whole: bool) -> AsyncGenerator[bytes, None]:
        if track == self.manifest.sound:
            return self._sound_transport.stream(url, whole)
        return self._fetcher.download(self._client, url, whole)
