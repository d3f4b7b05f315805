"""Which agents run where and when."""

import math
from dataclasses import replace
from itertools import compress, cycle

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.encoding import BroadcasterConfig, Encoding
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.edge import allocator, audience, origin, server
from minicast.agents.edge.fetcher import PatientFetcher
from minicast.agents.edge.messages import ALLOCATOR_PORT
from minicast.agents.edge.quota import QuotaConfig
from minicast.agents.edge.recorder import RecordingDecoder
from minicast.agents.player.dash import DashFetcher
from minicast.agents.player.player import PlayerConfig
from minicast.algorithms.edge.events import EdgeSetup
from minicast.algorithms.edge.problem import CENTRAL
from minicast.common.errors import InputError
from minicast.common.linux.quiet import quiet_solver
from minicast.common.linux.syscalls import Priority
from minicast.controller.edge.service import CoverageRules, Pair
from minicast.experiments.plan.changes import Kill, SetHost, StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.players import start_player, stock_player
from minicast.experiments.plan.streams import served_feed, start_origin
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.fleet import MOST_EMULATED
from minicast.experiments.systems.edge.network import ALLOCATOR, LEAST_CORES, ORIGIN, add_hosts, first_quota_cores
from minicast.experiments.systems.edge.setup import EdgeSystem, build_edge, cameras_of
from minicast.experiments.systems.edge.steady import plan_steady_state
from minicast.experiments.systems.edge.viewers import SampledViewer
from minicast.media.track import Cadence


@quiet_solver()
def emulate(scenario: Scenario, plan: Plan) -> None:
    edge = build_edge(scenario, plan)
    fleet = edge.fleet
    if not fleet.can_be_emulated and plan.engine == "model":
        _start_viewers(scenario, plan, plan_steady_state(scenario, plan, edge))
        return
    if not fleet.can_be_emulated:
        cause = f"{len(fleet.channels)} channels and {len(fleet.servers) - 1} servers are too many to emulate"
        raise InputError(cause, place="edge", fix=f"Use `minicast model`, or at most {MOST_EMULATED} of each.")
    viewers = add_hosts(scenario, plan, edge)

    cameras = dict(zip(fleet.channels, cycle(cameras_of(scenario, plan))))
    camera, feeds = cameras[fleet.channels[0]], list(plan.feeds) or _start_channels(plan, edge, cameras)
    sources = {feed.channel: feed.endpoints["dash"] for feed in feeds}
    rungs = {rung.name: rung for rung in camera.rungs[:-1]}
    plan.at(0, StartAgent(ORIGIN, ORIGIN, origin.main, origin.EdgeOriginConfig(sources, rungs)))
    plan.feeds[:] = [served_feed(plan, channel, ORIGIN, camera.rungs) for channel in fleet.channels]

    setup = edge.event({each.player.host: each.version for each in viewers})
    setup.reference = {**vars(camera.source), "path": str(camera.source.path)}
    setup.channel_clips = {name: str(each.source.path) for name, each in cameras.items() if each != camera}
    setup.stamp_width = min(rung.width for rung in camera.rungs)
    _enforce_coverage(plan, edge, feeds, setup)
    control, origin_url = (plan.network.address(ALLOCATOR), ALLOCATOR_PORT), f"http://{plan.network.address(ORIGIN)}"
    _start_control(plan, edge, control, setup)
    for index, name in enumerate(fleet.servers):
        probed = {} if index == CENTRAL else {feed.host: sources[feed.channel] for feed in feeds}
        quota = _following_quota(edge, index, camera.cadence) if fleet.follows_cost[index] else None
        config = server.ServerConfig(control, origin_url, sources, rungs, camera.preset, quota, probed=probed)
        plan.at(0, StartAgent(name, name, server.main, config))
    for index, name in enumerate(fleet.servers):
        for from_s, until_s in edge.outages_s(index):
            plan.at(from_s, SetHost(name, online=False))
            if until_s < math.inf:
                plan.at(until_s, SetHost(name, online=True))
    _start_viewers(scenario, plan, viewers)


def _enforce_coverage(plan: Plan, edge: EdgeSystem, feeds: list[Feed], setup: EdgeSetup) -> None:
    """The switches tell only hosts apart, and an earlier stage may leave several channels on one."""
    address, pairs = plan.network.address, []
    setup.channel_hosts, setup.covered_channels = {feed.channel: feed.host for feed in feeds}, {}
    for name, covered in zip(edge.fleet.servers[1:], edge.fleet.problem.covered[1:], strict=True):
        setup.covered_channels[name] = [feed.channel for feed in compress(feeds, covered)]
        allowed = {feed.host for feed in compress(feeds, covered)}
        hosts = dict.fromkeys(feed.host for feed in feeds)
        pairs += [Pair(name, address(name), host, address(host), host in allowed) for host in hosts]
    plan.services.append(CoverageRules(pairs))


def _start_channels(plan: Plan, edge: EdgeSystem, cameras: dict[str, Encoding]) -> list[Feed]:
    """Each encodes only the source, and offers it at its own access point, from where servers in reach take it."""
    for index, (channel, camera) in enumerate(cameras.items()):
        start_origin(plan, channel)
        name = f"{channel}-broadcaster"
        config = BroadcasterConfig(channel, camera.highest(1), HttpUploader("http://127.0.0.1"))
        for from_s, until_s in edge.on_air_s(index):
            plan.at(from_s, StartAgent(name, channel, broadcaster.main, config))
            if until_s < math.inf:
                plan.at(until_s, Kill(name))
    return [served_feed(plan, name, name, camera.rungs[-1:]) for name, camera in cameras.items()]


def _start_control(plan: Plan, edge: EdgeSystem, address: tuple[str, int], setup: EdgeSetup) -> None:
    config = allocator.AllocatorConfig(edge.planner(), setup, edge.settings.failure_timeout)
    # Its first decision comes while every other agent is starting, and no version is made until then.
    plan.at(0, StartAgent(ALLOCATOR, ALLOCATOR, allocator.main, config, Priority.CONTROL_PLANE))
    timeline = [(state.start_s, state.counts()) for state in edge.states]
    plan.at(0, StartAgent("audience", ORIGIN, audience.main, audience.AudienceConfig(address, timeline)))


def _following_quota(edge: EdgeSystem, index: int, cadence: Cadence) -> QuotaConfig:
    costs = zip(edge.tracks[:-1], edge.fleet.profile.cpu_cores, strict=True)
    frame_cpu_s = {track: cores / cadence.fps for track, cores in costs}
    window_s = math.ceil(1 / cadence.segment_s) * cadence.segment_s
    cores = float(edge.fleet.quota_cores[index])
    return QuotaConfig(cores, frame_cpu_s, first_quota_cores(edge.fleet, index), LEAST_CORES, window_s)


def _start_viewers(scenario: Scenario, plan: Plan, viewers: list[SampledViewer]) -> None:
    feeds, segments = {feed.channel: feed for feed in plan.feeds}, math.ceil(scenario.duration / scenario.video.segment)
    for each in viewers:
        start = stock_player(scenario, plan, each.player, feeds[each.channel], each.sessions_s)
        if isinstance(config := start.config, PlayerConfig):
            if type(fetcher := config.fetcher) is DashFetcher:
                wanted_bps = round(scenario.video.ladder[each.version].rate)
                fetcher = PatientFetcher(
                    fetcher.manifest_url, fetcher.policy, wanted_bps, new_transport=fetcher.new_transport
                )
            start = start_player(each.player, replace(config, fetcher=fetcher, decoder=RecordingDecoder(segments)))
        plan.at(0, start)
