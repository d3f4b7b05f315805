"""Hands the stamped pictures to the sending browser, over the host's loopback."""

import asyncio
import socket
import struct
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import av
from aiohttp import web

from minicast.agents.broadcaster.outlets import LiveFrames
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SHUTDOWN_S, serve
from minicast.media.measure.stamp import plane_of

CAMERA_PORT = 8890
_HEADER = struct.Struct(">ddHH")
"""The time of capture, the Unix time of handing over, the width and the height. Three planes follow."""


@dataclass(frozen=True)
class Camera:
    takes_coded_frames: ClassVar[bool] = False

    async def run(self, context: Context, live: LiveFrames) -> None:
        async def send_pictures(request: web.Request) -> web.WebSocketResponse:
            await (browser := web.WebSocketResponse(compress=False)).prepare(request)
            waiting: asyncio.Queue[bytes] = asyncio.Queue(round(live.cadence.fps))

            def take(picture: av.VideoFrame, captured_s: float) -> None:
                header = _HEADER.pack(captured_s, time.time(), picture.width, picture.height)
                with suppress(asyncio.QueueFull):  # the sender reports a browser that is this far behind
                    waiting.put_nowait(b"".join([header, *(plane_of(picture, each).tobytes() for each in range(3))]))

            live.picture_takers.append(take)
            with suppress(ConnectionError):
                while True:
                    await browser.send_bytes(await waiting.get())
            live.picture_takers.remove(take)
            return browser

        app = web.Application()
        app.router.add_get("/", send_pictures)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=SHUTDOWN_S)
        await serve(runner, socket.create_server(("127.0.0.1", CAMERA_PORT)))
