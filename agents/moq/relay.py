"""The relay: moq-rs's server, which passes one publisher's groups on to every subscriber."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

import moq

from minicast.agents.moq.connection import PORT, start_log
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.program import private_folder
from minicast.agents.transport.certificate import Certificate
from minicast.common.events.frames import FrameReached

_PATIENCE = moq.Subscription(max_age_us=2_000_000)
_PAUSE_S = 0.1


@dataclass(frozen=True)
class RelayConfig:
    channel: str
    certificate: Certificate


async def main(context: Context, config: RelayConfig) -> None:
    start_log()
    certificate, key = config.certificate.save(private_folder(context))
    origin = moq.OriginProducer()
    server = moq.Server(
        f"0.0.0.0:{PORT}", tls_cert=[str(certificate)], tls_key=[str(key)], publish=origin, subscribe=origin
    )
    async with server, asyncio.TaskGroup() as tasks:
        tasks.create_task(_follow(context, origin, config.channel))
        async for request in server:
            tasks.create_task(_serve(request))


async def _serve(request: moq.Request) -> None:
    with suppress(moq.Error):  # how any session ends
        session = await request.accept()
        await session.closed()


async def _follow(context: Context, origin: moq.OriginProducer, channel: str) -> None:
    """Subscribes to every track, so that the relay holds all rungs as an origin does, and logs their arrival."""

    async def follow_track(broadcast: moq.BroadcastConsumer, name: str, video: moq.Video) -> None:
        with suppress(moq.Error):
            async with await broadcast.subscribe_media(name, video, _PATIENCE) as frames:
                async for frame in frames:
                    if frame.keyframe and frame.payload:
                        context.log.emit(FrameReached(channel, round(frame.timestamp_us / 1e6, 4), "relayed", name))

    while True:
        with suppress(moq.Error):
            broadcast = await origin.consume().announced_broadcast(channel)
            await asyncio.gather(
                *(follow_track(broadcast, *each) for each in (await broadcast.catalog()).video.items())
            )
        await asyncio.sleep(_PAUSE_S)
