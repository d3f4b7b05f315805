"""The agent of a cache or a source of stored video."""

from dataclasses import dataclass
from functools import partial

from minicast.agents.multicast.stored.wire import open_wire
from minicast.agents.runtime.context import Context
from minicast.algorithms.multicast.stored.library import LayerName, Library
from minicast.algorithms.multicast.stored.router import Router, RouterConfig
from minicast.common.protocols.chunks import PART_BYTES
from minicast.common.protocols.prices import Kind, PriceMessage
from minicast.media.codecs.svc.loop import LayeredLoop


@dataclass(frozen=True)
class NodeConfig:
    router: RouterConfig
    library: Library
    loop: LayeredLoop
    """Only a source reads it."""


def stored_layer(loop: LayeredLoop, name: LayerName) -> bytes:
    return loop.layout.pack(loop.frames(*name), name.number)


def _parts(loop: LayeredLoop, name: LayerName) -> list[bytes]:
    data = stored_layer(loop, name)
    return [data[offset : offset + PART_BYTES] for offset in range(0, len(data), PART_BYTES)]


async def main(context: Context, config: NodeConfig) -> None:
    with open_wire(context, config.router.address) as wire:
        router = Router(config.router, config.library, wire, context.log.emit, partial(_parts, config.loop))

        def hear_rate(notice: PriceMessage) -> None:
            router.faces[notice.video].set_rate(notice.value)

        await wire.run(router.hear, Kind.LINK_RATE, hear_rate)
