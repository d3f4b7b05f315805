"""A device of the crowd: it transcodes the tiles it is sent, and serves the results to whoever asks."""

import asyncio
from dataclasses import dataclass

from aiohttp import web

from minicast.agents.crowd360.protocol import HEARTBEAT_S, TASK, Address, DeviceHeartbeat, Signal
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.agents.server.server import HTTP_PORT, SegmentServer, segment_name
from minicast.agents.server.store import SegmentStore
from minicast.agents.transport.messages import mailbox
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.sphere.tiles import Tiling


@dataclass(frozen=True)
class DeviceConfig:
    tiling: Tiling
    source_header: TrackHeader
    base_station: Address
    uplink: Signal | None
    """None for a server in the cloud, which sends no heartbeats."""
    port: int = HTTP_PORT


async def main(context: Context, config: DeviceConfig) -> None:
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_Device(context, config).run(config.port))
        async with mailbox() as send:
            while config.uplink:
                uplink_bps = config.uplink.rate_bps(context.clock.now())
                send(DeviceHeartbeat(context.host, config.port, uplink_bps), config.base_station)
                await asyncio.sleep(HEARTBEAT_S)


class _Device(SegmentServer):
    def __init__(self, context: Context, config: DeviceConfig) -> None:
        super().__init__(context, SegmentStore())
        self._config = config
        self._targets = config.tiling.targets()
        self.app.add_routes([web.put(TASK, self._do_task)])

    async def _do_task(self, request: web.Request) -> web.Response:
        """Gives up after `within_s`, so that a late task does not hold up the next. With `send`, returns the tile."""
        clock, name = self.context.clock, segment_name(request)
        give_up_s = clock.now() + float(request.query["within_s"])
        try:
            source = await request.content.read()
        except ConnectionError:
            raise web.HTTPBadRequest(text="the tile broke off") from None
        _, target = self._targets[name.track]
        result = b""
        for piece in self._config.tiling.transcode(self._config.source_header, source, target, name.number):
            result += piece
            await machine().finish_work()
            await asyncio.sleep(0)  # heartbeats and earlier tiles go out between frames
            if clock.now() > give_up_s:
                raise web.HTTPGatewayTimeout
        self.store.put(name, result)
        return web.Response(body=result if "send" in request.query else str(len(result)).encode())
