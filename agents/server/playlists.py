"""Serves a segment store as HLS: playlists that can be awaited, and the parts of segments."""

from aiohttp import web

from minicast.agents.server.listing import Listing
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.media.packaging.hls import Entry, write_media_playlist, write_multivariant
from minicast.media.packaging.mpd import Manifest

_TYPE = "application/vnd.apple.mpegurl"
_HOLD_S, _HELD_SEGMENTS = 5.0, 3
_MOST_AHEAD_SEGMENTS = 2
START_HOLD_S = 2.0
"""For a stream that has not begun. Any longer, and a player would take the silence for a dead link."""


class Playlists:
    def __init__(self, store: SegmentStore, listing: Listing) -> None:
        self._store, self._listing = store, listing

    async def get_multivariant(self, request: web.Request) -> web.Response:
        """Only once its playlists list something, since players give up on an empty one."""
        channel = request.match_info["channel"]

        def playable() -> Manifest | None:
            manifest = self._store.manifests.get(channel)
            is_listed = manifest and all(
                self._listing.timeline(manifest, channel, each.track) for each in manifest.tracks
            )
            return manifest if is_listed else None

        if (manifest := await self._store.wait_for(playable, START_HOLD_S, growth=True)) is None:
            raise web.HTTPNotFound
        return web.Response(body=write_multivariant(manifest), content_type=_TYPE)

    async def get_media(self, request: web.Request) -> web.Response:
        """`_HLS_msn` holds it until that segment is listed, or with `_HLS_part`, until that part of it is."""
        manifest, channel, track = await self._manifest(request), *map(request.match_info.get, ("channel", "track"))
        assert channel and track
        if all(each.track != track for each in manifest.tracks):
            raise web.HTTPNotFound
        number, part = (_whole_number(request, name) for name in ("_HLS_msn", "_HLS_part"))
        newest = self._store.newest(channel, track) or 0
        if (number is None and part is not None) or (number or 0) > newest + _MOST_AHEAD_SEGMENTS:
            raise web.HTTPBadRequest(text="_HLS_msn is missing, or too far ahead")

        def listed() -> list[Entry] | None:
            entries = self._listing.entries(manifest, channel, track)
            if entries and entries[-1].duration_s is None and not (manifest.chunk_s and entries[-1].parts_s):
                entries.pop()
            return entries if entries and entries[0].duration_s and _reach(entries[-1], number, part) else None

        entries = await self._store.wait_for(listed, _HOLD_S + _HELD_SEGMENTS * manifest.segment_s, growth=True)
        if entries is None:
            raise web.HTTPServiceUnavailable
        # The answer to a question about the future never goes stale, so a cache may share it.
        headers = {} if number is None else {"Cache-Control": "max-age=6"}
        return web.Response(body=write_media_playlist(manifest, track, entries), content_type=_TYPE, headers=headers)

    async def part(self, request: web.Request, name: SegmentName) -> bytes:
        """One that is hinted at is held until it is whole."""
        manifest, index = await self._manifest(request), int(request.match_info["part"])

        def find() -> bytes | None:
            if (segment := self._store.get(name)) is None:
                return b"" if (self._store.newest(*name[:2]) or 0) > name.number else None
            ends = [0, *(end_byte for _, end_byte in self._listing.part_ends(manifest, segment))]
            if index + 1 < len(ends):
                return segment.so_far()[ends[index] : ends[index + 1]]
            return b"" if segment.complete else None

        if not (data := await self._store.wait_for(find, _HOLD_S + manifest.segment_s, growth=True)):
            raise web.HTTPNotFound
        return data

    async def _manifest(self, request: web.Request) -> Manifest:
        manifest = await self._store.wait_for(lambda: self._store.manifests.get(request.match_info["channel"]), _HOLD_S)
        if manifest is None:
            raise web.HTTPNotFound
        return manifest


def _whole_number(request: web.Request, name: str) -> int | None:
    if (value := request.query.get(name)) is None:
        return None
    if not (value.isascii() and value.isdecimal() and len(value) < 19):
        raise web.HTTPBadRequest(text=f"{name} is not a whole number")
    return int(value)


def _reach(last: Entry, number: int | None, part: int | None) -> bool:
    """A part beyond its segment's last stands for the next segment's first."""
    if number is None or last.number > number:
        return True
    return last.number == number and (last.duration_s is not None if part is None else part < len(last.parts_s))
