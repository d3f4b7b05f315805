"""The sender: a browser with a peer connection, and so an encoder, for each viewer. Viewers signal by WHEP."""

import asyncio
import json
import socket
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from minicast.agents.browser.chromium import CHANNEL, START_S, Message, Tab, required_chromium, with_tab
from minicast.agents.browser.peer import allow_webrtc
from minicast.agents.browser.site import add_own_files
from minicast.agents.runtime.context import Context
from minicast.agents.runtime.lateness import LatenessMeter
from minicast.agents.server.server import SHUTDOWN_S, allow_browsers, serve
from minicast.agents.transport.base import insist
from minicast.agents.webrtc.camera import CAMERA_PORT
from minicast.common.errors import RunError
from minicast.common.events.frames import FrameReached, SenderLimited
from minicast.media.track import Cadence, Rung

_PORT = 8889
_WEB = Path(__file__).with_name("web")
_SILENCE_S, _LOOK_S = 5.0, 0.5
_ALLOWED_LATE_S = 0.1


def whep_url(address: str, channel: str) -> str:
    return f"http://{address}:{_PORT}/{channel}/whep"


@dataclass(frozen=True)
class SenderConfig:
    channel: str
    top: Rung
    """Its codec is used, and its rate is the most that a viewer gets."""
    cadence: Cadence

    def prepare(self) -> None:
        required_chromium()


async def main(context: Context, config: SenderConfig) -> None:
    await with_tab(context, await allow_webrtc(), lambda tab: _Sender(context, config, tab).run())


class _Sender:
    def __init__(self, context: Context, config: SenderConfig, tab: Tab) -> None:
        self._context, self._config, self._tab = context, config, tab
        self._lateness = LatenessMeter(context, "the WebRTC sender", _ALLOWED_LATE_S)
        self._heard_s: float | None = None
        self._has_pictures = asyncio.Event()

    async def run(self) -> None:
        app, path = web.Application(), f"/{self._config.channel}/whep"
        allow_browsers(app)
        app.add_routes([web.post(path, self._answer), web.delete(path, self._end)])
        app.add_routes(web.route(method, path, self._await_pictures) for method in ("GET", "OPTIONS"))
        app.router.add_get("/camera", self._await_camera)
        add_own_files(app)
        app.router.add_static("/", _WEB)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=SHUTDOWN_S)
        await asyncio.gather(serve(runner, socket.create_server(("", _PORT))), self._keep_page())

    async def _keep_page(self) -> None:
        clock, top, cadence = self._context.clock, self._config.top, self._config.cadence
        terms = {"camera": f"ws://127.0.0.1:{CAMERA_PORT}/", "codec": top.codec, "mostBps": top.bitrate_bps}
        terms |= {"fps": cadence.fps, "sampledEvery": cadence.segment_frames}
        self._tab.hear, began_s = self._hear, clock.now()
        await self._tab.ask("Page.navigate", url=f"http://127.0.0.1:{_PORT}/sender.html#{json.dumps(terms)}")
        while clock.now() < (began_s + START_S if self._heard_s is None else self._heard_s + _SILENCE_S):
            await asyncio.sleep(_LOOK_S)
        raise RunError("the WebRTC sender has hung: its page is silent")

    async def _await_camera(self, request: web.Request) -> web.Response:
        _, writer = await insist(lambda _: asyncio.open_connection("127.0.0.1", CAMERA_PORT))
        writer.close()
        self._has_pictures.set()
        return web.Response(status=204)

    async def _await_pictures(self, _: web.Request) -> web.Response:
        await self._has_pictures.wait()
        return web.Response(status=204)

    async def _answer(self, request: web.Request) -> web.Response:
        """A host's new offer ends its earlier connection."""
        await self._has_pictures.wait()
        result = await self._call("answer", request.remote, await request.text())
        if "exceptionDetails" in result:
            raise web.HTTPBadRequest(text=result["result"].get("description", "").partition("\n")[0])
        sdp = result["result"]["value"]
        return web.Response(status=201, text=sdp, content_type="application/sdp", headers={"Location": request.path})

    async def _end(self, request: web.Request) -> web.Response:
        await self._call("end", request.remote)
        return web.Response()

    async def _call(self, function: str, *arguments: object) -> Message:
        expression = f"sender.{function}(...{json.dumps(arguments)})"
        return await self._tab.ask("Runtime.evaluate", expression=expression, awaitPromise=True)

    def _hear(self, method: str, event: Message) -> None:
        if method == "Runtime.exceptionThrown":
            details = event["exceptionDetails"]
            raise RunError(f"the WebRTC sender failed: {details.get('exception', {}).get('description', details)}")
        if method == "Runtime.bindingCalled" and event["name"] == CHANNEL:
            self._hear_report(json.loads(event["payload"]))

    def _hear_report(self, report: Message) -> None:
        context, emit = self._context, self._context.log.emit
        self._heard_s = context.clock.now()
        if report["lateS"] is not None:
            self._lateness.done(self._heard_s - report["lateS"])
        for peer, captured_s, coded_unix in report["coded"]:
            t = coded_unix - context.clock.zero_unix
            emit(FrameReached(self._config.channel, round(captured_s, 4), "coded_for_viewer", None, peer, t=t))
        for peer, codec, target_bps, cpu_limited_s in report["peers"]:
            if codec != self._config.top.codec:
                raise RunError(f"WebRTC sends {codec}, and not {self._config.top.codec}")
            emit(SenderLimited(peer, target_bps, cpu_limited_s))
