"""The player's fetch part for live HLS, in whole segments or in the parts of low-latency HLS."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import urljoin

from minicast.agents.player.dash import DashFetcher, report_tuning_in
from minicast.agents.player.player import Player
from minicast.agents.player.stream import CmafStream
from minicast.agents.runtime.context import Context
from minicast.agents.transport.base import Failed, StatusError, Transport, insist, patience_s
from minicast.common.events.playback import TunedIn
from minicast.media.packaging import hls
from minicast.media.packaging.cmaf import Chunk
from minicast.media.packaging.mpd import Manifest, Representation, Span

_SAME_CLOCK_S = 0.005


@dataclass
class HlsFetcher(DashFetcher):
    async def run(self, context: Context, player: Player) -> None:
        context.log.emit(TunedIn(*player.playout.who, self.manifest_url))
        async with self.connect() as transport, self.beside(transport) as lists, self.beside(transport) as sound:
            client = _HlsClient(context, lists, self.manifest_url)
            await client.read_manifest(partial(report_tuning_in, player))
            await _Stream(self, context, player, client, transport, sound).play()


class _HlsClient:
    """Says what the playlists hold in the terms of a manifest with a timeline, on the run's clock."""

    def __init__(self, context: Context, transport: Transport, url: str) -> None:
        self._zero_unix, self._transport, self._url = context.clock.zero_unix, transport, url
        self._playlists: dict[str, hls.MediaPlaylist] = {}
        self.manifest: Manifest

    def url(self, track: str, file: str) -> str:
        return urljoin(self._url, f"{track}/{file}")

    async def read_manifest(self, failed: Failed) -> Manifest:
        async def attempt(failures: int) -> None:
            data = await self._transport.ask("GET", self._url, within_s=patience_s(failures))
            videos, sound, fps = hls.read_multivariant(data)
            playlist = await self._reload(videos[0].track, "", patience_s(failures))
            segment_s = max(each.duration_s or 0 for each in playlist.entries)
            self.manifest = Manifest(videos, self._zero_unix, segment_s, fps, playlist.part_s, sound=sound)
            self._note(playlist)

        await insist(attempt, failed, backs_off=True)
        return self.manifest

    async def entry(self, track: str, number: int, parts: int | None) -> hls.Entry:
        """The segment once it is complete, or else has at least so many parts."""
        while True:
            known = self._playlists.get(track)
            for entry in known.entries if known else ():
                if entry.number == number and (entry.duration_s or (parts is not None and len(entry.parts_s) >= parts)):
                    return entry
            if known and known.entries[0].number > number:
                raise StatusError(404)
            # With no part yet, a segment is hinted at as soon as the one before it is complete.
            query = f"?_HLS_msn={max(0, number - (parts == 0))}" + (f"&_HLS_part={parts - 1}" if parts else "")
            playlist = await self._reload(track, query, patience_s(0) + self.manifest.segment_s)
            if not self.manifest.is_sound(track):
                self._note(playlist)

    async def _reload(self, track: str, query: str, within_s: float) -> hls.MediaPlaylist:
        data = await self._transport.ask("GET", self.url(track, hls.MEDIA_PLAYLIST + query), within_s=within_s)
        self._playlists[track] = hls.read_media_playlist(data)
        return self._playlists[track]

    def _note(self, playlist: hls.MediaPlaylist) -> None:
        segment_s = self.manifest.segment_s
        spans = (
            Span(each.number, each.start_s - self._zero_unix, each.duration_s or segment_s) for each in playlist.entries
        )
        self.manifest = replace(self.manifest, timeline=tuple(spans))


class _Stream(CmafStream):
    def __init__(
        self,
        fetcher: HlsFetcher,
        context: Context,
        player: Player,
        client: _HlsClient,
        transport: Transport,
        sound_transport: Transport,
    ) -> None:
        self._client, self._transport, self._sound_transport = client, transport, sound_transport
        self._track = client.manifest.representations[0].track
        self._offset_s: float | None = None
        super().__init__(context, player, fetcher.policy, fetcher.abandons)

    @property
    def manifest(self) -> Manifest:
        return self._client.manifest

    def ladder(self) -> list[Representation]:
        return list(self.manifest.representations)

    async def read_manifest(self) -> Manifest:
        return await self._client.read_manifest(self.player.fetch_failed)

    async def await_listing(self, number: int) -> None:
        try:
            await self._client.entry(self._track, number, 0 if self.manifest.chunk_s else None)
        except OSError as error:
            self.player.fetch_failed(error)
            await self.read_manifest()

    async def ask_beside(self, path: str) -> bytes:
        return await self._sound_transport.ask("GET", self._client.url(".", path))

    def offset_s(self, number: int, first: Chunk) -> float:
        """Only the dates in the playlist tie media time to the clock."""
        if self._offset_s is None:
            start_s = next((each.start_s for each in self.manifest.timeline or () if each.number == number), None)
            offset_s = 0.0 if start_s is None else start_s - first.start_s
            self._offset_s = 0.0 if abs(offset_s) < _SAME_CLOCK_S else offset_s
        return self._offset_s

    def init_bytes(self, track: Representation) -> AsyncGenerator[bytes, None]:
        return self._transport_for(track).stream(self._client.url(track.track, "init.mp4"))

    async def media_bytes(self, track: Representation, number: int) -> AsyncGenerator[bytes, None]:
        self._track = self._track if track == self.manifest.sound else track.track
        entry = await self._client.entry(track.track, number, 0 if self.manifest.chunk_s else None)
        parts = self._whole(track, f"{number}.m4s") if entry.duration_s else self._parts(track, number)
        async with aclosing(parts):
            async for data in parts:
                yield data

    def _whole(self, track: Representation, file: str) -> AsyncGenerator[bytes, None]:
        return self._transport_for(track).stream(self._client.url(track.track, file))

    async def _parts(self, track: Representation, number: int) -> AsyncGenerator[bytes, None]:
        """Each is asked for when it is hinted at, while the playlist that will list it is awaited."""
        index = 0
        while True:
            listing = asyncio.ensure_future(self._client.entry(track.track, number, index + 1))
            try:
                async with aclosing(self._whole(track, hls.part_path(number, index))) as part:
                    async for data in part:
                        yield data
                entry = await listing
            except StatusError:
                if not (entry := await listing).duration_s or index < len(entry.parts_s):
                    raise
            finally:
                listing.cancel()
            index += 1
            if entry.duration_s and index >= len(entry.parts_s):
                return

    def _transport_for(self, track: Representation) -> Transport:
        return self._sound_transport if track == self.manifest.sound else self._transport
