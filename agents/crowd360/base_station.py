"""The base station: it hands out tiles to transcode, matches viewers with providers, and steps in for what fails."""

import asyncio
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from aiohttp import web

from minicast.agents.crowd360.protocol import FALLBACK, HEARTBEAT_S, TASK, VIEWPORT, Address, DeviceHeartbeat
from minicast.agents.crowd360.sources import TileSource
from minicast.agents.crowd360.supply import Contact, Tile, TileSupply, Upload
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import HTTP_PORT, SegmentServer, segment_name
from minicast.agents.server.store import Segment, SegmentName, SegmentStore
from minicast.agents.transport.http import HttpTransport
from minicast.agents.transport.messages import Peer, mailbox
from minicast.algorithms.crowd360.delivery import Requester, TileRouter
from minicast.algorithms.crowd360.events import BASE_STATION, CrowdRound, CrowdTrained, TileTask
from minicast.algorithms.crowd360.policy import Selector, TaskOutcome
from minicast.algorithms.crowd360.selection import assign_tasks
from minicast.algorithms.crowd360.tuning import task_cost_s
from minicast.media.packaging.cmaf import TrackHeader
from minicast.media.packaging.mpd import Manifest
from minicast.media.sphere.tiles import Tiling

_ROUNDS_KEPT = 10
_OFFLINE_AFTER_S = 2.5 * HEARTBEAT_S


@dataclass(frozen=True)
class BaseStationConfig:
    channel: str
    tiling: Tiling
    source: TileSource
    source_header: TrackHeader
    devices: tuple[str, ...]
    """In the selector's order."""
    selector: Selector
    router: TileRouter
    tasks: int
    copies: int
    alpha: float
    task_deadline_s: float
    delivery_deadline_s: float
    cloud: Address | None = None
    """Transcodes in the base station's place."""
    port: int = HTTP_PORT


@dataclass(frozen=True)
class _Round:
    number: int
    began_s: float
    tiles: dict[str, Tile]


@dataclass(frozen=True)
class _Task:
    """One that is over."""

    worker: int
    tile: Tile
    sent_s: float
    delay_s: float
    size_bytes: int = 0
    upload: asyncio.Task[Upload | None] | None = None
    """None if the task missed its deadline."""


@dataclass(frozen=True)
class _ViewportReport:
    requester: Requester
    number: int | None
    replies: asyncio.Queue[dict[str, Any]] = field(default_factory=asyncio.Queue)


async def main(context: Context, config: BaseStationConfig) -> None:
    chunks: asyncio.Queue[tuple[int, dict[str, bytes]]] = asyncio.Queue()
    with ThreadPoolExecutor(1) as transcoder:
        async with HttpTransport() as transport, asyncio.TaskGroup() as tasks:
            making = config.tiling, config.source_header, config.delivery_deadline_s, config.cloud
            station = _BaseStation(context, config, TileSupply(context, *making, transport, tasks, transcoder))
            tasks.create_task(station.run(config.port))
            tasks.create_task(config.source.run(context, config.tiling, lambda *chunk: chunks.put_nowait(chunk)))
            async with mailbox(station.hear, DeviceHeartbeat, port=config.port):
                while True:
                    await station.play_round(*await chunks.get())


class _BaseStation(SegmentServer):
    def __init__(self, context: Context, config: BaseStationConfig, supply: TileSupply) -> None:
        super().__init__(context, SegmentStore())
        self._config = config
        self._supply = supply
        self._targets = config.tiling.targets()
        self._contacts: dict[str, Contact] = {}
        self._rounds: dict[int, _Round] = {}
        self._reports: list[_ViewportReport] = []
        self.app.add_routes([web.post(VIEWPORT, self._answer_viewport), web.post(FALLBACK, self._answer_fallback)])
        self._announce()

    def _announce(self) -> None:
        channel, cadence = self._config.channel, self._config.tiling.cadence
        inits = dict(self._config.tiling.describe())
        for representation, init in inits.items():
            self.store.put_init(channel, representation.track, init)
        timing = self.context.clock.zero_unix, cadence.segment_s, cadence.fps
        self.store.announce(channel, Manifest(tuple(inits), *timing, window_s=(_ROUNDS_KEPT - 1) * cadence.segment_s))

    def hear(self, beat: DeviceHeartbeat, sender: Peer) -> None:
        self._contacts[beat.device] = Contact(Address(sender[0], beat.port), beat.uplink_bps, self.context.clock.now())

    async def play_round(self, number: int, sources: dict[str, bytes]) -> None:
        """Returns once every task and its upload is done or overdue. Delivery goes on meanwhile."""
        config, start = self._config, self._supply.tasks.create_task
        tiles, reports = self._publish(number, sources), self._admit(number)
        demand = Counter(track for report in reports for track in report.requester.tracks)
        if not demand:
            return
        difficulty = {track: tiles[track].rung.width * len(tiles[track].source) for track in demand}
        assigned = assign_tasks(self._choose_workers(number), demand, difficulty, config.copies)
        running = {worker: start(self._run_task(worker, tiles[track])) for worker, track in assigned.items()}
        for track, _ in demand.most_common():
            copies = [running[worker] for worker in assigned if assigned[worker] == track]
            start(self._match(tiles[track], copies, [each for each in reports if track in each.requester.tracks]))
        config.selector.learn(await asyncio.gather(*map(self._outcome, running.values())))

    def _publish(self, number: int, sources: dict[str, bytes]) -> dict[str, Tile]:
        channel = self._config.channel
        tiles = {
            track: Tile(SegmentName(channel, track, number), sources[source.name], rung)
            for track, (source, rung) in self._targets.items()
        }
        self._rounds = {kept: round_ for kept, round_ in self._rounds.items() if kept > number - _ROUNDS_KEPT}
        self._rounds[number] = _Round(number, self.context.clock.now(), tiles)
        for track, data in sources.items():
            self.store.put(SegmentName(channel, track, number), data)
        return tiles

    def _admit(self, number: int) -> list[_ViewportReport]:
        """The viewers who wait for this round, or for one that the source skipped."""
        reports = [report for report in self._reports if (report.number or 0) <= number]
        self._reports = [report for report in self._reports if (report.number or 0) > number]
        for report in reports:
            report.replies.put_nowait({"number": number, "age_s": 0.0})
        return reports

    def _choose_workers(self, number: int) -> list[int]:
        devices, now_s = self._config.devices, self.context.clock.now()
        heard = {name for name, contact in self._contacts.items() if now_s - contact.heard_s < _OFFLINE_AFTER_S}
        online = np.array([device in heard for device in devices])
        workers = self._config.selector.choose(online, self._config.tasks, now_s)
        self.context.log.emit(CrowdRound(number, list(compress(devices, online)), [devices[each] for each in workers]))
        if training := self._config.selector.training:
            self.context.log.emit(CrowdTrained(number, *training))
        return workers

    async def _run_task(self, worker: int, tile: Tile) -> _Task:
        device, clock, deadline_s = self._config.devices[worker], self.context.clock, self._config.task_deadline_s
        sent_s, address = clock.now(), self._contacts[device].address
        url = f"{address.url(TASK, tile.name)}?within_s={deadline_s}"
        try:
            size_bytes = int(await self._supply.transport.ask("PUT", url, tile.source, within_s=deadline_s))
        except OSError:
            return _Task(worker, tile, sent_s, deadline_s)
        upload = self._supply.start_upload(tile, device, address)
        return _Task(worker, tile, sent_s, clock.now() - sent_s, size_bytes, upload)

    async def _outcome(self, running: asyncio.Task[_Task]) -> TaskOutcome:
        """It waits for the upload only while the round lasts, so as not to hold up the next."""
        config, task = self._config, await running
        done_s, upload_s = self.context.clock.now(), config.delivery_deadline_s
        if task.upload:
            await asyncio.wait([task.upload], timeout=max(0.0, task.sent_s + config.tiling.cadence.segment_s - done_s))
            if task.upload.done() and (upload := task.upload.result()):
                upload_s = upload.delay_s
        cost_s, missed = task_cost_s(task.delay_s, upload_s, config.alpha), task.upload is None
        times_s = task.delay_s, cost_s, upload_s
        self.context.log.emit(TileTask(*task.tile.name, config.devices[task.worker], missed, *times_s, t=done_s))
        return TaskOutcome(task.worker, cost_s, missed)

    async def _match(self, tile: Tile, copies: list[asyncio.Task[_Task]], reports: list[_ViewportReport]) -> None:
        """Once every copy is done or overdue, so that the matching has them all to choose from."""
        tasks = [await copy for copy in copies]
        sizes = {self._config.devices[task.worker]: task.size_bytes for task in tasks if task.upload}
        size_bytes = max(sizes.values()) if sizes else len(await self._supply.make(tile))
        requesters, now_s = [report.requester for report in reports], self.context.clock.now()
        uplinks_bps = {device: self._contacts[device].uplink_bps for device in sizes}
        routing = self._config.router.route(8 * size_bytes, requesters, uplinks_bps, now_s, tile.is_uploaded)
        self.context.log.emit(matched := routing.event(*tile.name, size_bytes, now_s))
        for report in reports:
            report.replies.put_nowait({"track": tile.name.track, "provider": matched.providers[report.requester.name]})

    async def _answer_viewport(self, request: web.Request) -> web.StreamResponse:
        """A viewer that reports after its round has begun is served by the base station alone."""
        body = await request.json()
        report = _ViewportReport(Requester(**body["requester"]), body["number"])
        if round_ := self._rounds.get(body["number"]):
            report.replies.put_nowait({"number": round_.number, "age_s": self.context.clock.now() - round_.began_s})
            for track in report.requester.tracks:
                report.replies.put_nowait({"track": track, "provider": BASE_STATION})
        else:
            self._reports.append(report)
        response = web.StreamResponse(headers={"Content-Type": "application/jsonl"})
        with suppress(ConnectionError):
            await response.prepare(request)
            for _ in range(1 + len(report.requester.tracks)):
                await response.write(json.dumps(await report.replies.get()).encode() + b"\n")
        return response

    async def _answer_fallback(self, request: web.Request) -> web.Response:
        if (tile := self._tile(segment_name(request))) is None:
            raise web.HTTPNotFound
        return web.Response(body=await self._supply.make(tile))

    async def find_segment(self, name: SegmentName) -> Segment | None:
        """Any DASH client may ask for any tile: it is collected from the crowd, or else transcoded on the spot."""
        if name.track not in self._targets:
            return await super().find_segment(name)
        source = await super().find_segment(name._replace(track=self._targets[name.track][0].name))
        if source is None or (tile := self._tile(name)) is None:
            return None
        segment = Segment(name)
        segment.append(await self._supply.get(tile))
        segment.finish()
        return segment

    def _tile(self, name: SegmentName) -> Tile | None:
        return self._rounds[name.number].tiles.get(name.track) if name.number in self._rounds else None
