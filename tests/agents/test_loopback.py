"""The broadcaster, origin and player together, over loopback."""

import asyncio
import socket
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.player import player
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.dash import DashFetcher
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SHUTDOWN_S, SegmentServer, serve
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.adaptation.playout import PlayoutSettings
from minicast.common.events import Clock, EventLog, read_events
from minicast.common.events.evidence import Lateness
from minicast.common.events.playback import Fetched, FetchFailed, Played, StallEnded, StallStarted
from minicast.common.events.segments import Encoded, Stored
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

RUNGS = (Rung("low", 100e3, 160, 90), Rung("high", 200e3, 256, 144))


class Highest:
    def choose(self, snapshot, now_s):
        return len(snapshot.bitrates_bps) - 1


class Stream:
    def __init__(self, folder):
        self.folder = folder
        self.clock = Clock.starting_now()
        self.store = SegmentStore()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.tasks = {}

    def context(self, name):
        return Context(name, name, self.clock, EventLog(self.folder / "events", name, self.clock), 600, self.folder)

    def start_origin(self):
        self.store = SegmentStore()
        server = SegmentServer(self.context("origin"), self.store)
        runner = web.AppRunner(server.app, shutdown_timeout=SHUTDOWN_S)
        self.tasks["origin"] = asyncio.create_task(serve(runner, self.listener.dup()))

    def start_broadcaster(self, source, chunk_frames):
        encoding = Encoding(source, RUNGS, Cadence(10, 4, chunk_frames))
        config = BroadcasterConfig("tv", encoding, HttpUploader(self.url))
        self.tasks["broadcaster"] = asyncio.create_task(broadcaster.main(self.context("broadcaster"), config))

    def start_player(self, fetcher=DashFetcher, decodes=True):
        fetch = fetcher(f"{self.url}/tv/manifest.mpd", Highest())
        config = player.PlayerConfig("tv", fetch, CmafDecoder() if decodes else None, PlayoutSettings(0.3))
        self.tasks["viewer"] = asyncio.create_task(player.main(self.context("viewer"), config))

    async def stop(self, name):
        task = self.tasks.pop(name)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()

    def events(self, kind, after_s=0, **wanted):
        events = [each for each in read_events(self.folder / "events", kind) if each.t > after_s]
        return [each for each in events if wanted.items() <= vars(each).items()]

    async def until(self, kind, count=1, **wanted):
        """Waits for new events."""
        since_s = self.clock.now()
        async with asyncio.timeout(60):
            while len(found := self.events(kind, since_s, **wanted)) < count:
                await asyncio.sleep(0.2)
        return found

    async def until_stalled(self):
        async with asyncio.timeout(60):
            while len(self.events(StallStarted)) == len(self.events(StallEnded)):
                await asyncio.sleep(0.2)


@asynccontextmanager
async def serving(folder):
    stream = Stream(folder)
    stream.start_origin()
    with stream.listener:
        try:
            yield stream
        finally:
            for name in reversed(list(stream.tasks)):
                await stream.stop(name)


@pytest.fixture(scope="module")
def source():
    return prepare_source(open_clip(None), (256, 144), 10, 30)


@pytest.mark.parametrize("chunk_frames", [4, 2])
def test_the_player_reads_back_the_stamp_that_the_broadcaster_drew(tmp_path, source, chunk_frames):
    async def scene():
        async with serving(tmp_path) as stream:
            stream.start_player()
            stream.start_broadcaster(source, chunk_frames)
            return stream, await stream.until(Played, 3)

    stream, played = asyncio.run(scene())
    for segment in played:
        name = {key: getattr(segment, key) for key in ("channel", "track", "number")}
        (encoded,), (stored,), (fetched,) = (stream.events(kind, **name) for kind in (Encoded, Stored, Fetched))
        assert encoded.bytes == stored.bytes == fetched.bytes
        assert 0.9 * fetched.bytes - 400 < segment.bytes < fetched.bytes
        assert len(segment.shown_ms) == len(segment.latencies_ms) and segment.lost_s == 0
        assert encoded.captured_s < encoded.first_chunk_s < stored.first_byte_s < segment.arrived_s
        assert segment.latencies_ms[0] / 1000 == pytest.approx(segment.t - encoded.captured_s, abs=0.001)
        assert len(segment.latencies_ms) == segment.frames_decoded == round(segment.played_s * 10)


def test_play_goes_on_after_a_withdrawn_track_a_restarted_origin_and_a_restarted_broadcaster(tmp_path, source):
    async def scene():
        async with serving(tmp_path) as stream:
            stream.start_broadcaster(source, 2)
            stream.start_player()
            await stream.until(Played, track="high")
            manifest = stream.store.manifests["tv"]
            stream.store.announce = lambda *_: None
            stream.store.manifests["tv"] = replace(manifest, representations=manifest.representations[:1])
            await stream.until(Played, track="low")
            await stream.stop("origin")
            stream.start_origin()
            await stream.until(Played, track="high")
            await stream.stop("broadcaster")
            await stream.until_stalled()
            stream.start_broadcaster(source, 2)
            return await stream.until(Played, 2)

    assert all(segment.latencies_ms for segment in asyncio.run(scene()))


def test_a_player_without_a_decoder_plays_and_stalls_but_measures_no_latency(tmp_path, source):
    async def scene():
        async with serving(tmp_path) as stream:
            stream.start_broadcaster(source, 4)
            stream.start_player(decodes=False)
            await stream.until(Played, 2)
            await stream.stop("broadcaster")
            await stream.until_stalled()
            return stream.events(Played)

    played = asyncio.run(scene())
    assert max(segment.played_s for segment in played) == pytest.approx(0.4)
    assert not any(segment.latencies_ms or segment.frames_decoded for segment in played)


def test_a_broadcaster_that_was_held_up_says_so_and_returns_to_the_present(tmp_path, source):
    async def scene():
        async with serving(tmp_path) as stream:
            stream.start_broadcaster(source, 4)
            await stream.until(Encoded)
            time.sleep(3)
            await stream.until(Encoded, 3, track="low")
            return stream

    stream = asyncio.run(scene())
    numbers = [event.number for event in stream.events(Encoded, track="low")]
    assert numbers[-1] - numbers[0] >= len(numbers) + 3
    assert max(event.late_s for event in stream.events(Lateness)) > 2


def test_a_manifest_that_fails_is_logged_unless_the_stream_has_yet_to_begin(tmp_path):
    async def scene():
        statuses = iter([404, 502, 503, 403, 500])
        application = web.Application()

        async def answer(_):
            return web.Response(status=next(statuses, 404))

        application.router.add_get("/tv/manifest.mpd", answer)
        stream = Stream(tmp_path)
        async with TestServer(application) as server:
            with stream.listener:
                stream.url = f"http://127.0.0.1:{server.port}"
                stream.start_player()
                await stream.until(FetchFailed, reason="HTTP 500")
                await stream.stop("viewer")
        return stream.events(FetchFailed)

    assert [event.reason for event in asyncio.run(scene())] == ["HTTP 403", "HTTP 500"]


def test_a_silent_connection_is_given_up(tmp_path, source):
    class FallsSilentOnce(DashFetcher):
        requests = 0

        async def download(self, client, url, whole):
            self.requests += 1
            if self.requests == 3:
                await asyncio.Future()
            async for data in super().download(client, url, whole):
                yield data

    async def scene():
        async with serving(tmp_path) as stream:
            stream.start_broadcaster(source, 4)
            stream.start_player(FallsSilentOnce)
            await stream.until(FetchFailed, reason="TimeoutError")
            return await stream.until(Played)

    assert asyncio.run(scene())[0].frames_decoded


@pytest.mark.parametrize("chunk_s", [None, 0.1])
def test_only_low_latency_segments_are_served_while_they_grow(tmp_path, chunk_s):
    async def scene():
        async with serving(tmp_path) as stream, HttpTransport() as transport:
            stream.store.announce("tv", Manifest((Representation("a", 1e5, 2, 2, ""),), 0, 1, 25, chunk_s))
            parts = transport.stream(f"{stream.url}/tv/a/0.m4s")
            first = asyncio.ensure_future(anext(parts))
            segment = stream.store.begin(SegmentName("tv", "a", 0))
            segment.append(b"first ")
            early, _ = await asyncio.wait([first], timeout=30 if chunk_s else 0.3)
            segment.append(b"second")
            segment.finish()
            return bool(early), b"".join([await first, *[part async for part in parts]])

    assert asyncio.run(scene()) == (bool(chunk_s), b"first second")


def test_uploads_that_race_leave_one_whole_copy_which_serves_ranges(tmp_path):
    async def scene():
        async with serving(tmp_path) as stream, HttpTransport() as transport:
            url, name = f"{stream.url}/tv/a/0.m4s", SegmentName("tv", "a", 0)
            go_on = [asyncio.Event(), asyncio.Event()]

            async def body(index):
                yield b"01234"
                await go_on[index].wait()
                yield b"56789"

            async def put(index):
                async with transport.request("PUT", url, body(index)) as response:
                    return response.status

            first = asyncio.ensure_future(put(0))
            displaced = await stream.store.wait_for(lambda: stream.store.get(name), 30)
            second = asyncio.ensure_future(put(1))
            await stream.store.wait_for(lambda: displaced.aborted or None, 30)
            statuses = []
            for upload, event in zip((first, second), go_on, strict=True):
                event.set()
                statuses.append(await upload)
            async with transport.request("GET", url, headers={"Range": "bytes=3-6"}) as response:
                return statuses, response.headers["Content-Range"], await response.read(), len(stream.events(Stored))

    assert asyncio.run(scene()) == ([201, 204], "bytes 3-6/10", b"3456", 1)


def test_the_store_forgets_old_segments():
    store = SegmentStore()
    for number in range(100):
        store.put(SegmentName("tv", "a", number), b"x")
    assert [number for number in range(100) if store.get(SegmentName("tv", "a", number))] == list(range(69, 100))
