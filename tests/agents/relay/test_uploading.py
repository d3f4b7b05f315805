"""The real uploader, relays, ingest server and origin on loopback.

Without switches to rewrite it, the ingest address is one that the relays listen on themselves.
"""

import asyncio
import contextlib
import os
import signal
import socket
from dataclasses import replace

import pytest
from aiohttp import web

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.relay import ingest, relay, rtmp
from minicast.agents.relay.probing import Probing
from minicast.agents.relay.uploader import SteeredUploader
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SHUTDOWN_S, SegmentServer, serve
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.algorithms.relay.bandit import DISCOUNTED
from minicast.algorithms.relay.chooser import PathChooser
from minicast.algorithms.relay.events import PublishEnded, PublishRefused, PublishStarted, UploadFailed
from minicast.common.events import Clock, EventLog, read_events
from minicast.common.events.segments import Encoded, Ingested, Stored, Uploaded
from minicast.common.protocols.steering import Advice, pinned_port, selecting_port
from minicast.media.codecs.video import TrackDecoder
from minicast.media.measure.stamp import plane_of, read_stamp
from minicast.media.packaging.cmaf import ChunkReader, read_init
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

FRONT, SERVER = (f"127.{1 + os.getpid() // 250 % 250}.{os.getpid() % 250}.{host}" for host in (1, 2))
RUNGS = (Rung("low", 60e3, 160, 90), Rung("high", 120e3, 160, 90))
WHOLE, CHUNKED = Cadence(20, 8, 8), Cadence(20, 8, 2)


class Adviser(asyncio.DatagramProtocol):
    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, address):
        self.transport.sendto(Advice(1, {1: 10, 2: 1000}).encode(), address)


class Loopback:
    def __init__(self, folder, cadence):
        self.folder, self.cadence, self.store, self.tasks = folder, cadence, SegmentStore(), {}
        self.source = prepare_source(open_clip(None), (160, 90), cadence.fps, 5)
        self.clock = Clock.starting_now()

    def start(self, name, main, *arguments):
        context = Context(name, name, self.clock, EventLog(self.folder, name, self.clock), 60, self.folder)
        self.tasks[name] = asyncio.create_task(main(context, *arguments))

    def start_broadcaster(self, bar_s):
        uploader = SteeredUploader(self.probing, PathChooser(DISCOUNTED, deadline_s=1, bar_s=bar_s), servers=1)
        config = BroadcasterConfig("b1", Encoding(self.source, RUNGS, self.cadence), uploader)
        self.start("b1", broadcaster.main, config)

    def events(self, kind):
        return read_events(self.folder, kind)

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                for task in self.tasks.values():
                    if task.done():
                        task.result()
                await asyncio.sleep(0.05)

    @contextlib.asynccontextmanager
    async def running(self):
        listener = socket.create_server((SERVER, 0))
        origin_url = f"http://{SERVER}:{listener.getsockname()[1]}"
        self.origin_address = listener.getsockname()
        self.start_origin(listener)
        encoding = Encoding(self.source, RUNGS[:1], self.cadence, "ultrafast")
        self.start("u1", ingest.main, ingest.IngestConfig([SERVER], [0, 1, 2], origin_url, encoding, frozenset({"b1"})))
        adviser, _ = await asyncio.get_running_loop().create_datagram_endpoint(Adviser, (FRONT, 0))
        self.probing = Probing([(FRONT, SERVER)], adviser.get_extra_info("sockname"))
        try:
            yield
        finally:
            adviser.close()
            for task in self.tasks.values():
                task.cancel()
            await asyncio.wait(self.tasks.values())

    def start_origin(self, listener):
        self.store = SegmentStore()

        def main(context):
            runner = web.AppRunner(SegmentServer(context, self.store).app, shutdown_timeout=SHUTDOWN_S)
            return serve(runner, listener)

        self.start("origin", main)

    def start_relay(self, path):
        self.start(f"r{path}", relay.main, relay.RelayConfig([FRONT], [path], replace(self.probing, echo_port=0)))

    async def frames(self, channel, track, numbers):
        header = read_init(self.store.inits[channel, track])
        reader, decoder = ChunkReader(header), TrackDecoder(header)
        data = b"".join([await self.store.get(SegmentName(channel, track, number)).read() for number in numbers])
        return [decoder.decode(sample) for chunk in reader.feed(data) for sample in chunk.samples]


@contextlib.asynccontextmanager
async def unreliable_relay(fault):
    """Stands in for relay 1. It passes on a few segments, and then either dies or lets no more answers through."""
    passed = 0

    async def forward(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(SERVER, selecting_port(1))

        async def copy(source, target, answers):
            nonlocal passed
            while data := await source.read(1000):
                passed += 0 if answers else len(data)
                if passed > 30_000 and fault == "dies":
                    raise ConnectionResetError
                if passed <= 30_000 or not answers:
                    target.write(data)

        with (
            contextlib.closing(writer),
            contextlib.closing(far_writer),
            contextlib.suppress(OSError, asyncio.CancelledError),
        ):
            await asyncio.gather(copy(reader, far_writer, False), copy(far_reader, writer, True))

    with contextlib.closing(await asyncio.start_server(forward, FRONT, selecting_port(1))):
        yield


@pytest.mark.parametrize("cadence", [WHOLE, CHUNKED], ids=["segments", "low-latency"])
@pytest.mark.parametrize(("fault", "cause"), [("dies", "failed"), ("swallows answers", "late")])
def test_every_frame_reaches_the_origin_once_when_the_relay_in_use_fails(tmp_path, cadence, fault, cause):
    async def scenario():
        site = Loopback(tmp_path, cadence)
        async with site.running(), unreliable_relay(fault):
            site.start_relay(2)
            site.start_broadcaster(bar_s=60)
            await site.until(lambda: sum(each.path == 2 for each in site.events(Uploaded)) >= 6)
            numbers = [each.number for each in site.events(Uploaded) if each.track == "high"]
            return site, numbers, await site.frames("b1", "high", numbers)

    site, numbers, frames = asyncio.run(scenario())
    stamps = [read_stamp(plane_of(frame)) for frame in frames]
    assert stamps == list(range(stamps[0], (numbers[-1] + 1) * 400, 50))
    assert numbers[0] == site.events(Encoded)[0].number
    failure = site.events(UploadFailed)[0]
    assert (failure.path, failure.cause) == (1, cause)
    assert {each.path for each in site.events(Uploaded) if each.t > failure.t} == {2}
    kept = [(each.track, each.number) for each in site.events(Ingested) if each.kept]
    assert len(kept) == len(set(kept)) >= 2 * len(numbers) - 1
    if cause == "late":
        assert not all(each.kept for each in site.events(Ingested))


def test_a_restarted_origin_is_told_of_the_channel_again(tmp_path, monkeypatch):
    monkeypatch.setattr("minicast.agents.relay.uploader._ANNOUNCE_EVERY_S", 600)

    async def scenario():
        site = Loopback(tmp_path, WHOLE)
        async with site.running():
            site.start_relay(1)
            site.start_relay(2)
            site.start_broadcaster(bar_s=1)
            await site.until(lambda: site.events(Uploaded) and site.store.manifests)
            site.tasks["origin"].cancel()
            await asyncio.wait([site.tasks.pop("origin")])
            failures = len(site.events(UploadFailed))
            await site.until(lambda: len(site.events(UploadFailed)) > failures)
            site.start_origin(socket.create_server(site.origin_address))
            await site.until(lambda: site.store.manifests and len(site.store.inits) == 2)
            return site.store

    assert set(asyncio.run(scenario()).inits) == {("b1", "low"), ("b1", "high")}


@pytest.mark.parametrize(("key", "outcome"), [("studio", PublishEnded), ("b1", PublishRefused)])
def test_stock_ffmpeg_publishes_through_a_relay_unless_the_channel_is_taken(tmp_path, key, outcome):
    async def scenario():
        site = Loopback(tmp_path, WHOLE)
        async with site.running():
            site.start_relay(1)
            await asyncio.sleep(0.2)
            inputs = "-f lavfi -i testsrc=size=120x200:rate=30 -f lavfi -i sine -t 2 -pix_fmt yuv420p -c:v libx264"
            url = f"rtmp://{FRONT}:{pinned_port(1)}/live/{key}"
            publisher = await asyncio.create_subprocess_exec(
                "ffmpeg", "-v", "quiet", "-nostdin", *inputs.split(), "-f", "flv", url
            )
            await publisher.wait()
            await site.until(lambda: site.events(outcome))
            numbers = [each.number for each in site.events(Stored)]
            return site, await site.frames(key, "low", numbers) if numbers else []

    site, frames = asyncio.run(scenario())
    if outcome is PublishRefused:
        assert not frames
        return
    assert [(each.channel, each.path) for each in site.events(PublishStarted)] == [("studio", 1)]
    assert site.events(PublishEnded)[0].frames >= 55
    assert len(frames) >= 20
    assert (frames[0].width, frames[0].height) == (90, 150)
    assert abs(plane_of(frames[0])[50:].astype(int) - plane_of(frames[-1])[50:]).mean() > 1


@contextlib.asynccontextmanager
async def publishing(colour):
    """Stock ffmpeg, sending one colour in real time."""
    inputs = f"-re -f lavfi -i color={colour}:size=160x90:rate=20 -c:v libx264 -tune zerolatency -pix_fmt yuv420p"
    url = f"rtmp://{SERVER}:{pinned_port(0)}/live/studio"
    process = await asyncio.create_subprocess_exec(
        "ffmpeg", "-v", "quiet", "-nostdin", *inputs.split(), "-f", "flv", url
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


@pytest.mark.parametrize("earlier", ["frozen", "sending"])
def test_a_new_publisher_replaces_the_one_with_its_key(tmp_path, monkeypatch, earlier):
    monkeypatch.setattr(rtmp, "SILENCE_S", 600)

    async def scenario():
        site = Loopback(tmp_path, WHOLE)
        async with site.running():
            await asyncio.sleep(0.2)
            async with publishing("black") as old:
                await site.until(lambda: site.events(Stored))
                if earlier == "frozen":
                    old.send_signal(signal.SIGSTOP)
                async with publishing("white"):
                    await site.until(lambda: len(site.events(PublishStarted)) == 2)
                    # A segment's last frame is captured one frame before its end, so the old one may have made it.
                    first = int((site.events(PublishStarted)[1].t + 1 / WHOLE.fps) / WHOLE.segment_s)
                    await site.until(lambda: site.events(Stored)[-1].number > first + 2)
                    numbers = [each.number for each in site.events(Stored) if each.number >= first]
                    return site.events(PublishEnded), await site.frames("studio", "low", numbers)

    ended, frames = asyncio.run(scenario())
    assert [each.cause for each in ended] == ["replaced"]
    assert min(plane_of(frame)[50:].mean() for frame in frames) > 200


def test_a_silent_publisher_is_hung_up_on_and_its_last_picture_is_not_broadcast_meanwhile(tmp_path, monkeypatch):
    async def scenario():
        site = Loopback(tmp_path, WHOLE)
        async with site.running():
            await asyncio.sleep(0.2)
            async with publishing("black") as publisher:
                await site.until(lambda: site.events(Stored))
                monkeypatch.setattr(rtmp, "SILENCE_S", 3)
                publisher.send_signal(signal.SIGSTOP)
                await site.until(lambda: site.events(PublishEnded))
                publisher.send_signal(signal.SIGCONT)
                assert await asyncio.wait_for(publisher.wait(), 60) != 0
                return site

    site = asyncio.run(scenario())
    (ended,) = site.events(PublishEnded)
    assert ended.cause == "silent"
    assert len(site.events(Encoded)) <= ended.frames / WHOLE.segment_frames + 3
