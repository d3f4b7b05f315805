"""A crowd's fetcher, and how it takes the stock one's place in a plan."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from http import HTTPStatus
from urllib.parse import urlsplit

from minicast.agents.player.dash import DashFetcher, report_tuning_in
from minicast.agents.player.fetching import FetchLoop
from minicast.agents.player.player import Player, PlayerConfig
from minicast.agents.runtime.context import Context
from minicast.agents.server.server import HTTP_PORT
from minicast.agents.transport.base import Failed, StatusError, insist, patience_s
from minicast.algorithms.adaptation.policy import Policy
from minicast.algorithms.adaptation.session import Transfer
from minicast.common.events.playback import TunedIn
from minicast.experiments.engines.model.crowd import gate
from minicast.experiments.engines.model.crowd.gate import GATE_PORT, Channel, Gate, Part, Wanted
from minicast.experiments.engines.model.crowd.lines import Line, LoneLine, TcpLine
from minicast.experiments.engines.model.loop import settle
from minicast.experiments.engines.model.machine import simulated_machine
from minicast.experiments.plan.arrivals import last_network
from minicast.experiments.plan.changes import Kill, SetCarrier, SetHost, SetLink, StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.viewers import MOST_FOLLOWED
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.packaging.sizes import Sizes
from minicast.topologies.network import TCP_PAYLOAD_BYTES
from minicast.topologies.simulated.hosts import ANY
from minicast.topologies.simulated.steady import LoneFlow
from minicast.topologies.simulated.trains import TCP, Header


@dataclass(frozen=True)
class CrowdFetcher:
    manifest_url: str
    policy: Policy
    changing_links: frozenset[str]

    async def run(self, context: Context, player: Player) -> None:
        context.log.emit(TunedIn(*player.playout.who, self.manifest_url))
        requests = _Requests(self)
        try:
            await requests.read_manifest(partial(report_tuning_in, player))
            await _CrowdLoop(context, player, self.policy, requests).run()
        finally:
            requests.line.hang_up()


class _Requests:
    """One viewer's, one at a time."""

    def __init__(self, fetcher: CrowdFetcher) -> None:
        self._url, kernel = fetcher.manifest_url, simulated_machine().kernel
        self._scheduler, self._loop = kernel.routes.scheduler, asyncio.get_running_loop()
        header = kernel.header(TCP, (ANY, 0), (str(urlsplit(self._url).hostname), GATE_PORT))
        self._server = kernel.kernels[str(kernel.routes.owner(header.destination))]
        up = kernel.routes.crossed(kernel.host.name, header)
        down = kernel.routes.crossed(self._server.host.name, Header(TCP, *header[3:], *header[1:3]))
        self.line: Line
        if LoneFlow.fits(down, up) and fetcher.changing_links.isdisjoint(each.link.name for each in (*down, *up)):
            flow = LoneFlow(down, up, self._scheduler.now_s)
            self.line = LoneLine(self, self._url, self._scheduler, flow, self._gate)
        else:
            self.line = TcpLine(self, self._url, kernel, header)
        self._done: asyncio.Future[bool] = self._loop.create_future()
        self._download: tuple[FetchLoop, Transfer] | None = None
        self._first_byte_s: float | None = None
        self._silence_s = self._deadline_s = 0.0
        self._alarm_s = math.inf

    @property
    def _gate(self) -> Gate:
        found = self._server.services[GATE_PORT]
        assert isinstance(found, Gate)
        return found

    async def read_manifest(self, failed: Failed) -> None:
        await insist(lambda failures: self.ask((None, None), patience_s(failures)), failed, backs_off=True)
        self.channel: Channel = self._gate.channels[self._url]

    def ask(
        self, wanted: Wanted, silence_s: float, download: tuple[FetchLoop, Transfer] | None = None
    ) -> asyncio.Future[bool]:
        """It ends False if the download is given up."""
        self._done, self._download, self._silence_s = self._loop.create_future(), download, silence_s
        self._deadline_s = self._scheduler.now_s + silence_s
        if self._deadline_s < self._alarm_s:
            self._set_alarm()
        self.line.ask(wanted)
        return self._done

    def begin(self, first_byte_s: float) -> None:
        self._first_byte_s = first_byte_s

    def hear(self, size_bytes: int, completed: Part | None) -> None:
        first_byte_s, self._first_byte_s = self._first_byte_s, None
        if self._done.done():
            return
        self._deadline_s = self._scheduler.now_s + self._silence_s
        if completed and completed.status != HTTPStatus.OK:
            self._done.set_exception(StatusError(completed.status))
            return
        if self._download:
            loop, transfer = self._download
            if first_byte_s is not None and size_bytes > TCP_PAYLOAD_BYTES:
                transfer.receive(TCP_PAYLOAD_BYTES, first_byte_s, ends_chunk=False)
                size_bytes -= TCP_PAYLOAD_BYTES
            if not loop.take(transfer, size_bytes, completed.pieces if completed else (), completed is not None):
                self.line.hang_up()
                settle(self._done, False)
        if completed and completed.is_last:
            settle(self._done, True)

    def fail(self, error: OSError) -> None:
        self.line.hang_up()
        if not self._done.done():
            self._done.set_exception(error)

    def _set_alarm(self) -> None:
        self._alarm_s = self._deadline_s
        self._scheduler.at(self._alarm_s, self._ring, self._alarm_s)

    def _ring(self, alarm_s: float) -> None:
        if alarm_s != self._alarm_s:
            return
        self._alarm_s = math.inf
        if self._done.done():
            return
        if self._deadline_s > alarm_s:
            self._set_alarm()
        else:
            self.fail(TimeoutError())


class _CrowdLoop(FetchLoop):
    def __init__(self, context: Context, player: Player, policy: Policy, requests: _Requests) -> None:
        self._requests = requests
        self._initialised: set[str] = set()
        super().__init__(context, player, policy, abandons=True)

    @property
    def manifest(self) -> Manifest:
        return self._requests.channel.manifest

    def ladder(self) -> Sequence[Representation]:
        return self._requests.channel.ladder

    async def read_manifest(self) -> Manifest:
        await self._requests.read_manifest(self.player.fetch_failed)
        return self.manifest

    async def read_sizes(self, path: str) -> Sizes:
        """Like the manifest, they cost a crowd nothing."""
        return await self._requests.channel.sizes(path)

    async def download(self, chosen: Representation, number: int, transfer: Transfer, silence_s: float) -> bool:
        if chosen.track not in self._initialised:
            asked_s = self.context.clock.now()
            await self._requests.ask((chosen, None), silence_s)
            self.session.note_round_trip(self.context.clock.now() - asked_s)
            self._initialised.add(chosen.track)
        return await self._requests.ask((chosen, number), silence_s, (self, transfer))


def lighten_crowd(plan: Plan) -> None:
    """Gives a crowd's stock players this fetcher."""
    if not plan.audience.is_crowd:
        return
    _, network = last_network(plan)
    origins = {network.address(name): name for name, host in network.hosts.items() if host.role == "origin"}
    changes = [change for _, change in plan.timeline]
    stopped = {
        each.host if isinstance(each, SetHost) else each.name for each in changes if isinstance(each, SetHost | Kill)
    }
    changing = {each.link for each in changes if isinstance(each, SetLink | SetCarrier)}
    changing.update(link.name for host in stopped & network.hosts.keys() for link in network.links_of(host))
    urls: dict[str, dict[str, None]] = {}
    is_vast = len(plan.audience.viewers) > MOST_FOLLOWED

    def lighter(real: PlayerConfig, start: StartAgent[PlayerConfig]) -> PlayerConfig:
        if type(real.fetcher) is not DashFetcher:
            return real
        url, is_brief = urlsplit(real.fetcher.manifest_url), is_vast and real.decoder is None
        if url.hostname not in origins or url.port not in (None, HTTP_PORT):
            return real  # a cache must see every request
        urls.setdefault(origins[url.hostname], {})[url.geturl()] = None
        if is_brief:
            plan.brief_nodes.add(start.host)
        return replace(
            real,
            fetcher=CrowdFetcher(url.geturl(), real.fetcher.policy, frozenset(changing)),
            playout=replace(real.playout, sample_s=math.inf) if is_brief else real.playout,
            # It need only be up to date when it is killed.
            tick_s=real.tick_s if stopped & {start.host, start.name} else plan.duration_s,
        )

    for index, (time_s, start) in enumerate(plan.timeline):
        if isinstance(start, StartAgent) and isinstance(start.config, PlayerConfig):
            plan.timeline[index] = time_s, replace(start, config=lighter(start.config, start))
    plan.timeline[:0] = [(0.0, StartAgent(f"{host}-gate", host, gate.main, [*each])) for host, each in urls.items()]
    if urls:
        plan.notes.append("A crowd's TCP is modelled more coarsely, and reading the manifest again costs it nothing.")
    if urls and is_vast:
        plan.notes.append("Buffers and links are logged over time only for the first `viewers.decode` viewers.")
