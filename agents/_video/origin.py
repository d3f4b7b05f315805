"""The origin: takes broadcasters' uploads, and serves each channel as live DASH."""

from dataclasses import dataclass

from minicast.agents._context import Context
from minicast.agents._video.server import HTTP_PORT, SegmentServer
from minicast.agents._video.store import SegmentStore
from minicast.common._linux import Priority, stand_apart


@dataclass(frozen=True)
class OriginConfig:
    port: int = HTTP_PORT
    stands_apart: bool = False
    """Whether it gets as much of a core as all other hosts together. A crowd would otherwise hold up its own origin."""


async def main(context: Context, config: OriginConfig) -> None:
    if config.stands_apart:
        stand_apart(Priority.HOSTS)
    await SegmentServer(context, SegmentStore()).run(config.port)
