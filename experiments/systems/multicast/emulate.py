"""The agents and the controller service of a run."""

from functools import partial

from minicast.agents.multicast import cache, cross_traffic, source
from minicast.agents.multicast.catalogue import Catalogue, rungs_url
from minicast.agents.multicast.fetcher import MulticastFetcher
from minicast.agents.multicast.tiles import TiledFetcher
from minicast.agents.player.cmaf import CmafDecoder
from minicast.agents.player.dash import DashFetcher
from minicast.agents.player.player import Fetcher, PlayerConfig
from minicast.controller.multicast.service import MulticastService
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.players import start_player
from minicast.experiments.plan.video import playout_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.multicast.settings import MulticastSettings
from minicast.experiments.systems.multicast.setup import (
    MulticastSetup,
    add_built_in_switches,
    assemble,
    needs_steady_state,
)
from minicast.experiments.systems.multicast.steady.steps import plan_steady_state
from minicast.experiments.systems.multicast.stored.agents import start_stored
from minicast.experiments.systems.multicast.stored.steady import plan_stored_steady_state
from minicast.experiments.systems.multicast.tiled.emulate import TiledVideo, prepare_tiles
from minicast.media.codecs.svc.layers import LayerFormat
from minicast.media.codecs.svc.loop import LayeredLoop, encode_loop, loop_source
from minicast.media.originals import layered_original
from minicast.media.source.clip import Clip, open_clip
from minicast.media.sphere.layered import TiledLoop


def emulate(scenario: Scenario, plan: Plan) -> None:
    if plan.engine == "model" and needs_steady_state(scenario):
        is_stored = scenario.settings(MulticastSettings).is_stored
        (plan_stored_steady_state if is_stored else plan_steady_state)(scenario, plan)
        return
    setup = assemble(scenario, plan)
    settings, address = setup.settings, plan.network.address
    if settings.is_stored:
        start_stored(setup, plan, _prepare_layers(setup, plan)[1])
        _start_cross_traffic(setup, plan)
        return
    tiled = prepare_tiles(setup, settings.tiles, plan) if settings.tiles else None
    catalogue, loop = (tiled.catalogue, tiled.loop) if tiled else _prepare_layers(setup, plan)
    if tiled:
        _note_loop(plan, tiled.loop, is_live=True)
    urls = {feed.channel: feed.endpoints["dash"] for feed in plan.feeds}
    for host in setup.sources:
        config = source.SourceConfig(address(host), catalogue, loop or urls, settings.multicasts)
        plan.at(0, StartAgent(host, host, source.main, config))
    _start_caches(setup, plan, catalogue)
    _start_viewers(setup, plan, loop, tiled)
    _start_cross_traffic(setup, plan)
    if settings.multicasts:
        plan.services.append(MulticastService(setup.pricing, settings.policy(), map(address, setup.caches)))
    if plan.feeds:  # later stages get the same channels, now from the caches
        plan.feeds[:] = [
            Feed(channel, host, catalogue.layout.tracks, {"dash": rungs_url(address(host), channel)})
            for host in setup.caches or setup.sources
            for channel in catalogue.channels
        ]


def encode_ahead(clip: Clip, layout: LayerFormat, duration_s: float) -> LayeredLoop:
    source, segments = loop_source(clip, (layout.width, layout.height), layout, duration_s)
    return encode_loop(source, layout, segments)


def _prepare_layers(setup: MulticastSetup, plan: Plan) -> tuple[Catalogue, LayeredLoop | None]:
    """An earlier stage's feeds are encoded as they come, and have no loop."""
    video, settings = setup.scenario.video, setup.settings
    clip = open_clip(video.source)
    width, height = (4 * round(side / 4) for side in clip.size_at(settings.height))
    layout = LayerFormat(width, height, round(video.fps), video.segment_frames, settings.layer_rates_bps)
    loop = None if plan.feeds else encode_ahead(clip, layout, plan.duration_s)
    if loop:
        original = layered_original(
            loop_source(clip, (width, height), layout, plan.duration_s)[0], layout, loop.segments
        )
        plan.originals |= {channel: (channel, original) for channel in setup.pricing.channels}
        plan.notes += [f"Footage: {clip.credit}."] if clip.credit else []
        _note_loop(plan, loop, is_live=not settings.is_stored)
    return Catalogue(setup.pricing.channels, layout), loop


def _note_loop(plan: Plan, loop: LayeredLoop | TiledLoop, is_live: bool) -> None:
    live = "The layers were encoded ahead and released at live pace, so latency leaves out encoding. "
    plan.notes.append(
        f"{live if is_live else ''}Every video loops the same {loop.segments * loop.layout.segment_s:g} s of the clip, "
        "each from its own starting point."
    )


def _start_cross_traffic(setup: MulticastSetup, plan: Plan) -> None:
    for index, flow in enumerate(setup.settings.cross_traffic, start=1):
        sending = cross_traffic.CrossTrafficConfig(plan.network.address(flow.receiver), flow.rate, flow.until_s)
        plan.at(flow.at, StartAgent(f"cross-traffic{index}", flow.sender, cross_traffic.main, sending))


def _start_caches(setup: MulticastSetup, plan: Plan, catalogue: Catalogue) -> None:
    pricing = setup.pricing if plan.feeds and setup.settings.multicasts else None
    for host, size_bytes in setup.caches.items():
        address, origin = map(plan.network.address, (host, setup.servers_of(host)[-1]))
        config = cache.CacheConfig(address, catalogue, origin, size_bytes, setup.settings.caches.eviction, pricing)
        plan.at(0, StartAgent(host, host, cache.main, config))


def _start_viewers(
    setup: MulticastSetup, plan: Plan, loop: LayeredLoop | TiledLoop | None, tiled: TiledVideo | None
) -> None:
    address = plan.network.address
    for watch, viewer in setup.viewers.items():
        channel, servers = setup.pricing.channels[watch.video - 1], tuple(map(address, setup.servers_of(watch.host)))
        if tiled:
            fetcher: Fetcher = tiled.fetcher(watch, servers)
        elif setup.settings.multicasts:
            fetcher = MulticastFetcher(address(watch.host), watch.video, setup.pricing, servers)
        else:
            fetcher = DashFetcher(rungs_url(servers[0], channel), viewer.policy())
        config = PlayerConfig(
            channel,
            fetcher,
            fetcher.screen if isinstance(fetcher, TiledFetcher) else CmafDecoder(),
            playout_of(setup.scenario),
            sessions_s=[(watch.joins_s, watch.leaves_s)],
            stamp_offset_s=partial(loop.stamp_offset_s, watch.video) if loop else None,
        )
        plan.at(watch.joins_s, start_player(viewer, config))


def stand_in(scenario: Scenario, plan: Plan) -> None:
    """The same links, over which everybody fetches a copy of their own."""
    add_built_in_switches(scenario, plan)
    plan.notes.append("Without `multicast`, its links stay, and every viewer fetches its own copy from the origin.")
