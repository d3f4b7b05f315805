"""A cell too large for agents, by the paper's own equations, with the real selector, router and play-out clock."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from minicast.agents.crowd360.viewer import TileFetcher
from minicast.agents.runtime.context import Context, Finished
from minicast.algorithms.adaptation.playout import Piece, Playout
from minicast.algorithms.crowd360 import events
from minicast.algorithms.crowd360.delivery import Requester, Route
from minicast.algorithms.crowd360.events import BASE_STATION, CLOUD
from minicast.algorithms.crowd360.selection import assign_tasks
from minicast.common.events import EventLog
from minicast.experiments.engines.model.steady import check_alone
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360 import setup
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.setup import CHANNEL
from minicast.experiments.systems.crowd360.workforce import Workforce
from minicast.media.sphere.tiles import BACKDROP


@dataclass
class _Round:
    number: int
    began_s: float
    requesters: list[Requester]
    workers: set[str] = field(default_factory=set)
    ready_s: dict[str, float] = field(default_factory=dict)
    """For each track, when its last copy was done or overdue."""
    makers: dict[str, dict[str, float]] = field(default_factory=dict)
    server_free_s: float = 0.0
    complete_s: dict[str, float] = field(default_factory=dict)
    """For each requester, when its last tile arrived or was given up."""
    received_bits: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class CellModel:
    def __init__(self, scenario: Scenario, cell: RadioCell, notes: list[str]) -> None:
        self._cell, self._settings, self._end_s = cell, cell.settings, scenario.duration
        self._playout = setup.playout_of(scenario)
        self._busy_until_s: dict[tuple[str, str], float] = {}
        """By provider and requester."""
        self._selector = setup.selector_of(scenario, cell)
        self._workforce = Workforce(cell, self._selector)
        self._router = setup.router_of(scenario)
        self._tiling = tiling = setup.tiling_of(scenario)
        self._rungs = {track: rung for track, (_, rung) in tiling.targets().items()}
        self._scenario, self._heads = scenario, setup.heads_of(scenario, notes)

    async def main(self, context: Context, _: None) -> None:
        """As an agent of the base station's. Each round is worked out while its chunk is being made."""
        for number in self._rounds(context.log):
            await context.sleep_until(self._cell.begins_s(number) - self._cell.round_s)
        raise Finished

    def _rounds(self, log: EventLog) -> Iterator[int]:
        """Yields the number of each before it plays it."""
        self._log, hosts = log, self._cell.requester_hosts
        self._players = {name: Playout(self._playout, log.emit, (name, CHANNEL), 0.0, name) for name in hosts}
        self._arrived_s = dict.fromkeys(hosts, 0.0)
        costs_s = dict(zip(self._cell.devices, self._workforce.kept_costs_s().mean(axis=0).tolist(), strict=True))
        self._log.emit(events.CrowdCosts(costs_s, t=0.0))
        times_s = self._cell.round_s * np.arange(self._cell.rounds, dtype=np.float64)
        for number, wanted in enumerate(setup.tracks_in_view(self._scenario, self._heads, times_s)):
            yield number
            round_ = _Round(number, self._cell.begins_s(number), self._reports(number, wanted))
            demand = Counter(track for requester in round_.requesters for track in requester.tracks)
            self._transcode(round_, demand)
            backdrop_bits = self._tiling.backdrop.bitrate_bps * self._cell.round_s
            for requester in round_.requesters:
                self._arrive(round_, requester, BASE_STATION, BACKDROP, backdrop_bits, round_.began_s)
            for track in sorted(demand, key=lambda track: round_.ready_s.get(track, 0.0)):
                self._deliver(round_, track)
            self._play(round_)
        for playout in self._players.values():
            playout.play_until(self._end_s, modelled=True)
            playout.finish(self._end_s)

    def _reports(self, number: int, wanted: list[list[str]]) -> list[Requester]:
        cell, direct_bps, reports = self._cell, self._cell.direct_rates_bps(number).tolist(), []
        for index, host in enumerate(cell.requesters):
            neighbours_bps = dict(zip(cell.devices, direct_bps[index], strict=True))
            downlink_bps = float(cell.downlink_rates_bps[number, host])
            reports.append(Requester(cell.hosts[host], wanted[index], downlink_bps, neighbours_bps))
        return reports

    def _transcode(self, round_: _Round, demand: Counter[str]) -> None:
        devices, number, tasks = self._cell.devices, round_.number, self._workforce.play(round_.number)
        online = [devices[index] for index in np.flatnonzero(self._cell.online[number])]
        names = [devices[worker] for worker in tasks.workers]
        self._log.emit(events.CrowdRound(number, online, names, t=round_.began_s))
        if training := self._selector.training:
            self._log.emit(events.CrowdTrained(number, *training, t=round_.began_s))
        round_.workers.update(names)
        difficulty = {track: self._rungs[track].width for track in demand}
        assigned = assign_tasks(tasks.workers.tolist(), demand, difficulty, self._settings.copies)
        for worker, missed, delay_s, cost_s, upload_s in zip(*(each.tolist() for each in tasks), strict=True):
            name, track, done_s = devices[worker], assigned[worker], round_.began_s + delay_s
            round_.ready_s[track] = max(done_s, round_.ready_s.get(track, 0.0))
            if not missed:
                round_.makers.setdefault(track, {})[name] = float(self._cell.cell_rates_bps[number, worker])
            times_s = round(delay_s, 6), round(cost_s, 6), round(upload_s, 6)
            self._log.emit(events.TileTask(CHANNEL, track, number, name, missed, *times_s, t=done_s))

    def _make(self, round_: _Round, track: str, asked_s: float) -> float:
        """When a server has made the tile. The base station makes one at a time, and the cloud all at once."""
        settings = self._settings
        task_s = settings.model.task_cpu / settings.model.server_cpu
        if settings.selection == "cloud":
            host, done_s = CLOUD, asked_s + task_s + settings.backhaul
        else:
            host, done_s = BASE_STATION, max(asked_s, round_.server_free_s) + task_s
            round_.server_free_s = done_s
        self._log.emit(events.TileTranscoded(CHANNEL, track, round_.number, host, round(done_s - asked_s, 6), t=done_s))
        return done_s

    def _deliver(self, round_: _Round, track: str) -> None:
        settings, makers = self._settings, round_.makers.get(track, {})
        ready_s = round_.ready_s.get(track, round_.began_s)
        ready_s = ready_s if makers else self._make(round_, track, ready_s)
        size_bytes = round(self._rungs[track].bitrate_bps * self._cell.round_s / 8)
        wanting = [each for each in round_.requesters if track in each.tracks]
        free = round_.workers if setup.frees_all_tiles(settings) else set()
        routing = self._router.route(
            8 * size_bytes, [each for each in wanting if each.name not in free], makers, ready_s
        )
        routing.routes.update({each.name: Route(each.name, 0.0) for each in wanting if each.name in free})
        self._log.emit(routing.event(CHANNEL, track, round_.number, size_bytes, ready_s))
        for requester in wanting:
            chosen, delay_s = routing.routes[requester.name]
            provider, bits, due_s = chosen, 8 * size_bytes, ready_s + delay_s
            if chosen not in (BASE_STATION, requester.name):
                given_up_s = ready_s + settings.delivery_deadline
                if max(due_s, self._passed_s(requester, chosen, bits, ready_s)) > given_up_s:
                    self._players[requester.name].fetch_failed(given_up_s, track, round_.number, "TimeoutError")
                    provider = BASE_STATION
                    due_s = given_up_s + self._router.cell_transfer_s(bits, requester.downlink_bps)
            if (arrived_s := self._arrive(round_, requester, provider, track, bits, due_s)) is not None:
                delivery = requester.name, size_bytes, chosen, provider, round(arrived_s - ready_s, 6)
                self._log.emit(events.TileReceived(CHANNEL, track, round_.number, *delivery, t=arrived_s))

    def _passed_s(self, requester: Requester, provider: str, bits: float, from_s: float) -> float:
        """The earliest that these bits can have crossed their link, behind those before them."""
        if provider == requester.name:
            return from_s
        rate_bps = requester.downlink_bps if provider == BASE_STATION else requester.neighbours_bps[provider]
        return max(from_s, self._busy_until_s.get((provider, requester.name), 0.0)) + bits / rate_bps

    def _arrive(
        self, round_: _Round, requester: Requester, provider: str, track: str, bits: float, due_s: float
    ) -> float | None:
        """When a tile arrives that would be there at `due_s` on an idle link. None if the requester gives it up."""
        name, given_up_s = requester.name, round_.began_s + TileFetcher.patience_s
        arrived_s = max(due_s, self._passed_s(requester, provider, bits, round_.began_s))
        is_in_time = arrived_s <= given_up_s
        round_.complete_s[name] = max(arrived_s if is_in_time else given_up_s, round_.complete_s.get(name, 0.0))
        if not is_in_time:
            self._players[name].fetch_failed(given_up_s, track, round_.number, "TimeoutError")
            return None
        self._busy_until_s[provider, name] = arrived_s
        round_.received_bits[name] += bits
        return arrived_s

    def _play(self, round_: _Round) -> None:
        """A chunk is played as a single frame: all its frames would have the same latency."""
        round_s = self._cell.round_s
        for name, playout in self._players.items():
            arrived_s = self._arrived_s[name] = max(self._arrived_s[name], round_.complete_s[name])
            if arrived_s < self._end_s:
                rate_bps = round(round_.received_bits[name] / round_s)
                playout.play_until(arrived_s, modelled=True)
                playout.add(Piece("viewport", round_.number, round_.number * round_s, 1, round_s, rate_bps), arrived_s)


def plan_steady_state(scenario: Scenario, plan: Plan, cell: RadioCell) -> None:
    check_alone(scenario, "crowd360")
    plan.at(0, StartAgent(BASE_STATION, BASE_STATION, CellModel(scenario, cell, plan.notes).main, None))
    setup.add_cell(scenario, cell, plan)
    plan.brief_nodes.update([BASE_STATION, *cell.hosts])
    setup.note_tuning(cell, plan.notes)
    if cell.settings.requesters.transcode:
        free = (
            "all its tiles, as in the paper's eq 7,"
            if setup.frees_all_tiles(cell.settings)
            else "only the tile it made"
        )
        plan.notes.append(f"A requester that is transcoding gets {free} without delay.")
    plan.notes.append(
        "This cell is in a steady state: tiles have nominal sizes and cross each link one after another, without TCP, "
        "uploads are calculated and not sent, and no device leaves in the middle of a round."
    )
