"""What browsers, caches and other people's encoders need of the origin, over loopback."""

import asyncio
import socket
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import datetime
from itertools import islice

import pytest
from aiohttp import ClientSession

from minicast.agents.broadcaster.encoding import live_manifest
from minicast.agents.runtime.context import Context
from minicast.agents.server.listing import Listing
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.common.events import Clock, EventLog
from minicast.media.codecs.sound import SoundEncoder, SoundTrack
from minicast.media.codecs.video import TrackEncoder
from minicast.media.packaging.cmaf import ChunkReader, read_init
from minicast.media.packaging.hls import Parts
from minicast.media.packaging.mpd import Representation, read_mpd
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

CADENCE = Cadence(25, 25, 2)


@asynccontextmanager
async def origin(folder):
    clock, listener = Clock.starting_now(), socket.create_server(("127.0.0.1", 0))
    server = SegmentServer(Context("o", "o", clock, EventLog(folder, "o", clock), 600, folder), SegmentStore())
    serving, url = asyncio.create_task(server.run(listener)), f"http://127.0.0.1:{listener.getsockname()[1]}"
    try:
        async with ClientSession(url) as client, asyncio.timeout(60):
            yield server, client, url
    finally:
        serving.cancel()
        await asyncio.wait([serving])


class Camera:
    def __init__(self, server):
        self.store, self.encoder = server.store, TrackEncoder(Rung("low", 100e3, 160, 90), CADENCE)
        self.frames = enumerate(prepare_source(open_clip(None), (160, 90), 25, 5).frames())
        self.store.put_init("tv", "low", self.encoder.init)
        self.store.announce("tv", live_manifest([self.encoder], CADENCE, server.context.clock.zero_unix))

    def capture(self, frames):
        for index, frame in islice(self.frames, frames):
            if chunk := self.encoder.encode(frame, index):
                segment = self.store.get(name := SegmentName("tv", "low", chunk.number)) or self.store.begin(name)
                segment.append(chunk.data)
                if chunk.last:
                    segment.finish()


async def body(client, path):
    async with client.get(path, raise_for_status=True) as response:
        return await response.read()


def test_only_media_may_be_cached_and_any_page_may_read_all(tmp_path):
    async def scene():
        async with origin(tmp_path) as (server, client, _):
            Camera(server).capture(30)
            kept = dict.fromkeys(("tv/low/init.mp4", "tv/low/0.m4s", "tv/low/0.1.m4s"), "max-age=60")
            fresh = "time", "tv/manifest.mpd", "tv/index.m3u8", "tv/low/playlist.m3u8", "tv/absent/0.m4s"
            for path, caching in (kept | dict.fromkeys(fresh, "no-store")).items():
                async with client.get(f"/{path}") as got, client.head(f"/{path}") as headed:
                    assert headed.status == got.status == (404 if "absent" in path else 200)
                    assert got.headers["Cache-Control"] == caching
                    assert got.headers["Access-Control-Allow-Origin"] == "*"
            async with client.options("/tv/low/0.m4s") as preflight:
                assert preflight.headers["Access-Control-Allow-Headers"] == "*"
            before, told = server.now_unix, datetime.fromisoformat((await body(client, "/time")).decode())
            assert before - 0.001 <= told.timestamp() <= server.now_unix

    asyncio.run(scene())


@pytest.mark.parametrize("codec", ["aac", "opus"])
@pytest.mark.parametrize("cadence", [CADENCE, Cadence(30, 30, 2), Cadence(60, 61, 5)])
def test_sound_is_cut_into_as_many_parts_as_video_without_a_sliver(cadence, codec):
    store, sound = SegmentStore(), SoundEncoder(SoundTrack("sound", 64e3, kind="audio", codec=codec), cadence)
    silent = live_manifest([TrackEncoder(Rung("low", 100e3, 160, 90), cadence)], cadence, 0)
    manifest = replace(silent, sound=Representation("sound", 64e3, 0, 0, codec))
    store.put_init("tv", "sound", sound.init)
    for chunk in (each for index in range(250) for each in sound.encode_until(index / 25)):
        segment = store.get(name := SegmentName("tv", "sound", chunk.number)) or store.begin(name)
        segment.append(chunk.data)
        if chunk.last:
            segment.finish()
    whole = [each.parts_s for each in Listing(store).entries(manifest, "tv", "sound") if each.duration_s]
    assert {len(parts_s) for parts_s in whole} == {Parts.of(manifest).total}
    assert min(parts_s[-1] for parts_s in whole) > 0.2


def test_a_reload_and_a_hinted_part_are_held_until_the_part_is_whole(tmp_path):
    async def scene():
        async with origin(tmp_path) as (server, client, _):
            (camera := Camera(server)).capture(35)
            assert (await body(client, "/tv/low/playlist.m3u8")).endswith(b'URI="1.1.m4s"\n')
            paths = "/tv/low/playlist.m3u8?_HLS_msn=1&_HLS_part=1", "/tv/low/1.1.m4s"
            held = [asyncio.create_task(body(client, path)) for path in paths]
            assert not (await asyncio.wait(held, timeout=0.2))[0]
            camera.capture(2)
            assert b'#EXT-X-PART:DURATION=0.24000,URI="1.1.m4s"' in await held[0]
            camera.capture(13)
            parts = [await body(client, f"/tv/low/1.{index}.m4s") for index in range(4)]
            assert parts[1] == await held[1]
            assert b"".join(parts) == await body(client, "/tv/low/1.m4s")
            for query in ("_HLS_msn=9", "_HLS_part=1", "_HLS_msn=-1"):
                async with client.get(f"/tv/low/playlist.m3u8?{query}") as refused:
                    assert refused.status == 400

    asyncio.run(scene())


@pytest.mark.parametrize("options", [[], ["-method", "PUT", "-streaming", "1", "-use_timeline", "0"]])
def test_no_frame_of_stock_ffmpegs_upload_is_lost(tmp_path, options):
    async def scene():
        async with origin(tmp_path) as (_, client, url):
            command = (
                "ffmpeg -nostdin -v error -f lavfi -i testsrc=size=96x64:duration=20 -g 25 -f dash -seg_duration 1"
            )
            encoder = await asyncio.create_subprocess_exec(*command.split(), *options, f"{url}/tv/any.mpd")
            assert await encoder.wait() == 0
            manifest = read_mpd(await body(client, "/tv/manifest.mpd"))
            (video,) = manifest.representations
            reader = ChunkReader(read_init(await body(client, f"/tv/{manifest.init_path(video)}")))
            segments = [await body(client, f"/tv/{manifest.media_path(video, number)}") for number in range(1, 21)]
            assert sum(len(chunk.samples) for chunk in reader.feed(b"".join(segments))) == 500

    asyncio.run(scene())
