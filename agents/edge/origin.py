"""The origin for viewers: each channel's source, and whichever versions are really arriving from the servers.

It does not listen to the allocator. An MPD reaches back only as far as the origin has every segment of every listed
version. A request for a segment that is still to come is held.
"""

import asyncio
from dataclasses import dataclass, replace

from aiohttp import web

from minicast.agents.runtime.context import Context
from minicast.agents.server.pull import Puller
from minicast.agents.server.server import HTTP_PORT, SegmentServer, segment_name
from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.edge.events import Listed
from minicast.media.packaging.cmaf import read_init
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.track import Rung

_OVERDUE_SEGMENTS = 1.5
"""A version leaves the MPD when its next segment is this far behind the source's."""
_MOST_MADE_UP_SEGMENTS = 3
"""A version that has missed more starts anew at the live edge."""
_OFF_AIR_S = 3.0
_REVIEW_S = 0.05
_LEAST_WINDOW_S = 0.001
"""An MPD without a window would promise its segments for ever."""


@dataclass(frozen=True)
class EdgeOriginConfig:
    feeds: dict[str, str]
    """The manifest's URL for each channel."""
    rungs: dict[str, Rung]
    """The versions that servers may send, lowest first."""
    port: int = HTTP_PORT


async def main(context: Context, config: EdgeOriginConfig) -> None:
    store = SegmentStore()
    async with HttpTransport() as transport, asyncio.TaskGroup() as group:
        pullers = {channel: Puller(context, transport, store, channel, url) for channel, url in config.feeds.items()}
        origin = _Origin(context, store, config.rungs, pullers)
        group.create_task(origin.run(config.port))
        for puller in pullers.values():
            group.create_task(puller.run())
            group.create_task(puller.copy_sound())
        while True:
            origin.review()
            await asyncio.sleep(_REVIEW_S)


class _Origin(SegmentServer):
    def __init__(self, context: Context, store: SegmentStore, rungs: dict[str, Rung], pullers: dict[str, Puller]):
        super().__init__(context, store)
        self._rungs = rungs
        self._pullers = pullers
        self._listed: dict[str, list[str]] = {channel: [] for channel in pullers}
        self._withdrawn_after: dict[tuple[str, str], int] = {}
        self._awaited_through: dict[tuple[str, str], int] = {}
        """The last segment that a task has said it will make, whether its version is listed or not."""
        self.app.add_routes([web.delete(r"/{channel}/{track}/from/{number:\d{1,18}}", self._withdraw)])
        self.app.add_routes([web.post("/{channel}/{track}/resume", self._resume)])

    async def find_segment(self, name: SegmentName) -> Segment | None:
        """A request is held only while its segment may still come, so a viewer learns at once that it must switch."""

        if (manifest := self.store.manifests.get(name.channel)) and manifest.is_sound(name.track):
            return await super().find_segment(name)

        def settled() -> bool | None:
            passed = (self.store.newest(name.channel, name.track) or 0) > name.number
            awaited = name.number <= self._awaited_through.get((name.channel, name.track), -1)
            expected = awaited or name.track in self._listed.get(name.channel, ())
            return bool(self.store.get(name)) or passed or not expected or None

        await self.store.wait_for(settled, _OFF_AIR_S + (3 * manifest.segment_s if manifest else 0))
        return self.store.get(name)

    async def find_manifest(self, channel: str) -> Manifest | None:
        manifest = await self.store.wait_for(lambda: self.store.manifests.get(channel), _OFF_AIR_S)
        if manifest is None:
            return None
        first = max(self._unbroken_from(channel, each.track) for each in manifest.representations)
        if first > manifest.start_number:
            # A segment stays available for the window and its own length, counted from its end.
            held_s = self.now_unix - manifest.start_unix - manifest.start_of(first + 1)
            manifest = replace(manifest, window_s=min(manifest.window_s, max(_LEAST_WINDOW_S, held_s)))
        return manifest

    async def _put_segment(self, request: web.Request) -> web.Response:
        """After a restart, the refusal makes a task send its initialisation segment again."""
        if segment_name(request)[:2] not in self.store.inits:
            raise web.HTTPConflict(text="the track's init.mp4 must come first")
        return await super()._put_segment(request)

    def _unbroken_from(self, channel: str, track: str) -> int:
        """The first segment after the track's latest gap."""
        number = self.store.newest(channel, track) or 0
        while self.store.get(SegmentName(channel, track, number - 1)):
            number -= 1
        return number

    def review(self) -> None:
        for channel, puller in self._pullers.items():
            tracks = self._available(puller)
            if tracks == self._listed[channel]:
                continue
            self._listed[channel] = tracks
            self.context.log.emit(Listed(channel, tracks))
            if tracks:
                self.store.put_init(channel, puller.source.track, puller.init)
                self.store.announce(channel, self._manifest(puller, tracks[:-1]))
            else:
                del self.store.manifests[channel]

    def _available(self, puller: Puller) -> list[str]:
        if not puller.arrivals_s:
            return []
        now_s, segment_s = self.context.clock.now(), puller.manifest.segment_s
        if now_s > max(puller.arrivals_s.values()) + segment_s + _OFF_AIR_S:
            return []
        due_before_s = now_s - _OVERDUE_SEGMENTS * segment_s
        overdue = max((number for number, at_s in puller.arrivals_s.items() if at_s < due_before_s), default=None)
        made = [track for track in self._rungs if self._is_arriving(puller.channel, track, overdue)]
        # A new channel waits a moment for its lowest version, which viewers start with.
        if overdue is None and made[:1] != list(self._rungs)[:1]:
            return []
        return [*made, puller.source.track]

    def _is_arriving(self, channel: str, track: str, overdue: int | None) -> bool:
        newest = self.store.newest(channel, track)
        if newest is None or newest <= self._withdrawn_after.get((channel, track), -1):
            return False
        return (channel, track) in self.store.inits and newest >= (overdue or 0)

    def _manifest(self, puller: Puller, made: list[str]) -> Manifest:
        versions = []
        for track in made:
            header, rate_bps = read_init(self.store.inits[puller.channel, track]), self._rungs[track].bitrate_bps
            versions.append(Representation(track, rate_bps, header.width, header.height, header.codecs))
        return replace(puller.manifest, representations=(*versions, puller.source), update_s=puller.manifest.segment_s)

    async def _resume(self, request: web.Request) -> web.Response:
        """Tells a new task the segment with which its version goes on without a gap; null if there is none."""
        channel, track = request.match_info["channel"], request.match_info["track"]
        newest = self.store.newest(channel, track)
        if newest is None or not self._listed.get(channel) or newest <= self._withdrawn_after.get((channel, track), -1):
            return web.json_response(None)
        segment = self.store.get(SegmentName(channel, track, newest))
        first, live = newest + bool(segment and segment.complete), self._pullers[channel].live_number()
        if live - first > _MOST_MADE_UP_SEGMENTS:
            return web.json_response(None)
        self._awaited_through[channel, track] = live
        return web.json_response(first)

    async def _withdraw(self, request: web.Request) -> web.Response:
        """Names the first segment that will not come. Those before it are awaited, and do not revive the version."""
        name = segment_name(request)
        version = name.channel, name.track
        self._withdrawn_after[version] = self._awaited_through[version] = name.number - 1
        self.review()
        return web.Response(status=204)
