"""How one server takes a live channel from another."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlsplit

from minicast.agents.runtime.context import Context
from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.agents.transport.base import RETRY_PAUSE_S, StatusError, Transport, insist, patience_s
from minicast.agents.transport.dash import DashClient
from minicast.common.events.segments import Pulled
from minicast.media.packaging.mpd import Manifest, Representation, usual_window_s

_MOST_BEHIND_S = 10.0


async def pull(
    context: Context,
    client: DashClient,
    track: Representation,
    name: SegmentName,
    store: SegmentStore,
    done: Callable[[], None] = lambda: None,
) -> Segment:
    """Copies a segment into a store, where it can be read while it arrives. `done` is called just before it ends."""
    url, first_byte_s = client.media_url(track, name.number), None
    async with client.transport.request("GET", url) as response:
        segment = store.begin(name)
        try:
            async for data in response.parts(False):
                first_byte_s = first_byte_s or round(context.clock.now(), 6)
                segment.append(data)
            done()
            segment.finish()
        finally:
            segment.abort()
    context.log.emit(Pulled(*name, segment.size_bytes, urlsplit(url).hostname or "", first_byte_s))
    return segment


class Puller:
    """Copies a live DASH track, by default the best, into a store from the live edge on, once for all its readers."""

    def __init__(
        self,
        context: Context,
        transport: Transport,
        store: SegmentStore,
        channel: str,
        url: str,
        track: Representation | None = None,
    ) -> None:
        self._context = context
        self._wanted = track
        self._client = DashClient(transport, url)
        self._store = store
        self.channel = channel
        self.ready = asyncio.Event()
        """Set once `manifest`, `source` and `init` are known."""
        self.manifest: Manifest
        self.source: Representation
        self.init: bytes
        self.arrivals_s: dict[int, float] = {}
        """When each of the latest segments was complete here."""
        self._first_number: int
        self._recalling = asyncio.Lock()

    def live_number(self, ahead_s: float = 0.0) -> int:
        """The first segment of which nothing is available yet, or will be so much later."""
        manifest, clock = self.manifest, self._context.clock
        media_s = clock.zero_unix + clock.now() + ahead_s - manifest.start_unix
        return manifest.number_at(media_s + manifest.segment_s - (manifest.chunk_s or manifest.segment_s))

    async def segment(self, number: int) -> Segment:
        """This segment as soon as it has begun, or the next that there is."""

        def find() -> Segment | None:
            newest = self._store.newest(self.channel, self.source.track)
            numbers = range(number, -1 if newest is None else newest + 1)
            return next(filter(None, (self._store.get(self._name(each)) for each in numbers)), None)

        found = await self._store.wait_for(find, None)
        assert found is not None
        return found

    async def recall(self, number: int) -> None:
        """Also copies the segments from this one on that came before it joined, as far as the feed has them."""
        async with self._recalling:
            for earlier in range(number, self._first_number):
                with suppress(OSError):
                    await self._copy(earlier, 0)
            self._first_number = min(number, self._first_number)

    async def run(self) -> None:
        await insist(self._describe)
        number, failures = self._first_number, 0
        while True:
            try:
                await self._copy(number, failures)
                number, failures = number + 1, 0
            except OSError as error:
                failures += 1
                if isinstance(error, StatusError) and number < self.live_number() - 1:
                    number += 1  # the feed has passed it by
                await asyncio.sleep(RETRY_PAUSE_S)
            if number < self.live_number() - _MOST_BEHIND_S / self.manifest.segment_s:
                number = self.live_number()

    async def copy_sound(self) -> None:
        """Beside `run`, if the feed has any."""
        await self.ready.wait()
        if sound := self.manifest.sound:
            init = await insist(lambda failures: self._client.read_init(sound, patience_s(failures)))
            self._store.put_init(self.channel, sound.track, init)
            await Puller(
                self._context, self._client.transport, self._store, self.channel, self._client.url, sound
            ).run()

    async def _describe(self, _: int) -> None:
        manifest = await self._client.read_manifest()
        self.source = self._wanted or max(manifest.representations, key=lambda each: each.bitrate_bps)
        self.manifest = replace(manifest, representations=(self.source,))
        self.init = await self._client.read_init(self.source, patience_s(0))
        self._first_number = self.live_number()
        self.ready.set()

    async def _copy(self, number: int, failures: int) -> None:
        segment_s = self.manifest.segment_s

        def note_arrival() -> None:
            self.arrivals_s[number] = self._context.clock.now()
            self.arrivals_s.pop(number - math.ceil(usual_window_s(segment_s) / segment_s), None)

        async with asyncio.timeout(2 * segment_s + patience_s(failures)):
            await pull(self._context, self._client, self.source, self._name(number), self._store, note_arrival)

    def _name(self, number: int) -> SegmentName:
        return SegmentName(self.channel, self.source.track, number)
