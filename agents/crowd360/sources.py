"""Where the base station's source tiles come from."""

import asyncio
import itertools
from collections.abc import Callable
from dataclasses import dataclass

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.server.pull import Puller
from minicast.agents.server.store import SegmentAbortedError, SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.crowd360.events import TilesCut
from minicast.media.packaging.cmaf import MalformedMediaError, read_init
from minicast.media.sphere.tiles import CutClip, Tiling

Release = Callable[[int, dict[str, bytes]], None]
"""Takes a segment's number, and its source tiles and backdrop by track."""

_ALLOWED_LATE_S = 0.15


@dataclass(frozen=True)
class ClipSource:
    """Releases each chunk of a clip at the moment when a live camera would have finished it."""

    clip: CutClip

    async def run(self, context: Context, tiling: Tiling, release: Release) -> None:
        headers = tiling.source_headers()
        lateness = LatenessMeter(context, "releasing tiles", _ALLOWED_LATE_S)
        for number in itertools.count(int(context.clock.now() / tiling.cadence.segment_s)):
            due_s = (number + 1) * tiling.cadence.segment_s
            await context.sleep_until(due_s)
            release(number, {track: self.clip.segment(track, header, number) for track, header in headers.items()})
            lateness.done(due_s)


@dataclass(frozen=True)
class FeedSource:
    """Cuts the best track of a live DASH feed that has the scenario's cadence. Tiles inherit its time stamps."""

    channel: str
    manifest_url: str

    async def run(self, context: Context, tiling: Tiling, release: Release) -> None:
        # Cutting that takes longer than the segment lasts would fall ever further behind.
        lateness = LatenessMeter(context, "cutting tiles", tiling.cadence.segment_s)
        cut_segment = tiling.cutter()
        async with HttpTransport() as http, asyncio.TaskGroup() as tasks:
            puller = Puller(context, http, SegmentStore(), self.channel, self.manifest_url)
            tasks.create_task(puller.run())
            await puller.ready.wait()
            header, wanted = read_init(puller.init), puller.live_number()
            while True:
                segment = await puller.segment(wanted)
                wanted, number = segment.name.number + 1, segment.name.number - puller.manifest.start_number
                try:
                    data = await segment.read()
                    began_s = context.clock.now()
                    tiles = await asyncio.to_thread(cut_segment, header, data, number)
                except (SegmentAbortedError, MalformedMediaError):
                    continue
                lateness.done(began_s)
                context.log.emit(TilesCut(*segment.name, context.clock.now() - began_s))
                release(number, tiles)


TileSource = ClipSource | FeedSource
"""Its `run` releases each chunk as soon as it is complete, until it is cancelled."""
