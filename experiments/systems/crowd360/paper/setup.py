"""Plays the selection of `crowd360-paper` in memory, under each reading of the paper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360.policy import NO_DEVICE, Flags, Selector, SelectorConfig, descending
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.paper.assumptions import MAIN, Crowd
from minicast.experiments.systems.crowd360.setup import selector_of
from minicast.experiments.systems.crowd360.workforce import Workforce
from minicast.topologies.radio import Floats

ROUNDS = 1000
PUBLISHED, CORRECTED, STABLEST, LEARNER = "bandit-published", "bandit", "crowd-transcoding", "drl-ts"


def paper_scenario(seed: int, rounds: int, *settings: str) -> Scenario:
    """The settings are those under `crowd360:`."""
    overrides = (f"seed={seed}", f"duration={rounds}s", *(f"crowd360.{setting}" for setting in settings))
    return load_scenario("crowd360-paper", [parse_setting(each) for each in overrides])


def settings_of(crowd: Crowd) -> list[str]:
    return [
        f"selection={crowd.policy}",
        f"tasks={crowd.tasks}",
        f"guarantee={100 * crowd.guarantee:g}%",
        f"bandit.eta={crowd.eta}",
        f"bandit.cost_unit={crowd.cost_unit_ms}ms",
        f"devices.count={crowd.devices}",
        f"devices.cpu.deviation={crowd.spread}",
        f"cell.bandwidth_mhz.deviation={5 * crowd.spread}",
        f"model.switch_delay={crowd.switch_ms}ms",
        f"model.task_cpu={crowd.task_ms}ms",
        f"tiles.ladder.0.rate={0.8 * crowd.tile_kbit:g}kbit",
        f"tiles.ladder.1.rate={1.2 * crowd.tile_kbit:g}kbit",
        *(["devices.offline=0%"] if crowd.always_online else []),
    ]


@dataclass(frozen=True)
class SelectionResult:
    workers: NDArray[np.int16]
    """By round, the most promising first. `NO_DEVICE` fills up a round that was short of devices."""
    missed: Flags
    """In the same shape."""
    mean_task_ms: Floats
    """By round, as are the next."""
    slowest_task_ms: Floats
    costs_ms: Floats
    queues: Floats
    """The mean over devices. 0 for a policy without queues."""
    regrets: Floats
    """The mean published rewards of the best devices online, less those of the chosen."""
    shares: Floats
    """By device: rounds worked over rounds online."""


class _ToldStability(Selector):
    """CrowdTranscoding, if it need not learn how often each device fails."""

    def __init__(self, config: SelectorConfig, chances: Floats, knows_all: bool) -> None:
        super().__init__(config)
        self._chances = chances if knows_all else chances * self.rng.random(len(chances))

    def rank(self) -> NDArray[np.intp]:
        return descending(self.incumbent, -self._chances)


def _selector(scenario: Scenario, cell: RadioCell, crowd: Crowd) -> Selector:
    """With the readings that no scenario key expresses."""
    shipped = selector_of(scenario, cell)
    config = replace(shipped.config, tuning=replace(shipped.config.tuning, untried_reward=crowd.untried_reward))
    if crowd.stability == "learnt":
        return type(shipped)(config)
    return _ToldStability(config, cell.offline_shares, knows_all=crowd.stability == "known")


def play_selection(scenario: Scenario, crowd: Crowd = MAIN.crowd) -> SelectionResult:
    cell = RadioCell(scenario)
    selector = _selector(scenario, cell, crowd)
    workforce, shape = Workforce(cell, selector), (cell.rounds, cell.settings.tasks)
    workers, missed = np.full(shape, NO_DEVICE, np.int16), np.zeros(shape, bool)
    delays_s, costs_s = np.full((2, *shape), np.nan)
    worked, queues = np.zeros_like(cell.online), np.zeros(cell.online.shape)
    for number in range(cell.rounds):
        tasks = workforce.play(number)
        row = number, slice(len(tasks.workers))
        workers[row], missed[row], delays_s[row], costs_s[row], _ = tasks
        worked[number], queues[number] = selector.worked, getattr(selector, "queues", 0)
    rewards = np.mean(cell.settings.bandit.cost_unit / workforce.kept_costs_s(), axis=0)
    best = np.sort(rewards * cell.online)[:, -cell.settings.tasks :].sum(axis=1)
    ever = cell.online.any(axis=0)
    return SelectionResult(
        workers,
        missed,
        mean_task_ms=1000 * np.nanmean(delays_s, axis=1),
        slowest_task_ms=1000 * np.nanmax(delays_s, axis=1),
        costs_ms=1000 * np.nanmean(costs_s, axis=1),
        queues=queues.mean(axis=1),
        regrets=best - (worked * rewards).sum(axis=1),
        shares=worked.sum(axis=0)[ever] / cell.online.sum(axis=0)[ever],
    )


def without_unused(crowd: Crowd) -> Crowd:
    """The constants that its policy lacks are those of the main reading, so that readings share their runs."""
    main = MAIN.crowd
    if crowd.policy != STABLEST:
        crowd = crowd._replace(stability=main.stability)
    if crowd.policy != PUBLISHED:
        crowd = crowd._replace(cost_unit_ms=main.cost_unit_ms, untried_reward=main.untried_reward)
    return crowd if crowd.policy in (PUBLISHED, CORRECTED) else crowd._replace(eta=main.eta, guarantee=main.guarantee)


class SelectionTrials:
    """Plays each crowd once for each seed, when it is first asked for."""

    def __init__(self, seeds: Sequence[int], rounds: int = ROUNDS) -> None:
        self.seeds, self.rounds = seeds, rounds
        self._played: dict[Crowd, list[SelectionResult]] = {}

    def scenarios(self, crowd: Crowd, *settings: str) -> list[Scenario]:
        return [paper_scenario(seed, self.rounds, *settings_of(crowd), *settings) for seed in self.seeds]

    def runs(self, crowd: Crowd) -> list[SelectionResult]:
        if (crowd := without_unused(crowd)) not in self._played:
            self._played[crowd] = [play_selection(each, crowd) for each in self.scenarios(crowd)]
        return self._played[crowd]

    def by_seed(self, crowd: Crowd, measure: Callable[[SelectionResult], float]) -> Floats:
        return np.array([measure(run) for run in self.runs(crowd)])

    def cost_ms(self, crowd: Crowd) -> Floats:
        return self.by_seed(crowd, lambda run: run.costs_ms.mean())

    def queue(self, crowd: Crowd) -> Floats:
        return self.by_seed(crowd, lambda run: run.queues.mean())

    def lowest_share(self, crowd: Crowd) -> Floats:
        return self.by_seed(crowd, lambda run: run.shares.min())
