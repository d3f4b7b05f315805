"""The source: multicasts the layers of every video, and serves them over HTTP."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from minicast.agents.multicast.catalogue import Catalogue, whole_segment
from minicast.agents.multicast.live import Convert, converter, encode_feed
from minicast.agents.multicast.sender import Sender
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.algorithms.multicast.events import Released
from minicast.common.protocols.groups import HTTP_PORT
from minicast.media.codecs.svc.layers import Frames, LayerFormat
from minicast.media.codecs.svc.loop import LayeredLoop
from minicast.media.sphere.layered import TiledLoop

_HOLD_S = 5.0


@dataclass(frozen=True)
class SourceConfig:
    address: str
    catalogue: Catalogue
    content: LayeredLoop | TiledLoop | dict[str, str]
    """Video encoded ahead, or by channel the manifest URL of a live stream to encode."""
    multicast: bool
    new_converter: Callable[[LayerFormat], Convert] = converter


class _Server(SegmentServer):
    def __init__(self, context: Context, catalogue: Catalogue) -> None:
        super().__init__(context, SegmentStore())
        self._catalogue = catalogue
        catalogue.announce(self.store, context.clock.zero_unix)

    async def find_segment(self, name: SegmentName) -> Segment | None:
        if (wanted := self._catalogue.look_up(name)) is None:
            return None
        lowest = 1 if wanted.merged else wanted.layer
        names = [self._catalogue.name(wanted.video, layer, name.number) for layer in range(lowest, wanted.layer + 1)]

        def reached() -> bool | None:
            """Segments are released in order, all layers at once, so one that was passed over will never come."""
            newest = self.store.newest(names[0].channel, names[0].track)
            return (newest is not None and newest >= name.number) or None

        await self.store.wait_for(reached, _HOLD_S + self._catalogue.layout.segment_s)
        layers = [await segment.read() for each in names if (segment := self.store.get(each))]
        if len(layers) < len(names):
            return None
        return whole_segment(name, self._catalogue.layout.merge(layers, name.number) if wanted.merged else layers[0])


async def main(context: Context, config: SourceConfig) -> None:
    catalogue, layout = config.catalogue, config.catalogue.layout
    server, sender = _Server(context, catalogue), Sender(context, config.address, layout.segment_s)

    def release(video: int, number: int, layers: list[Frames]) -> None:
        segments = [layout.pack(frames, number) for frames in layers]
        for layer, data in enumerate(segments, start=1):
            server.store.put(catalogue.name(video, layer, number), data)
        if config.multicast:
            sender.release(video, number, segments, context.clock.now())
        context.log.emit(Released(catalogue.channels[video - 1], number, [*map(len, segments)]))

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(server.run(HTTP_PORT))
        if config.multicast:
            tasks.create_task(sender.run())
        for video, channel in enumerate(catalogue.channels, start=1):
            if not isinstance(config.content, dict):
                tasks.create_task(_release_loop(context, config.content, video, release))
            else:
                url, convert = config.content[channel], config.new_converter(layout)
                tasks.create_task(encode_feed(context, channel, url, layout, convert, partial(release, video)))


async def _release_loop(
    context: Context, loop: LayeredLoop | TiledLoop, video: int, release: Callable[[int, int, list[Frames]], None]
) -> None:
    """Each segment at the moment a live camera would have finished it."""
    layout = loop.layout
    for number in count(int(context.clock.now() / layout.segment_s)):
        layers = [loop.frames(video, number, layer) for layer in range(1, len(layout.rates_bps) + 1)]
        await context.sleep_until((number + 1) * layout.segment_s)
        release(video, number, layers)
