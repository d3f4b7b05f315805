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
from minicast.algorithms.crowd360.policy import Selector, TaskOutcome
from minicast.algorithms.crowd360.selection import assign_tasks
from minicast.algorithms.crowd360.tuning import task_cost_s
from minicast.common.events import EventLog
from minicast.experiments.engines.model.steady import check_alone
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360 import setup
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.setup import CHANNEL
from minicast.media.sphere.geometry import visible_tiles
from minicast.media.sphere.tiles import BACKDROP

_FREE_TILES = {"own": "only the tile it made", "all": "all its tiles, as in the paper's eq 7,"}


class Workforce:
    """Who works in each round and how long they take. This much does not depend on the viewers."""

    def __init__(self, cell: RadioCell, selector: Selector) -> None:
        self._cell, self._selector = cell, selector
        self._settings = settings = cell.settings
        self._previous: set[int] = set()
        up_bps, down_bps = (each[:, : len(cell.devices)] for each in (cell.cell_rates_bps, cell.downlink_rates_bps))
        download_s = 2 * settings.cell.delay + settings.tiles.source.rate * cell.round_s / down_bps
        self._tasks_s = settings.model.task_cpu / cell.cpu + settings.model.download * download_s
        self._uploads_s = np.mean([rung.rate for rung in settings.tiles.ladder]) * cell.round_s / up_bps

    def usual_costs_s(self) -> list[float]:
        """Each device's true mean cost while it keeps its task."""
        tasks_s = np.minimum(self._tasks_s, self._settings.task_deadline).mean(axis=0)
        times_s = zip(tasks_s, self._uploads_s.mean(axis=0), strict=True)
        return [task_cost_s(task_s, upload_s, self._settings.bandit.alpha) for task_s, upload_s in times_s]

    def play(self, number: int) -> list[tuple[TaskOutcome, float]]:
        """Each worker's outcome and task delay, the most promising worker first."""
        settings, results = self._settings, []
        workers = self._selector.choose(self._cell.online[number], settings.tasks, self._cell.begins_s(number))
        for worker in workers:
            switch_s = 0.0 if worker in self._previous else settings.model.switch_delay
            needed_s = float(self._tasks_s[number, worker]) + switch_s
            delay_s = min(needed_s, settings.task_deadline)
            cost_s = task_cost_s(delay_s, float(self._uploads_s[number, worker]), settings.bandit.alpha)
            results.append((TaskOutcome(worker, cost_s, missed=needed_s > delay_s), delay_s))
        self._selector.learn([outcome for outcome, _ in results])
        self._previous = set(workers)
        return results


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
    def __init__(self, scenario: Scenario, cell: RadioCell, notes: list[str], shares_links: bool = True) -> None:
        """Without `shares_links` each tile has its link to itself, as in the paper's equations."""
        self._cell, self._settings, self._end_s = cell, cell.settings, scenario.duration
        self._shares_links, self._playout = shares_links, setup.playout_of(scenario)
        self._busy_until_s: dict[tuple[str, str], float] = {}
        """By provider and requester."""
        self._workforce = Workforce(cell, setup.selector_of(scenario, cell))
        self._router = setup.router_of(scenario)
        self._tiling = tiling = setup.tiling_of(scenario)
        self._rungs = {track: rung for track, (_, rung) in tiling.targets().items()}
        self._tracks = [[tiling.rung(tile, step).name for tile in range(tiling.grid.tiles)] for step in tiling.ladder]
        view, times_s = setup.fetched_view_of(cell.settings), cell.round_s * np.arange(cell.rounds)
        self._seen = [visible_tiles(tiling.grid, view, *head.at(times_s)) for head in setup.heads_of(scenario, notes)]

    async def main(self, context: Context, _: None) -> None:
        """As an agent of the base station's. Each round is worked out while its chunk is being made."""
        for number in self.rounds(context.log):
            await context.sleep_until(self._cell.begins_s(number) - self._cell.round_s)
        raise Finished

    def rounds(self, log: EventLog) -> Iterator[int]:
        """Yields the number of each before it plays it."""
        self._log, hosts = log, self._cell.requester_hosts
        self._players = {name: Playout(self._playout, log.emit, (name, CHANNEL), 0.0, name) for name in hosts}
        self._arrived_s = dict.fromkeys(hosts, 0.0)
        costs_s = dict(zip(self._cell.devices, self._workforce.usual_costs_s(), strict=True))
        self._log.emit(events.CrowdCosts(costs_s, t=0.0))
        for number in range(self._cell.rounds):
            yield number
            round_ = _Round(number, self._cell.begins_s(number), self._reports(number))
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

    def _reports(self, number: int) -> list[Requester]:
        cell, direct_bps, reports = self._cell, self._cell.direct_rates_bps(number).tolist(), []
        for index, host in enumerate(cell.requesters):
            rung = self._tracks[index % len(self._tracks)]
            tracks = [rung[tile] for tile in np.flatnonzero(self._seen[index][number])]
            neighbours_bps = dict(zip(cell.devices, direct_bps[index], strict=True))
            downlink_bps = float(cell.downlink_rates_bps[number, host])
            reports.append(Requester(cell.hosts[host], tracks, downlink_bps, neighbours_bps))
        return reports

    def _transcode(self, round_: _Round, demand: Counter[str]) -> None:
        devices, results = self._cell.devices, self._workforce.play(round_.number)
        workers = [outcome.device for outcome, _ in results]
        online = [devices[index] for index in np.flatnonzero(self._cell.online[round_.number])]
        names = [devices[worker] for worker in workers]
        self._log.emit(events.CrowdRound(round_.number, online, names, t=round_.began_s))
        round_.workers.update(names)
        difficulty = {track: self._rungs[track].width for track in demand}
        assigned = assign_tasks(workers, demand, difficulty, self._settings.copies)
        for name, (outcome, delay_s) in zip(names, results, strict=True):
            track, done_s = assigned[outcome.device], round_.began_s + delay_s
            round_.ready_s[track] = max(done_s, round_.ready_s.get(track, 0.0))
            if not outcome.missed:
                uplink_bps = float(self._cell.cell_rates_bps[round_.number, outcome.device])
                round_.makers.setdefault(track, {})[name] = uplink_bps
            times = round(delay_s, 6), round(outcome.cost_s, 6)
            self._log.emit(events.TileTask(CHANNEL, track, round_.number, name, outcome.missed, *times, t=done_s))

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
        free = round_.workers if settings.model.free_tiles == "all" else set()
        matched = [each for each in wanting if each.name not in free]
        routes = self._router.route(8 * size_bytes, matched, makers, ready_s)
        routes |= {each.name: Route(each.name, 0.0) for each in wanting if each.name in free}
        providers = {name: route.provider for name, route in routes.items()}
        self._log.emit(events.TileMatched(CHANNEL, track, round_.number, size_bytes, providers, t=ready_s))
        for requester in wanting:
            chosen, delay_s = routes[requester.name]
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
        if not self._shares_links or provider == requester.name:
            return from_s
        rate_bps = requester.downlink_bps if provider == BASE_STATION else requester.neighbours_bps[provider]
        return max(from_s, self._busy_until_s.get((provider, requester.name), 0.0)) + bits / rate_bps

    def _arrive(
        self, round_: _Round, requester: Requester, provider: str, track: str, bits: float, due_s: float
    ) -> float | None:
        """When a tile arrives that would be there at `due_s` on an idle link. None if the requester gives it up."""
        name, given_up_s = requester.name, round_.began_s + TileFetcher.patience_s
        arrived_s = max(due_s, self._passed_s(requester, provider, bits, round_.began_s))
        is_in_time = arrived_s <= given_up_s or not self._shares_links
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
        free = _FREE_TILES[cell.settings.model.free_tiles]
        plan.notes.append(f"A requester that is transcoding gets {free} without delay.")
    plan.notes.append(
        "This cell is in a steady state: tiles have nominal sizes and cross each link one after another, without TCP, "
        "and no device leaves in the middle of a round."
    )
