"""A viewer of 360-degree video: it reports where it looks, and fetches each tile from where the base station says."""

import asyncio
import json
import math
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing, suppress
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from minicast.agents.crowd360.protocol import FALLBACK, SEGMENT, VIEWPORT, Address, Signal
from minicast.agents.player.dash import tune_in
from minicast.agents.player.player import Player
from minicast.agents.player.screen import WHOLE_SPHERE, Screen, TileSet
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import manifest_url
from minicast.agents.server.store import SegmentName
from minicast.agents.transport.base import RETRY_PAUSE_S, Transport, insist
from minicast.agents.transport.dash import DashClient
from minicast.agents.transport.http import HttpTransport
from minicast.algorithms.crowd360.delivery import Requester
from minicast.algorithms.crowd360.events import BASE_STATION, TileReceived
from minicast.media.packaging.cmaf import TrackHeader, read_init
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.sphere.geometry import FieldOfView, Grid, visible_tiles
from minicast.media.sphere.tiles import BACKDROP

_OWN_HOST = Address("127.0.0.1")
_MOST_DRIFT_S = 0.02
_TOP_UP_DEADLINES = 2
_Lines = AsyncGenerator[bytes, None]


@dataclass(frozen=True)
class TileFetcher:
    channel: str
    base_station: Address
    downlink: Signal
    neighbours: Mapping[str, tuple[Address, Signal]]
    """Each device's address on the direct link to it."""
    screen: Screen
    """The same player's decoder, which knows where the viewer looks."""
    fetched_view: FieldOfView
    """The view with its margin."""
    rung: int
    lead_s: float
    """How long before a round the viewport is reported."""
    delivery_deadline_s: float
    patience_s: float = 3.0
    """How long it waits for a round's tiles, stalling if need be, before it plays on without them."""

    async def run(self, context: Context, player: Player) -> None:
        url = manifest_url(self.base_station.host, self.channel, self.base_station.port)
        async with HttpTransport() as transport, asyncio.TaskGroup() as tasks:
            client = await tune_in(transport, url, player)
            tracks = _tracks_by_tile(client.manifest, self.screen.grid, self.rung)
            headers = await asyncio.gather(*(_header(client, each, player) for each in tracks.values()))
            catalogue = {tile: (each, header) for (tile, each), header in zip(tracks.items(), headers, strict=True)}
            await _Viewing(context, self, player, transport, tasks, client.manifest, catalogue).follow_rounds()


def _tracks_by_tile(manifest: Manifest, grid: Grid, rung: int) -> dict[int, Representation]:
    """A tile's place comes from its spatial relationship description (SRD)."""
    ladders: dict[int, list[Representation]] = {}
    for each in manifest.representations:
        assert each.region
        x, y, width, height = each.region[:4]
        tile = WHOLE_SPHERE if each.track == BACKDROP else y // height * grid.columns + x // width
        ladders.setdefault(tile, []).append(each)
    return {tile: ladder[0 if tile == WHOLE_SPHERE else rung] for tile, ladder in ladders.items()}


async def _header(client: DashClient, track: Representation, player: Player) -> TrackHeader:
    failed = partial(player.fetch_failed, track=track.track)
    return read_init(await insist(lambda _: client.read_init(track, None), failed))


@dataclass
class _Viewing:
    context: Context
    config: TileFetcher
    player: Player
    transport: Transport
    tasks: asyncio.TaskGroup
    manifest: Manifest
    catalogue: dict[int, tuple[Representation, TrackHeader]]

    async def follow_rounds(self) -> None:
        """Rounds overlap: one may still be arriving when the next is asked for. They are played in order."""
        number, previous, due_s = None, None, math.inf
        while True:
            tiles = TileSet(self._tiles_in_view())
            try:
                # A base station that went down in silence would otherwise be waited for as long as TCP backs off.
                async with asyncio.timeout(self.manifest.segment_s + self.config.patience_s):
                    routes = self._report(number, tiles.wanted)
                    opening = json.loads(await anext(routes, b""))
            except (OSError, ValueError) as error:
                self.player.fetch_failed(error, number=number)
                await asyncio.sleep(RETRY_PAUSE_S)
                continue
            # A slow answer must not delay the next report, so its time follows from the earlier rounds too.
            due_s += 0 if number is None else (opening["number"] - number) * self.manifest.segment_s  # rounds skipped
            began_s = min(self.context.clock.now() - opening["age_s"], due_s + _MOST_DRIFT_S)
            previous = self.tasks.create_task(self._receive(opening["number"], tiles, routes, previous))
            number, due_s = opening["number"] + 1, began_s + self.manifest.segment_s
            await self.context.sleep_until(due_s - self.config.lead_s)

    def _tiles_in_view(self) -> set[int]:
        seen = visible_tiles(self.config.screen.grid, self.config.fetched_view, *self.config.screen.gaze_deg)
        return set(np.flatnonzero(seen[0]).tolist())

    async def _report(self, number: int | None, tiles: set[int]) -> _Lines:
        config, now_s = self.config, self.context.clock.now()
        in_range = {name: rate for name, (_, signal) in config.neighbours.items() if (rate := signal.rate_bps(now_s))}
        tracks = [self.catalogue[tile][0].track for tile in sorted(tiles)]
        requester = Requester(self.context.host, tracks, config.downlink.rate_bps(now_s), in_range)
        url = config.base_station.url(VIEWPORT.format(channel=config.channel))
        report, rest = json.dumps({"number": number, "requester": asdict(requester)}).encode(), b""
        async with self.transport.request("POST", url, report) as response:
            async for data in response.parts(False):
                *lines, rest = (rest + data).split(b"\n")
                for line in lines:
                    yield line

    async def _receive(self, number: int, tiles: TileSet, routes: _Lines, previous: asyncio.Task[None] | None) -> None:
        try:
            async with aclosing(routes), asyncio.timeout(self.config.patience_s), asyncio.TaskGroup() as fetches:
                fetches.create_task(self._fetch(number, tiles, WHOLE_SPHERE, None))
                await self._follow_routes(number, tiles, routes, fetches)
        except TimeoutError as error:
            for tile in sorted({WHOLE_SPHERE, *tiles.wanted} - tiles.segments.keys()):
                self.player.fetch_failed(error, self.catalogue[tile][0].track, number)
        if previous:
            await previous
        plays_in_s = self.player.playout.buffered_s(self.context.clock.now())
        rate_bps = sum(self.catalogue[tile][0].bitrate_bps for tile in tiles.segments)
        self.player.add(tiles.piece(self.manifest, number, rate_bps))
        # A tile that is asked for late may have to be transcoded first, and can only be played from its start.
        needed_s = _TOP_UP_DEADLINES * self.config.delivery_deadline_s
        if plays_in_s > needed_s:
            self.tasks.create_task(self._top_up(number, tiles, plays_in_s - needed_s))

    async def _follow_routes(self, number: int, tiles: TileSet, routes: _Lines, fetches: asyncio.TaskGroup) -> None:
        unrouted = {self.catalogue[tile][0].track: tile for tile in tiles.wanted}
        try:
            async for line in routes:
                route = json.loads(line)
                fetches.create_task(self._fetch(number, tiles, unrouted.pop(route["track"]), route["provider"]))
        except OSError:
            for tile in unrouted.values():
                fetches.create_task(self._fetch(number, tiles, tile, None))

    async def _top_up(self, number: int, tiles: TileSet, after_s: float) -> None:
        """Shortly before a chunk plays, asks the base station for the tiles that the head has turned to since."""
        await asyncio.sleep(after_s)
        turned_to = self._tiles_in_view() - tiles.wanted
        tiles.wanted |= turned_to
        with suppress(TimeoutError):
            async with asyncio.timeout(self.config.patience_s):
                await asyncio.gather(*(self._fetch(number, tiles, tile, None) for tile in turned_to))

    async def _fetch(self, number: int, tiles: TileSet, tile: int, chosen: str | None) -> None:
        """`chosen` is the matching's provider, or None for a tile that was not matched."""
        config, (representation, header) = self.config, self.catalogue[tile]
        name = SegmentName(config.channel, representation.track, number)
        asked_s, provider = self.context.clock.now(), chosen or BASE_STATION
        failed = partial(self.player.fetch_failed, track=representation.track, number=number)

        async def from_base_station(method: str, path: str) -> bytes:
            return await insist(lambda _: self.transport.ask(method, config.base_station.url(path, name)), failed)

        if provider == BASE_STATION:
            data = await from_base_station("GET", SEGMENT)
        else:
            try:
                address = _OWN_HOST if provider == self.context.host else config.neighbours[provider][0]
                data = await self.transport.ask("GET", address.url(SEGMENT, name), within_s=config.delivery_deadline_s)
            except OSError as error:
                failed(error)
                data, provider = await from_base_station("POST", FALLBACK), BASE_STATION
        tiles.segments[tile], tiles.providers[tile] = (header, data), provider
        if tile != WHOLE_SPHERE:
            delay_s = self.context.clock.now() - asked_s
            self.context.log.emit(TileReceived(*name, self.context.name, len(data), chosen, provider, delay_s))
