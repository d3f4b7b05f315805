"""Plays `crowd360-paper` in memory: the selection alone, the matching of one tile, or the whole cell."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from minicast.algorithms.crowd360.delivery import Requester, TileRouter
from minicast.algorithms.crowd360.events import BASE_STATION, TileReceived, TileTask, TileTranscoded
from minicast.algorithms.crowd360.matching import base_station_only
from minicast.algorithms.crowd360.policy import MatchingProblem
from minicast.common.events import Event, EventLog
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.metrics import timed_tasks, viewport_delays_s
from minicast.experiments.systems.crowd360.setup import selector_of
from minicast.experiments.systems.crowd360.steady import CellModel, Workforce
from minicast.topologies.radio import Floats

_TILE_BITS, _HOLDERS, _REQUESTERS = 500_000, 5, 15


def paper_scenario(seed: int, rounds: int, *settings: str) -> Scenario:
    """The settings are those under `crowd360:`."""
    overrides = (f"seed={seed}", f"duration={rounds}s", *(f"crowd360.{setting}" for setting in settings))
    return load_scenario("crowd360-paper", [parse_setting(each) for each in overrides])


@dataclass(frozen=True)
class SelectionResult:
    costs_ms: Floats
    """By round, the mean over its tasks."""
    shares: Floats
    """By device: rounds worked over rounds online."""
    queues: Floats
    """By round, the mean over devices. 0 for a policy without queues."""
    regrets: Floats
    """By round: the usual rewards of the best devices online less those of the chosen. The best device's is 1."""


def play_selection(scenario: Scenario) -> SelectionResult:
    cell = RadioCell(scenario)
    selector = selector_of(scenario, cell)
    workforce = Workforce(cell, selector)
    rewards = 1 / np.array(workforce.usual_costs_s())
    rewards /= rewards.max()
    worked = np.zeros_like(cell.online)
    costs_ms, queues, regrets = np.zeros((3, cell.rounds))
    for number, online in enumerate(cell.online):
        costs_ms[number] = 1000 * fmean([outcome.cost_s for outcome, _ in workforce.play(number)])
        chosen = worked[number] = selector.worked
        queues[number] = np.mean(getattr(selector, "queues", 0))
        regrets[number] = np.sort(rewards[online])[-chosen.sum() :].sum() - rewards[chosen].sum()
    ever = cell.online.any(axis=0)
    return SelectionResult(costs_ms, worked.sum(axis=0)[ever] / cell.online.sum(axis=0)[ever], queues, regrets)


def tile_problems(seed: int, tiles: int, quota: int) -> list[MatchingProblem]:
    """As the router puts them to a matching, for tiles that 5 devices hold and 15 requesters want."""
    cell, rng = RadioCell(paper_scenario(seed, tiles)), np.random.default_rng(seed)
    problems, names = [], cell.devices

    def keep(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
        problems.append(problem)
        return base_station_only(problem, rng)

    router = TileRouter(keep, quota, 0.0, rng)
    for number, cell_bps in enumerate(cell.cell_rates_bps):
        direct_bps = cell.direct_rates_bps(number)
        makers = rng.choice(range(len(cell.requesters), len(names)), _HOLDERS, replace=False)
        requesters = [
            Requester(names[index], (), cell_bps[index], dict(zip(names, direct_bps[index].tolist(), strict=True)))
            for index in rng.choice(cell.requesters, _REQUESTERS, replace=False)
        ]
        router.route(_TILE_BITS, requesters, {names[each]: cell_bps[each] for each in makers})
    return problems


class _MemoryLog(EventLog):
    """Writing and parsing a cell's events would take longer than modelling it."""

    def __init__(self) -> None:
        self.by_kind: dict[type, list[Any]] = defaultdict(list)

    def emit(self, event: Event) -> None:
        self.by_kind[type(event)].append(event)


@dataclass(frozen=True)
class SchemeResult:
    task_ms: Floats
    """By round, the mean over its tasks."""
    delivery_ms: Floats
    """By round and requester, the delay of the slowest tile."""
    direct_tile_ms: float
    """The mean over the tiles matched to a direct link; NaN if there were none."""
    base_station_tile_ms: float

    @property
    def system_ms(self) -> Floats:
        return np.asarray(self.task_ms + self.delivery_ms.mean(axis=1))


def play_cell(scenario: Scenario) -> SchemeResult:
    cell, log = RadioCell(scenario), _MemoryLog()
    for _ in CellModel(scenario, cell, [], shares_links=False).rounds(log):
        pass
    tasks, received = timed_tasks(log.by_kind[TileTask], log.by_kind[TileTranscoded]), log.by_kind[TileReceived]
    numbers, delays_s = [task.number for task in tasks], [task.delay_s for task in tasks]
    hosts, slowest_s = cell.requester_hosts, viewport_delays_s(received)
    direct_s = [tile.delay_s for tile in received if tile.chosen not in (BASE_STATION, tile.viewer)]
    relayed_s = [tile.delay_s for tile in received if tile.chosen == BASE_STATION]
    return SchemeResult(
        task_ms=1000 * np.bincount(numbers, delays_s) / np.bincount(numbers),
        delivery_ms=1000 * np.array([[slowest_s[each, number] for each in hosts] for number in range(cell.rounds)]),
        direct_tile_ms=1000 * fmean(direct_s or [np.nan]),
        base_station_tile_ms=1000 * fmean(relayed_s or [np.nan]),
    )
