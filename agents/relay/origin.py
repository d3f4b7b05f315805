"""An origin that counts each channel's viewers, and tells the controller."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from aiohttp import web

from minicast.agents.relay.probing import open_udp
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import SegmentStore
from minicast.common.protocols.steering import INGEST_ADDRESS, PLAN_PORT, AudienceReport

_REPORT_EVERY_S = 0.5


@dataclass(frozen=True)
class CountingConfig:
    address: str
    channels: Sequence[str]
    absent_after_s: float
    """A viewer has left when it has asked for no segment for this long."""


class _CountingServer(SegmentServer):
    """A viewer is an address that asks for segments."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, SegmentStore())
        self._waiting: Counter[tuple[str, str | None]] = Counter()
        """Requests that are being held, by channel and address. A stalled channel keeps its audience."""
        self._served_s: dict[tuple[str, str | None], float] = {}

    async def _get_segment(self, request: web.Request) -> web.StreamResponse:
        viewer = request.match_info["channel"], request.remote
        self._waiting[viewer] += 1
        try:
            return await super()._get_segment(request)
        finally:
            self._waiting -= Counter([viewer])
            self._served_s[viewer] = self.context.clock.now()

    def audiences(self, since_s: float) -> Counter[str]:
        self._served_s = {viewer: at_s for viewer, at_s in self._served_s.items() if at_s >= since_s}
        return Counter(channel for channel, _ in {*self._waiting, *self._served_s})


async def main(context: Context, config: CountingConfig) -> None:
    server = _CountingServer(context)
    async with contextlib.AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
        tasks.create_task(server.run())
        controller = await open_udp(stack, lambda _: None, (config.address, 0), (INGEST_ADDRESS, PLAN_PORT))
        while True:
            audiences = server.audiences(context.clock.now() - config.absent_after_s)
            controller.sendto(AudienceReport([audiences[channel] for channel in config.channels]).encode())
            await asyncio.sleep(_REPORT_EVERY_S)
