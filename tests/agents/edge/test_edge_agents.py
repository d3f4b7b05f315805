"""The real agents on loopback, in one process. The test steps their clock, so a slow machine changes nothing."""

import asyncio
import socket
from itertools import islice

import numpy as np
import pytest

from minicast.agents.broadcaster.encoding import live_manifest
from minicast.agents.edge import allocator, origin, server
from minicast.agents.edge.fetcher import UsableVersions
from minicast.agents.edge.messages import HEARTBEAT_S, AudienceReport
from minicast.agents.edge.quota import Quota, QuotaConfig
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import SegmentServer
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.agents.transport.messages import mailbox
from minicast.algorithms.edge.events import EdgeSetup, Listed, ServerLost, TaskStarted, Transcoded
from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.policy import Options
from minicast.algorithms.edge.problem import Problem
from minicast.algorithms.edge.replan import Replanner
from minicast.common.events import EventLog, read_events
from minicast.common.events.segments import Stored
from minicast.common.events.testbed import QuotaSet
from minicast.media.codecs.video import TrackDecoder, TrackEncoder
from minicast.media.measure.stamp import plane_of, read_stamp, stamp_frame
from minicast.media.packaging.cmaf import ChunkReader, read_init
from minicast.media.packaging.mpd import Manifest, Representation, read_mpd
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

RUNGS = {"low": Rung("low", 40e3, 128, 72), "middle": Rung("middle", 80e3, 160, 90)}
SOURCE = Rung("source", 200e3, 192, 108)
SERVERS = ["central", "cheap", "dear"]
WANTS_LOW, WANTS_MIDDLE = [[1, 0, 0]], [[1, 9, 0]]


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class SteppedClock:
    zero_unix, time_s = 1e9, 0.0

    def now(self):
        return self.time_s


class Edge:
    """One channel, whose segments come when `step` is called. `cheap` has room for one task and `dear` for two."""

    def __init__(self, folder, group, http, cadence, failure_timeout_s):
        self.folder, self.group, self.http, self.clock = folder, group, http, SteppedClock()
        self.agents, self.audience, self.making = {}, WANTS_LOW, set()
        self.cadence = cadence
        self.control = "127.0.0.1", free_port(socket.SOCK_DGRAM)
        feed_port, origin_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{origin_port}"
        feeds = {"news": f"http://127.0.0.1:{feed_port}/news/manifest.mpd"}

        self.encoder, self.store = TrackEncoder(SOURCE, cadence, "ultrafast"), SegmentStore()
        self.frames = enumerate(prepare_source(open_clip(None), (192, 108), 10, 6).frames())
        self.store.announce("news", live_manifest([self.encoder], cadence, self.clock.zero_unix))
        self.store.put_init("news", "source", self.encoder.init)
        self.agents["feed"] = group.create_task(SegmentServer(self._context("feed"), self.store).run(feed_port))

        sizes = np.ones((1, 2)), np.array([0.0, 1, 2]), np.array([0.0, 1, 2]), np.ones((1, 3), dtype=bool)
        problem = Problem(np.ones((1, 3)) / 3, np.array([[40.0, 80, 100]]), *sizes, budget=4)
        planner, tracks = Replanner(problem, POLICY.find("priced"), Options()), [*RUNGS, "source"]
        unused = {name: [] for name, _, _ in EdgeSetup.own_fields}
        setup = EdgeSetup(**unused | {"channels": ["news"], "tracks": tracks, "servers": SERVERS})
        control = allocator.AllocatorConfig(planner, setup, failure_timeout_s, self.control[1])
        self._start("allocator", allocator, control)
        self._origin = origin.EdgeOriginConfig(feeds, RUNGS, origin_port)
        self._start("origin", origin, self._origin)
        for name in SERVERS:
            self._start(name, server, server.ServerConfig(self.control, self.url, feeds, RUNGS, "ultrafast"))
        self.agents["audience"] = group.create_task(self._count())

    def _context(self, name):
        return Context(name, name, self.clock, EventLog(self.folder, name, self.clock), 300, self.folder)

    def _start(self, name, agent, config):
        self.agents[name] = self.group.create_task(agent.main(self._context(name), config))

    async def restart_origin(self):
        self.agents["origin"].cancel()
        await asyncio.wait([self.agents["origin"]])
        self._context("origin").log.emit(Listed("news", []))
        self._start("origin", origin, self._origin)
        self.making = set()

    async def _count(self):
        async with mailbox() as send:
            while True:
                send(AudienceReport(self.audience), self.control)
                await asyncio.sleep(HEARTBEAT_S)

    def events(self, kind, **wanted):
        return [each for each in read_events(self.folder, kind) if wanted.items() <= vars(each).items()]

    async def step(self):
        """Releases a segment, and gives the versions that are being made the time that they need for it."""
        chunks = []
        for index, frame in islice(self.frames, self.cadence.segment_frames):
            stamp_frame(frame, 100 * index, 128)
            chunks += filter(None, [self.encoder.encode(frame, index)])
        number = chunks[0].number
        self.clock.time_s = self.cadence.segment_s * (number + 1) + 0.01
        self.store.put(SegmentName("news", "source", number), b"".join(chunk.data for chunk in chunks))
        for _ in range(20):
            await asyncio.sleep(HEARTBEAT_S)
            if self.making <= {each.track for each in self.events(Stored, number=number)}:
                return

    async def until_listed(self, *tracks):
        while [tuple(each.tracks) for each in self.events(Listed)][-1:] != [tracks]:
            await self.step()
        self.making = set(tracks[:-1])
        assert tuple(each.track for each in read_mpd(await self.fetch("manifest.mpd")).representations) == tracks

    async def fetch(self, path):
        return await self.http.ask("GET", f"{self.url}/news/{path}", within_s=30)


async def story(edge):
    await edge.until_listed("low", "source")
    edge.audience = WANTS_MIDDLE
    await edge.until_listed("low", "middle", "source")

    await edge.step()
    number = edge.events(Stored, track="middle")[-1].number
    header = read_init(await edge.fetch("middle/init.mp4"))
    chunks = ChunkReader(header).feed(await edge.fetch(f"middle/{number}.m4s"))
    frame = TrackDecoder(header).decode(chunks[0].samples[0])
    assert (frame.width, read_stamp(plane_of(frame))) == (160, 500 * number)

    edge.agents["cheap"].cancel()
    edge.making = {"middle"}
    await edge.until_listed("middle", "source")
    await edge.until_listed("low", "middle", "source")
    edge.audience, edge.making = WANTS_LOW, {"low"}
    await edge.until_listed("low", "source")
    await edge.restart_origin()
    await edge.until_listed("low", "source")
    edge.audience, edge.making = [None], set()
    await edge.until_listed("source")


def play(folder, story, cadence, failure_timeout_s):
    async def run():
        async with asyncio.timeout(120), HttpTransport() as http, asyncio.TaskGroup() as group:
            edge = Edge(folder, group, http, cadence, failure_timeout_s)
            await story(edge)
            for agent in edge.agents.values():
                agent.cancel()
            return edge

    return asyncio.run(run())


@pytest.mark.parametrize("chunk_frames", [5, 1], ids=["segments", "low-latency"])
def test_versions_follow_the_audience_and_outlive_a_server(tmp_path, chunk_frames):
    edge = play(tmp_path, story, Cadence(10, 5, chunk_frames), failure_timeout_s=2.0)
    started = sorted((each.source, each.track) for each in edge.events(TaskStarted))
    assert started == [("cheap", "low"), ("dear", "low"), ("dear", "middle")]
    assert [each.server for each in edge.events(ServerLost)] == ["cheap"]


def test_what_an_mpd_promised_comes_after_a_failure_and_a_withdrawal(tmp_path):
    async def failure_and_withdrawal(edge):
        await edge.until_listed("low", "source")
        await edge.step()
        promised = edge.events(Stored, track="low")[-1].number + 1
        edge.agents["cheap"].cancel()
        edge.making = set()
        await edge.step()
        held = asyncio.create_task(edge.fetch(f"low/{promised}.m4s"))
        await edge.step()
        assert await held
        assert [each.server for each in edge.events(Transcoded, number=promised)] == ["dear"]

        edge.audience, edge.making = WANTS_MIDDLE, {"low"}
        await edge.until_listed("low", "middle", "source")
        await edge.step()
        manifest = read_mpd(await edge.fetch("manifest.mpd"))
        oldest = manifest.number_at(edge.clock.now() - manifest.window_s - manifest.segment_s + 0.002)
        assert oldest == edge.events(Stored, track="middle")[0].number > 0

        promised = edge.events(Stored, track="middle")[-1].number + 1
        edge.audience = WANTS_LOW
        while "middle" in edge.events(Listed)[-1].tracks:
            await asyncio.sleep(0.02)
        held = asyncio.create_task(edge.fetch(f"middle/{promised}.m4s"))
        await edge.step()
        assert await held

    play(tmp_path, failure_and_withdrawal, Cadence(10, 10, 10), failure_timeout_s=1.5)


LOW, MIDDLE, TOP = (Representation(str(rate), rate, 1, 1, "") for rate in (100, 200, 900))


def test_a_slow_viewer_waits_for_its_version_and_leaves_the_source_alone():
    def ladder(choices, *listed):
        return choices.at(Manifest(listed, 0, 1, 25), 9, 10)

    slow, fast = UsableVersions(100), UsableVersions(200)
    assert ladder(slow, TOP) == [TOP]
    assert ladder(slow, LOW, TOP) == ladder(fast, LOW, TOP) == [LOW, TOP]
    assert (ladder(slow, MIDDLE, TOP), slow.waiting) == ([LOW], True)
    assert (ladder(fast, MIDDLE, TOP), fast.waiting) == ([MIDDLE, TOP], False)


def test_a_lagging_viewer_takes_a_new_version_only_from_its_first_segment():
    choices = UsableVersions(200)
    choices.at(Manifest((LOW, TOP), 0, 1, 25), 4, 9)
    from_eight = Manifest((LOW, MIDDLE, TOP), 0, 1, 25, window_s=0.6)
    assert choices.at(from_eight, 7, 9.7) == [LOW, TOP]
    assert choices.at(from_eight, 8, 10.7) == [LOW, MIDDLE, TOP]


def test_a_quota_in_tasks_follows_what_frames_cost(tmp_path, monkeypatch):
    clock, enforced = SteppedClock(), []
    monkeypatch.setattr(Context, "set_quota", lambda _, cores: enforced.append(cores))
    context = Context("edge1", "edge1", clock, EventLog(tmp_path, "edge1", clock), 9, tmp_path)
    costs = {"low": 0.001, "middle": 0.003}
    quota = Quota(context, QuotaConfig(0.1, costs, 0.5, 0.04, 1.0))
    for slowdown in (None, 1, 1.05, 2, None, 0.1):
        clock.time_s += 2
        for track in costs if slowdown else ():
            quota.count_frame(track, slowdown * costs[track])
        quota.adjust()
    assert enforced == pytest.approx([0.5, 0.1, 0.2, 0.04])
    assert [event.cores for event in read_events(tmp_path, QuotaSet)] == [0.5, 0.1, 0.2, 0.04]
