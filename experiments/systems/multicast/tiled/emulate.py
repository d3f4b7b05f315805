"""The tiles that sources offer, and the players that watch them."""

from dataclasses import dataclass

import numpy as np

from minicast.agents.multicast.catalogue import Catalogue, tile_channel
from minicast.agents.multicast.tiles import TiledFetcher
from minicast.agents.player.screen import Screen
from minicast.experiments.plan.plan import Plan
from minicast.experiments.systems.multicast.schedule import WatchPeriod
from minicast.experiments.systems.multicast.settings import ENCODED_SHARE, TileSettings
from minicast.experiments.systems.multicast.setup import MulticastSetup
from minicast.media.codecs.svc.layers import LayerFormat
from minicast.media.codecs.svc.loop import loop_source
from minicast.media.originals import Sphere, layered_original
from minicast.media.sphere.geometry import FieldOfView, Grid
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.head_file import audience_heads
from minicast.media.sphere.layered import TiledLoop, encode_tiles
from minicast.media.sphere.panorama import open_panorama, panorama_notes


@dataclass(frozen=True)
class TiledVideo:
    setup: MulticastSetup
    tiles: TileSettings
    loop: TiledLoop
    heads: dict[str, HeadTrace]
    """By host."""

    @property
    def catalogue(self) -> Catalogue:
        pricing = self.setup.pricing
        channels = (tile_channel(channel, tile) for channel in pricing.channels for tile in range(pricing.tiles))
        return Catalogue(tuple(channels), self.loop.layout)

    def fetcher(self, watch: WatchPeriod, servers: tuple[str, ...]) -> TiledFetcher:
        pricing, tiles, address = self.setup.pricing, self.tiles, self.setup.network.address(watch.host)
        channel = pricing.channels[watch.video - 1]
        screen = Screen(channel, Grid(*tiles.grid), FieldOfView(*tiles.view_deg), self.heads[watch.host], watch.joins_s)
        return TiledFetcher(address, watch.video, pricing, servers, self.loop.layout, screen, tiles.predict)


def prepare_tiles(setup: MulticastSetup, tiles: TileSettings, plan: Plan) -> TiledVideo:
    scenario, settings, grid = setup.scenario, setup.settings, Grid(*tiles.grid)
    hosts = list(dict.fromkeys(watch.host for watch in setup.viewers))
    heads, notes = audience_heads(tiles.heads, len(hosts), scenario.duration, np.random.default_rng(scenario.seed))
    width, height = tiles.size(settings.height)
    rates_bps = tuple(rate_bps * settings.scale * ENCODED_SHARE for rate_bps in tiles.layers)
    layout = LayerFormat(width, height, round(scenario.video.fps), scenario.video.segment_frames, rates_bps)
    size = width * grid.columns, height * grid.rows
    clip = open_panorama(scenario.video.source, size)
    plan.notes += [*notes, *panorama_notes(scenario.video.source, clip)]
    source, segments = loop_source(clip, size, layout, plan.duration_s)
    loop = encode_tiles(source, grid, layout, segments)
    original = layered_original(source, layout, segments, Sphere(grid, FieldOfView(*tiles.view_deg), size))
    plan.originals |= {channel: (channel, original) for channel in setup.pricing.channels}
    return TiledVideo(setup, tiles, loop, dict(zip(hosts, heads, strict=True)))
