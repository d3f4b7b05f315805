"""Serves a segment store as live DASH, and fills it from uploads.

GET and PUT take the same paths: /CHANNEL/manifest.mpd, /CHANNEL/TRACK/init.mp4 and /CHANNEL/TRACK/NUMBER.m4s.
A request for what is about to exist is held until it does, so players need not poll.
"""

import asyncio
import socket
from contextlib import suppress

from aiohttp import ClientError, web
from aiohttp.http import HttpProcessingError

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.agents.server.store import Segment, SegmentAbortedError, SegmentName, SegmentStore
from minicast.common.events.segments import Stored
from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.mpd import read_mpd, write_mpd

HTTP_PORT = 80
SHUTDOWN_S = 0.05
_HOLD_S = 5.0
_UPLOAD_SILENCE_S = 10.0
_MP4 = {"Content-Type": "video/mp4"}


def manifest_url(host: str, channel: str, port: int = HTTP_PORT) -> str:
    return f"http://{host}{'' if port == HTTP_PORT else f':{port}'}/{channel}/manifest.mpd"


async def serve(runner: web.BaseRunner, listener: socket.socket) -> None:
    await runner.setup()
    try:
        await web.SockSite(runner, listener, backlog=1024).start()
        await asyncio.Future()
    finally:
        await runner.cleanup()


class SegmentServer:
    """Add routes to `app` before `run`. A cache overrides `find_segment`."""

    def __init__(self, context: Context, store: SegmentStore) -> None:
        self.context = context
        self.store = store
        self.app = web.Application()
        for path, get, put in (
            ("/{channel}/manifest.mpd", self._get_manifest, self._put_manifest),
            ("/{channel}/{track}/init.mp4", self._get_init, self._put_init),
            (r"/{channel}/{track}/{number:\d{1,18}}.m4s", self._get_segment, self._put_segment),
        ):
            self.app.add_routes([web.get(path, get, allow_head=False), web.put(path, put)])

    async def run(self, port: int = HTTP_PORT) -> None:
        """Serves on all the host's addresses until it is cancelled."""
        runner = web.AppRunner(self.app, access_log=None, shutdown_timeout=SHUTDOWN_S)
        listener = machine().new_socket()
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("", port))
        await serve(runner, listener)

    async def find_segment(self, name: SegmentName) -> Segment | None:
        """Waits for a segment that is still to come, unless its track has passed it or was withdrawn."""
        manifest = self.store.manifests.get(name.channel)

        def reached() -> bool | None:
            newest = self.store.newest(name.channel, name.track)
            resend_is_unlikely = newest is not None and newest > name.number + 1
            latest = self.store.manifests.get(name.channel)
            withdrawn = latest is not None and all(each.track != name.track for each in latest.representations)
            return bool(self.store.get(name)) or resend_is_unlikely or withdrawn or None

        await self.store.wait_for(reached, _HOLD_S + (manifest.segment_s if manifest else 0))
        return self.store.get(name)

    async def _get_manifest(self, request: web.Request) -> web.Response:
        manifest = await self.store.wait_for(lambda: self.store.manifests.get(request.match_info["channel"]), _HOLD_S)
        if manifest is None:
            raise web.HTTPNotFound
        now_unix = self.context.clock.zero_unix + self.context.clock.now()
        return web.Response(body=write_mpd(manifest, now_unix), content_type="application/dash+xml")

    async def _get_init(self, request: web.Request) -> web.Response:
        key = request.match_info["channel"], request.match_info["track"]
        data = await self.store.wait_for(lambda: self.store.inits.get(key), _HOLD_S)
        if data is None:
            raise web.HTTPNotFound
        return web.Response(body=data, headers=_MP4)

    async def _get_segment(self, request: web.Request) -> web.StreamResponse:
        segment = await self.find_segment(segment_name(request))
        if segment is None:
            raise web.HTTPNotFound
        manifest = self.store.manifests.get(segment.name.channel)
        if not segment.complete and manifest and manifest.chunk_s:
            return await send_growing(request, segment)
        try:
            data = await segment.read()
        except SegmentAbortedError:
            return await self._get_segment(request)
        return _whole_or_range(request, data)

    async def _put_manifest(self, request: web.Request) -> web.Response:
        try:
            self.store.announce(request.match_info["channel"], read_mpd(await request.read()))
        except MalformedMediaError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.Response(status=204)

    async def _put_init(self, request: web.Request) -> web.Response:
        self.store.put_init(request.match_info["channel"], request.match_info["track"], await request.read())
        return web.Response(status=204)

    async def _put_segment(self, request: web.Request) -> web.Response:
        """201 if this copy is the one kept, and 204 if a whole one was there first. Copies may race on two paths."""
        name = segment_name(request)
        segment = Segment(name) if self._holds_whole(name) else self.store.begin(name)
        parts, first_byte_s = [], None
        try:
            while data := await asyncio.wait_for(request.content.readany(), _UPLOAD_SILENCE_S):
                first_byte_s = first_byte_s or round(self.context.clock.now(), 6)
                parts.append(data)
                segment.append(data)
            if self._holds_whole(name):
                return web.Response(status=204)
            if self.store.get(name) is segment:
                segment.finish()
            else:
                self.store.put(name, b"".join(parts))
        except (OSError, ClientError, HttpProcessingError):
            raise web.HTTPBadRequest(text="the upload broke off") from None
        finally:
            segment.abort()
        self.context.log.emit(Stored(*name, segment.size_bytes, first_byte_s))
        return web.Response(status=201)

    def _holds_whole(self, name: SegmentName) -> bool:
        segment = self.store.get(name)
        return segment is not None and segment.complete


def segment_name(request: web.Request) -> SegmentName:
    return SegmentName(request.match_info["channel"], request.match_info["track"], int(request.match_info["number"]))


async def send_growing(request: web.Request, segment: Segment) -> web.StreamResponse:
    response = web.StreamResponse(headers=_MP4)
    with suppress(ConnectionError):
        await response.prepare(request)
        try:
            async for data in segment.stream():
                await response.write(data)
        except SegmentAbortedError:
            if request.transport:  # a clean end would make the part look like the whole segment
                request.transport.abort()
    return response


def _whole_or_range(request: web.Request, data: bytes) -> web.Response:
    try:
        wanted = range(len(data))[request.http_range]
    except ValueError:
        wanted = range(len(data))
    if len(wanted) == len(data):
        return web.Response(body=data, headers=_MP4)
    if not wanted:
        raise web.HTTPRequestRangeNotSatisfiable(headers={"Content-Range": f"bytes */{len(data)}"})
    headers = {**_MP4, "Content-Range": f"bytes {wanted[0]}-{wanted[-1]}/{len(data)}"}
    return web.Response(status=206, body=data[wanted.start : wanted.stop], headers=headers)
