"""The origin: takes broadcasters' uploads, and serves each channel as live DASH."""

from dataclasses import dataclass

from minicast.agents._context import Context
from minicast.agents._video.server import HTTP_PORT, SegmentServer
from minicast.agents._video.store import SegmentStore


@dataclass(frozen=True)
class OriginConfig:
    port: int = HTTP_PORT


async def main(context: Context, config: OriginConfig) -> None:
    await SegmentServer(context, SegmentStore()).run(config.port)
