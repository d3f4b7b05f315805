"""Serves a segment store as live DASH and HLS, and fills it from uploads.

GET and PUT take the same paths: /CHANNEL/manifest.mpd, /CHANNEL/TRACK/init.mp4 and /CHANNEL/TRACK/NUMBER.m4s. Other
packagers may upload under any names below /CHANNEL. A request for what is about to exist is held until it does, so
players need not poll.
"""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from aiohttp import ClientError, web
from aiohttp.http import HttpProcessingError

from minicast.agents.runtime.context import Context
from minicast.agents.runtime.machine import machine
from minicast.agents.server.foreign import ForeignChannel, Lingering
from minicast.agents.server.listing import Listing
from minicast.agents.server.playlists import START_HOLD_S, Playlists
from minicast.agents.server.sizes import answer_sizes
from minicast.agents.server.store import Segment, SegmentAbortedError, SegmentName, SegmentStore
from minicast.common.events import Event
from minicast.common.events.segments import Served, Stored
from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.hls import MEDIA_PLAYLIST
from minicast.media.packaging.mpd import Manifest, iso_date, read_mpd, write_mpd

HTTP_PORT = 80
SHUTDOWN_S = 0.05
MANIFESTS = {"dash": "manifest.mpd", "hls": "index.m3u8"}
_HOLD_S = 5.0
_UPLOAD_SILENCE_S = 10.0
_MP4 = {"Content-Type": "video/mp4", "Cache-Control": "max-age=60"}
_FOR_BROWSERS = {"Access-Control-Allow-Origin": "*", "Access-Control-Expose-Headers": "*", "Timing-Allow-Origin": "*"}
_PREFLIGHT = {
    "Access-Control-Allow-Headers": "*",
    "Access-Control-Allow-Methods": "*",
    "Access-Control-Max-Age": "3600",
}


def manifest_url(host: str, channel: str, port: int = HTTP_PORT, protocol: str = "dash") -> str:
    return f"http://{host}{'' if port == HTTP_PORT else f':{port}'}/{channel}/{MANIFESTS[protocol]}"


async def serve(runner: web.BaseRunner, listener: socket.socket) -> None:
    await runner.setup()
    handlers, loop = runner.server, asyncio.get_running_loop()
    assert handlers is not None
    server = await loop.create_server(lambda: Lingering(handlers()), sock=listener, backlog=1024)
    try:
        await asyncio.Future()
    finally:
        server.close()
        await runner.cleanup()


class SegmentServer:
    """Add routes to `app` before `run`. A cache overrides `find_segment`."""

    def __init__(self, context: Context, store: SegmentStore) -> None:
        self.context = context
        self.store = store
        self._listing = Listing(store)
        self._playlists = Playlists(store, self._listing)
        self._foreign: dict[str, ForeignChannel] = {}
        self.app = web.Application()
        allow_browsers(self.app)
        segment = r"/{channel}/{track}/{number:\d{1,18}}"
        for path, get, put in (
            (r"/{channel}/{name:[^/]+\.mpd}", self._get_manifest, self._put_manifest),
            ("/{channel}/{track}/init.mp4", self._get_init, self._put_init),
            (f"{segment}.m4s", self._get_segment, self._put_segment),
        ):
            self.app.add_routes([web.get(path, get), web.put(path, put), web.post(path, put)])
        self.app.add_routes(
            [
                web.get("/time", self._get_time),
                web.get(r"/{channel}/sizes-{number:\d{1,18}}.json", partial(answer_sizes, store)),
                web.get(f"/{{channel}}/{MANIFESTS['hls']}", self._playlists.get_multivariant),
                web.get(f"/{{channel}}/{{track}}/{MEDIA_PLAYLIST}", self._playlists.get_media),
                web.get(segment + r".{part:\d{1,6}}.m4s", self._get_part),
            ]
        )

    async def run(self, port: int | socket.socket = HTTP_PORT) -> None:
        """Serves on all the host's addresses, or on a socket that is given, until it is cancelled."""
        self.app.add_routes([web.route("*", "/{channel}/{name:.+}", self._answer_other)])
        runner = web.AppRunner(self.app, access_log=None, shutdown_timeout=SHUTDOWN_S)
        if isinstance(listener := port, int):
            listener = machine().new_socket()
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(("", port))
        await serve(runner, listener)

    def emit(self, event: Event) -> None:
        self.context.log.emit(event)

    def refuse_manifest(self, error: MalformedMediaError) -> None:
        """Hears of one that was uploaded, since ffmpeg would not."""

    @property
    def now_unix(self) -> float:
        return self.context.clock.zero_unix + self.context.clock.now()

    async def find_segment(self, name: SegmentName) -> Segment | None:
        """Waits for a segment that is still to come, unless its track has passed it or was withdrawn."""
        manifest = self.store.manifests.get(name.channel)

        def reached() -> bool | None:
            newest = self.store.newest(name.channel, name.track)
            resend_is_unlikely = newest is not None and newest > name.number + 1
            latest = self.store.manifests.get(name.channel)
            withdrawn = latest is not None and all(each.track != name.track for each in latest.tracks)
            return bool(self.store.get(name)) or resend_is_unlikely or withdrawn or None

        await self.store.wait_for(reached, _HOLD_S + (manifest.segment_s if manifest else 0))
        return self.store.get(name)

    async def find_manifest(self, channel: str) -> Manifest | None:
        def listed() -> Manifest | None:
            manifest = self.store.manifests.get(channel)
            if manifest is None or manifest.timeline is None:
                return manifest
            timelines = [self._listing.timeline(manifest, channel, each.track) for each in manifest.tracks]
            if not all(timelines):
                return None
            video = min(timelines[: len(manifest.representations)], key=lambda each: each[-1].number)
            return replace(manifest, timeline=video, sound_timeline=timelines[-1] if manifest.sound else ())

        return await self.store.wait_for(listed, START_HOLD_S, growth=True)

    async def _get_time(self, _: web.Request) -> web.Response:
        return web.Response(text=iso_date(self.now_unix))

    async def _get_manifest(self, request: web.Request) -> web.Response:
        if (manifest := await self.find_manifest(request.match_info["channel"])) is None:
            raise web.HTTPNotFound
        clock_url = f"{request.headers.get('X-Forwarded-Proto', 'http')}://{request.host}/time"
        return web.Response(body=write_mpd(manifest, self.now_unix, clock_url), content_type="application/dash+xml")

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
            if request.method == "HEAD":
                return web.StreamResponse(headers=_MP4)
            try:
                return await send_growing(request, segment)
            finally:
                self._note_served(request, segment.size_bytes)
        try:
            data = await segment.read()
        except SegmentAbortedError:
            return await self._get_segment(request)
        response = _whole_or_range(request, data)
        self._note_served(request, response.content_length or 0)
        return response

    async def _get_part(self, request: web.Request) -> web.Response:
        data = await self._playlists.part(request, segment_name(request))
        self._note_served(request, len(data))
        return web.Response(body=data, headers=_MP4)

    def _note_served(self, request: web.Request, size_bytes: int) -> None:
        if request.method == "GET" and machine().is_real:
            self.emit(Served(*segment_name(request), size_bytes, request.remote))

    async def _answer_other(self, request: web.Request) -> web.Response:
        if request.method in ("PUT", "POST"):
            return await (self._put_manifest if request.path.endswith(".mpd") else self._put_foreign)(request)
        if request.method not in ("OPTIONS", "DELETE"):  # the store drops old segments by itself
            raise web.HTTPNotFound
        return web.Response(status=204)

    async def _put_manifest(self, request: web.Request) -> web.Response:
        channel = request.match_info["channel"]
        try:
            manifest = read_mpd(await request.read())
            if (manifest.init_template, manifest.media_template) == (Manifest.init_template, Manifest.media_template):
                self.store.announce(channel, manifest)
            else:
                self._foreign_channel(channel).describe(request.path, manifest)
        except MalformedMediaError as error:
            self.refuse_manifest(error)
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.Response(status=204)

    async def _put_init(self, request: web.Request) -> web.Response:
        self.store.put_init(request.match_info["channel"], request.match_info["track"], await request.read())
        return web.Response(status=204)

    async def _put_segment(self, request: web.Request) -> web.Response:
        """201 if this copy is the one kept, and 204 if a whole one was there first. Copies may race on two paths."""
        name = segment_name(request)
        segment = Segment(name) if self._holds_whole(name) else self.store.begin(name)
        first_byte_s = None
        try:
            async for data in _uploaded(request):
                first_byte_s = first_byte_s or round(self.context.clock.now(), 6)
                segment.append(data)
            if self._holds_whole(name):
                return web.Response(status=204)
            if self.store.get(name) is segment:
                segment.finish()
            else:
                self.store.put(name, segment.so_far())
        finally:
            segment.abort()
        self.emit(Stored(*name, segment.size_bytes, first_byte_s))
        return web.Response(status=201)

    async def _put_foreign(self, request: web.Request) -> web.Response:
        channel = self._foreign_channel(request.match_info["channel"])
        file = channel.begin(request.path)
        try:
            async for data in _uploaded(request):
                file.append(data)
            file.finish()
        finally:
            file.abort()
        channel.place(request.path)
        return web.Response(status=201)

    def _foreign_channel(self, channel: str) -> ForeignChannel:
        def stored(segment: Segment) -> None:
            self.emit(Stored(*segment.name, segment.size_bytes, None))

        return self._foreign.setdefault(channel, ForeignChannel(self.store, channel, stored))

    def _holds_whole(self, name: SegmentName) -> bool:
        segment = self.store.get(name)
        return segment is not None and segment.complete


def allow_browsers(app: web.Application) -> None:
    """Their pages come from another address."""
    app.on_response_prepare.append(_add_usual_headers)


async def _add_usual_headers(request: web.Request, response: web.StreamResponse) -> None:
    """A cache that kept a manifest, the time or an error would hold its viewers in the past."""
    if request.method == "OPTIONS":
        response.headers.update(_PREFLIGHT)
    if request.method not in ("PUT", "POST") or "Origin" in request.headers:
        response.headers.update(_FOR_BROWSERS)
        response.headers.setdefault("Cache-Control", "no-store")


async def _uploaded(request: web.Request) -> AsyncIterator[bytes]:
    try:
        while data := await asyncio.wait_for(request.content.readany(), _UPLOAD_SILENCE_S):
            yield data
    except (OSError, ClientError, HttpProcessingError):
        raise web.HTTPBadRequest(text="the upload broke off") from None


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
