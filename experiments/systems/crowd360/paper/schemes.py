"""Delivery by the paper's equations 3 to 7, in which every tile has its link to itself."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360 import matching
from minicast.algorithms.crowd360.policy import NO_DEVICE, Matcher, MatchingProblem
from minicast.algorithms.crowd360.selection import assign_tasks
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.crowd360.cell import RadioCell, random_stream
from minicast.experiments.systems.crowd360.paper.assumptions import Crowd, Setup
from minicast.experiments.systems.crowd360.paper.setup import (
    CORRECTED,
    LEARNER,
    SelectionResult,
    SelectionTrials,
    without_unused,
)
from minicast.experiments.systems.crowd360.setup import heads_of, tiling_of, tracks_in_view
from minicast.media.sphere.head import HeadTrace
from minicast.topologies.radio import Floats

PRM, PROVIDER_RANDOM, FULL_RANDOM, TTM = "CA-Live360", "Provider-Random", "Full-Random", "TTM"
BOTH_CORRECTED, DRL_TS, CLOUD = "CA-Live360 corrected", "DRL-TS", "Cloud"
SCHEMES = (PRM, PROVIDER_RANDOM, FULL_RANDOM, TTM, BOTH_CORRECTED, DRL_TS, CLOUD)
_LAST_S = 1e3
"""Added to the base station's delays, it puts them below every link and keeps their order."""


@dataclass(frozen=True)
class SchemeResult:
    """Of the rounds that were sampled."""

    task_ms: Floats
    delivery_ms: Floats
    """By round and requester, the delay of the slowest tile. NaN while it is offline."""
    direct_tile_ms: float
    """The mean over the tiles matched to a direct link; NaN if there were none."""
    base_station_tile_ms: float

    @property
    def mean_delivery_ms(self) -> Floats:
        return np.asarray(np.nanmean(self.delivery_ms, axis=1))

    @property
    def system_ms(self) -> Floats:
        return self.task_ms + self.mean_delivery_ms


def as_preferred(problem: MatchingProblem, setup: Setup) -> MatchingProblem:
    """With the preferences of this reading, which every scheme is given alike."""
    if setup.ranks_base_station_last:
        return replace(problem, base_station_delays=problem.base_station_delays + _LAST_S)
    return problem


def propose_once(problem: MatchingProblem, rng: np.random.Generator) -> list[int]:
    """Provider-Random, if a requester that is refused goes to the base station."""
    delays = problem.device_delays
    favourites = np.where(delays == delays.min(axis=1, keepdims=True, initial=np.inf), delays, np.inf)
    return matching.provider_random(replace(problem, device_delays=favourites), rng)


def _matcher(scheme: str, setup: Setup) -> Matcher:
    at_random = {"final": matching.provider_random, "deferred": matching.randomly_ranked, "once": propose_once}
    others: dict[str, Matcher] = {
        PROVIDER_RANDOM: at_random[setup.acceptance],
        FULL_RANDOM: matching.full_random,
        TTM: partial(matching.two_tier, share=setup.ttm_share),
        DRL_TS: matching.base_station_only,
        CLOUD: matching.base_station_only,
    }
    return others.get(scheme, matching.stable)


def tile_problem(
    cell: RadioCell, setup: Setup, number: int, bits: float, direct_bps: Floats, wanting: list[int], makers: list[int]
) -> MatchingProblem:
    """Equations 5 and 6. A link that would miss the delivery deadline is out of range, by equation 11."""
    hops_s = setup.round_trip_ms / 1000 + bits / cell.cell_rates_bps[number]
    with np.errstate(divide="ignore"):
        direct_s = bits / direct_bps[wanting][:, makers]
    direct_s[direct_s >= cell.settings.delivery_deadline] = np.inf
    return MatchingProblem(direct_s, hops_s[wanting] + (hops_s[makers].min() if makers else 0), setup.quota)


class _Audience(NamedTuple):
    scenario: Scenario
    cell: RadioCell
    wanted: Mapping[int, list[list[str]]]
    """Each requester's tracks, by sampled round."""


class _Delivery:
    """One scheme on one seed. A requester's number is that of its device."""

    def __init__(self, scheme: str, setup: Setup, audience: _Audience, selected: SelectionResult) -> None:
        self._scheme, self._setup, self._selected = scheme, setup, selected
        scenario, self._cell, self._wanted = audience
        self._rng = random_stream(scenario, "matching")
        self._bits = {track: rung.bitrate_bps for track, (_, rung) in tiling_of(scenario).targets().items()}

    def play(self) -> SchemeResult:
        cell, setup, matcher = self._cell, self._setup, _matcher(self._scheme, self._setup)
        numbers = list(self._wanted)
        delays_s = np.where(cell.online[numbers][:, cell.requesters], 0.0, np.nan)
        direct_s: list[float] = []
        relayed_s: list[float] = []
        for slowest_s, (number, tracks) in zip(delays_s, self._wanted.items(), strict=True):
            for wanting, problem in self._problems(number, tracks):
                for index, provider in enumerate(matcher(as_preferred(problem, setup), self._rng)):
                    delay_s = problem.delay(index, provider)
                    slowest_s[wanting[index]] = max(delay_s, slowest_s[wanting[index]])
                    (relayed_s if provider == NO_DEVICE else direct_s).append(delay_s)
        by_route_ms = (1000 * fmean(each or [np.nan]) for each in (direct_s, relayed_s))
        return SchemeResult(self._task_ms()[numbers], 1000 * delays_s, *by_route_ms)

    def _task_ms(self) -> Floats:
        selected, setup = self._selected, self._setup
        server_ms = setup.crowd.task_ms / self._cell.settings.model.server_cpu
        if self._scheme == CLOUD:
            return np.full(self._cell.rounds, server_ms + setup.backhaul_ms)
        crowd_ms = selected.slowest_task_ms if setup.counts_slowest_task else selected.mean_task_ms
        return np.where(is_short(selected), server_ms, crowd_ms)

    def _problems(self, number: int, tracks: list[list[str]]) -> Iterator[tuple[list[int], MatchingProblem]]:
        """For each tile, the requesters that need it sent."""
        cell, setup, workers = self._cell, self._setup, self._selected.workers[number].tolist()
        wanting = defaultdict(list)
        for requester in np.flatnonzero(cell.online[number, cell.requesters]).tolist():
            for track in tracks[requester]:
                wanting[track].append(requester)
        demand = Counter({track: len(requesters) for track, requesters in wanting.items()})
        places = assign_tasks(range(len(workers)), demand, self._bits, cell.settings.copies)
        by_crowd = self._scheme != CLOUD and NO_DEVICE not in workers
        makers: dict[str, list[int]] = {
            track: [] for track in (demand if setup.counts_other_tiles else places.values())
        }
        for (place, track), missed in zip(places.items(), self._selected.missed[number].tolist(), strict=True):
            if by_crowd and not missed:
                makers[track].append(workers[place])
        free = set(workers) if by_crowd and setup.frees_all_tiles and self._scheme != DRL_TS else set()
        direct_bps = cell.direct_rates_bps(number)
        for track, holders in makers.items():
            if others := [each for each in wanting[track] if each not in free and each not in holders]:
                yield others, tile_problem(cell, setup, number, self._bits[track], direct_bps, others, holders)


def is_short(selected: SelectionResult) -> NDArray[np.bool_]:
    """By round: whether too few devices were online, so that the base station transcodes everything."""
    return np.asarray(selected.workers[:, -1] == NO_DEVICE)


class DeliveryTrials:
    """Plays each scheme once for each reading and seed, on evenly spaced rounds of the selection's runs."""

    def __init__(self, selection: SelectionTrials, samples: int, heads: Sequence[HeadTrace] = ()) -> None:
        """Without `heads`, each seed generates its own."""
        self.selection, self._heads = selection, heads
        self.numbers: list[int] = ((np.arange(samples) + 0.5) * selection.rounds / samples).astype(int).tolist()
        self._played: dict[tuple[str, Setup], list[SchemeResult]] = {}
        self._audiences: dict[tuple[Crowd, int], list[_Audience]] = {}

    def runs(self, scheme: str, setup: Setup) -> list[SchemeResult]:
        if scheme == BOTH_CORRECTED:
            setup = setup._replace(crowd=setup.crowd._replace(policy=CORRECTED), ranks_base_station_last=False)
        elif scheme == DRL_TS:
            setup = setup._replace(crowd=without_unused(setup.crowd._replace(policy=LEARNER)))
        if (scheme, setup) not in self._played:
            self._played[scheme, setup] = [
                _Delivery(scheme, setup, audience, selected).play()
                for audience, selected in zip(self._audiences_of(setup), self.selection.runs(setup.crowd), strict=True)
            ]
        return self._played[scheme, setup]

    def delivery_ms(self, scheme: str, setup: Setup) -> Floats:
        """By seed."""
        return np.array([run.mean_delivery_ms.mean() for run in self.runs(scheme, setup)])

    def system_ms(self, scheme: str, setup: Setup) -> Floats:
        return np.array([run.system_ms.mean() for run in self.runs(scheme, setup)])

    def _audiences_of(self, setup: Setup) -> list[_Audience]:
        """By seed. Most readings share them."""
        crowd = Crowd(spread=setup.crowd.spread, tile_kbit=setup.crowd.tile_kbit)
        if (key := (crowd, setup.range_m)) not in self._audiences:
            self._audiences[key] = [*map(self._audience, self.selection.scenarios(crowd, f"cell.range_m={key[1]}"))]
        return self._audiences[key]

    def _audience(self, scenario: Scenario) -> _Audience:
        seen = tracks_in_view(scenario, self._heads or heads_of(scenario, []), np.array(self.numbers, float))
        return _Audience(scenario, RadioCell(scenario), dict(zip(self.numbers, seen, strict=True)))


def contested_tiles(scenario: Scenario, setup: Setup, holders: int = 5, requesters: int = 15) -> list[MatchingProblem]:
    """One for each round, of devices and requesters drawn at random."""
    cell, rng, bits = RadioCell(scenario), np.random.default_rng(scenario.seed), 1000 * setup.crowd.tile_kbit
    problems = []
    for number in range(cell.rounds):
        makers = rng.choice(range(len(cell.requesters), len(cell.devices)), holders, replace=False).tolist()
        wanting = rng.choice(cell.requesters, requesters, replace=False).tolist()
        problems.append(tile_problem(cell, setup, number, bits, cell.direct_rates_bps(number), wanting, makers))
    return problems
