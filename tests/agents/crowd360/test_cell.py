"""A base station, three devices and two viewers over loopback, fed by a live broadcast."""

import asyncio
import socket
from types import SimpleNamespace

import numpy as np
import pytest
from lxml import etree

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.crowd360 import base_station, device, viewer
from minicast.agents.crowd360.protocol import Address, Signal
from minicast.agents.crowd360.screen import RequesterScreen
from minicast.agents.crowd360.sources import ClipSource, FeedSource
from minicast.agents.player import player
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.adaptation.playout import PlayoutSettings
from minicast.algorithms.crowd360.delivery import TileRouter
from minicast.algorithms.crowd360.events import (
    BASE_STATION,
    CrowdRound,
    TileMatched,
    TileReceived,
    TileTask,
    TileTranscoded,
)
from minicast.algorithms.crowd360.matching import stable
from minicast.algorithms.crowd360.policy import SelectorConfig
from minicast.algorithms.crowd360.selection import FairBandit
from minicast.algorithms.crowd360.tuning import BanditTuning
from minicast.common.events import Clock, EventLog, read_events
from minicast.common.events.playback import Played, Viewport
from minicast.media.packaging.mpd import read_mpd
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.sphere.geometry import FieldOfView, Grid
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.tiles import BACKDROP, Tiling
from minicast.media.track import Cadence, Rung

CADENCE = Cadence(6, 3, 3)
TILING = Tiling(
    Grid(4, 2),
    Rung("source", 100e3, 96, 96),
    (Rung("50k", 50e3, 80, 80),),
    Rung(BACKDROP, 30e3, 96, 48),
    CADENCE,
    "ultrafast",
)
DEVICES = ("steady", "leaving", "unreachable")
"""The last one works, but its direct links lead nowhere."""
LOCAL = "127.0.0.1"


def free_address():
    with socket.create_server((LOCAL, 0)) as probe:
        return Address(LOCAL, probe.getsockname()[1])


def steady(rate_bps):
    return Signal((), (rate_bps,))


def agents(closed):
    origin, station, header = free_address(), free_address(), TILING.encoder(TILING.source).header
    addresses = {name: free_address() for name in DEVICES}
    source = prepare_source(open_clip(None), (256, 144), CADENCE.fps, 5)
    uploader = HttpUploader(origin.url(""))
    camera = BroadcasterConfig("tv", Encoding(source, (Rung("top", 200e3, 256, 144),), CADENCE), uploader)
    yield "origin", lambda context, port: SegmentServer(context, SegmentStore()).run(port), origin.port
    yield "camera", broadcaster.main, camera
    yield (
        BASE_STATION,
        base_station.main,
        base_station.BaseStationConfig(
            channel="sphere",
            tiling=TILING,
            source=FeedSource("tv", origin.url("/tv/manifest.mpd")),
            source_header=header,
            devices=DEVICES,
            selector=FairBandit(SelectorConfig((0.0,) * 3, BanditTuning(1, 3, 0))),
            router=TileRouter(stable, 1, 0.02, np.random.default_rng(1)),
            tasks=3,
            copies=1,
            alpha=0.5,
            task_deadline_s=2,
            delivery_deadline_s=2,
            port=station.port,
        ),
    )
    for name, address in addresses.items():
        yield name, device.main, device.DeviceConfig(TILING, header, station, steady(1e6), address.port)
    for name, rate_bps in (("near", 9e6), ("far", 3e6)):
        links = {each: (address, steady(rate_bps)) for each, address in {**addresses, "unreachable": closed}.items()}
        at_the_seam = HeadTrace(np.zeros(1), np.full(1, 180.0), np.zeros(1))
        screen = RequesterScreen("sphere", TILING.grid, FieldOfView(), at_the_seam)
        fetcher = viewer.TileFetcher("sphere", station, steady(1e6), links, screen, FieldOfView(), 0, 0.3, 2, 60)
        yield name, player.main, player.PlayerConfig("sphere", fetcher, screen, PlayoutSettings(0.3))


async def run_cell(folder, started):
    clock, tasks = Clock.starting_now(), {}
    for name, main, config in started:
        context = Context(name, name, clock, EventLog(folder / "events", name, clock), 600, folder)
        tasks[name] = asyncio.create_task(main(context, config))

    def events(kind, **wanted):
        return [each for each in read_events(folder / "events", kind) if wanted.items() <= vars(each).items()]

    async def until(happened):
        async with asyncio.timeout(120):
            while not happened():
                assert not [task.result() for task in tasks.values() if task.done()]
                await asyncio.sleep(0.2)

    await until(lambda: all(events(TileReceived, chosen=name) for name in DEVICES))
    tasks.pop("leaving").cancel()
    await until(lambda: "leaving" not in events(CrowdRound)[-1].online)
    last = events(CrowdRound)[-1].number
    await until(lambda: sum(each.number > last for each in events(Viewport)) >= 2)
    station = Address(LOCAL, next(config.port for name, _, config in started if name == BASE_STATION))
    async with HttpTransport() as http:
        manifest = await http.ask("GET", station.url("/sphere/manifest.mpd"))
    for task in tasks.values():
        task.cancel()
    await asyncio.wait(tasks.values())
    return SimpleNamespace(events=events, manifest=manifest)


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    with socket.socket() as closed:
        closed.bind((LOCAL, 0))
        return asyncio.run(run_cell(tmp_path_factory.mktemp("cell"), list(agents(Address(*closed.getsockname())))))


def test_a_viewer_at_the_seam_gets_both_edges_and_misses_nothing(cell):
    viewports = cell.events(Viewport)
    assert {(tuple(each.tiles), tuple(each.missing), each.sharp) for each in viewports} == {((0, 3, 4, 7), (), 1)}


def test_the_one_seat_goes_to_the_nearer_viewer(cell):
    contested = [each.providers for each in cell.events(TileMatched) if len(each.providers) == 2]
    assert {"near": "steady", "far": BASE_STATION} in contested
    assert all(providers["far"] == BASE_STATION for providers in contested)


def test_the_base_station_relays_a_devices_tile_without_transcoding_it(cell):
    def names(events):
        return {(each.track, each.number) for each in events}

    relayed = names(cell.events(TileTask, device="steady")) & names(cell.events(TileReceived, viewer="far"))
    assert relayed - names(cell.events(TileTranscoded))


def test_a_tile_whose_provider_fails_comes_from_the_base_station(cell):
    assert {each.provider for each in cell.events(TileReceived, chosen="unreachable")} == {BASE_STATION}
    assert cell.events(TileReceived, chosen="steady", provider="steady")


def test_a_restarted_base_station_goes_on_with_the_current_round_of_its_clip(tmp_path):
    clock = SimpleNamespace(now=lambda: 20.4)
    context = Context("station", "station", clock, EventLog(tmp_path, "station", clock), 60, tmp_path)
    source = ClipSource(SimpleNamespace(segment=lambda *_: b""))

    async def first_round():
        numbers = asyncio.Queue()
        releasing = asyncio.create_task(source.run(context, TILING, lambda number, _: numbers.put_nowait(number)))
        number = await numbers.get()
        releasing.cancel()
        return number

    assert asyncio.run(first_round()) == 40


def test_a_silent_device_gets_no_task(cell):
    assert all(set(each.workers) == set(each.online) for each in cell.events(CrowdRound))


def test_the_cameras_stamps_reach_the_viewers(cell):
    played = cell.events(Played)
    assert all(len(each.latencies_ms) == each.frames_decoded > 0 for each in played)
    assert all(0 < latency < 60_000 for each in played for latency in each.latencies_ms)
    # A segment is cut into tiles only after its last frame. How much later it plays depends on the machine.
    capturing_ms = 1000 * (CADENCE.segment_frames - 1) / CADENCE.fps
    assert all(each.latencies_ms[0] > capturing_ms for each in played)


def test_the_manifest_is_valid_and_places_every_tile(cell, reference_data):
    schema = etree.XMLSchema(etree.parse(reference_data / "mpd/schema/3rd-edition/DASH-MPD.xsd"))
    schema.assertValid(etree.fromstring(cell.manifest))
    regions = {each.track: each.region for each in read_mpd(cell.manifest).representations}
    assert len(regions) == 17
    assert regions["tile7-50k"] == (288, 96, 96, 96, 384, 192)
