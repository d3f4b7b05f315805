"""The continuous optimum through a run, and how closely the players' own demands followed it.

The optimum is of the problem that the controller had: its viewers, routes and usable capacities.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minicast.algorithms.multicast.events import Demanded, Subscribed, Unsubscribed, UsableCapacity
from minicast.algorithms.multicast.optimum import continuous_optimum
from minicast.algorithms.multicast.problem import Client, Floats, Problem
from minicast.common.grouping import grouped
from minicast.experiments.results.run import Run
from minicast.experiments.systems.multicast.settings import MulticastSettings

SETTLED_WITHIN = 0.05
_MOST_OPTIMA = 200
_ONE_CHANGE_S = 0.1
_SAMPLE_S = 0.1

Key = tuple[str, str]
"""A host and a channel."""


class OptimalRates(NamedTuple):
    """Holds from `time_s` until the next."""

    time_s: float
    round: int
    rates_bps: dict[Key, float]
    causes: list[str]


@dataclass
class Disturbance:
    """Viewers came or went, or a capacity moved some viewer's optimum by more than the tolerance."""

    optima: list[OptimalRates]
    causes: list[str]
    until_s: float = math.inf
    settled_s: float | None = None
    """How long until every demand was within the tolerance, to stay there until the next change."""
    settled_rounds: int | None = None

    @property
    def time_s(self) -> float:
        return self.optima[0].time_s


class Tracking:
    def __init__(self, run: Run) -> None:
        self._end_s = run.elapsed_s
        self.optima = _optima(run)
        by_key = grouped(run.events(Demanded), lambda event: (event.host, event.channel))
        self._demands = {key: np.array([(e.t, e.rate_bps, e.round) for e in each]).T for key, each in by_key.items()}
        """Three rows for each: the times, the rates and the rounds."""

    def demand_at(self, key: Key, times_s: Floats, column: int = 1) -> Floats:
        """NaN before the player has heard a price."""
        table = self._demands.get(key, np.zeros((3, 0)))
        return np.r_[np.nan, table[column]][np.searchsorted(table[0], times_s, side="right")]

    def optimum_at(self, key: Key, times_s: Floats) -> Floats:
        """NaN while the viewer is not subscribed."""
        rates = np.array([np.nan, *(optimum.rates_bps.get(key, np.nan) for optimum in self.optima)])
        return rates[np.searchsorted([optimum.time_s for optimum in self.optima], times_s, side="right")]

    def mean_error(self) -> float | None:
        """Of demand against the optimum, as a share of it, over all viewers and time."""
        times_s = np.arange(0, self._end_s, max(_SAMPLE_S, self._end_s / 10_000))
        errors = [np.abs(self.demand_at(key, times_s) / self.optimum_at(key, times_s) - 1) for key in self._demands]
        return float(np.nanmean(errors)) if np.isfinite(errors).any() else None

    def changes(self) -> list[Disturbance]:
        changes: list[Disturbance] = []
        for optimum in self.optima:
            if changes and optimum.time_s - changes[-1].time_s < _ONE_CHANGE_S:
                changes[-1].optima.append(optimum)
                changes[-1].causes += optimum.causes
            elif changes and not optimum.causes and not _moved(changes[-1], optimum):
                changes[-1].optima.append(optimum)
            else:
                changes.append(Disturbance([optimum], list(optimum.causes) or ["capacity changes"]))
        for change, until_s in zip(changes, [*(each.time_s for each in changes[1:]), self._end_s], strict=False):
            change.until_s = until_s
            self._time_settling(change)
        return [change for change in changes if change.optima[-1].rates_bps]

    def _time_settling(self, change: Disturbance) -> None:
        settled_s, settled_round = change.time_s, change.optima[0].round
        for key in change.optima[-1].rates_bps:
            moved_s = self._demands.get(key, np.zeros((3, 0)))[0]
            moved_s = moved_s[(change.time_s < moved_s) & (moved_s < change.until_s)]
            times_s = np.sort(np.r_[moved_s, [optimum.time_s for optimum in change.optima]])
            close = np.abs(self.demand_at(key, times_s) / self.optimum_at(key, times_s) - 1) <= SETTLED_WITHIN
            if not close[-1]:
                return
            if not close.all():
                for_good = times_s[np.flatnonzero(~close)[-1] + 1 :][:1]
                rounds = [optimum.round for optimum in change.optima if optimum.time_s <= for_good[0]]
                settled_s = max(settled_s, float(for_good[0]))
                settled_round = max(settled_round, int(self.demand_at(key, for_good, column=2)[0]), *rounds)
        change.settled_s, change.settled_rounds = settled_s - change.time_s, settled_round - change.optima[0].round


def _moved(change: Disturbance, optimum: OptimalRates) -> bool:
    opening = [each for each in change.optima if each.time_s - change.time_s < _ONE_CHANGE_S][-1].rates_bps
    return any(abs(rate / opening[key] - 1) > SETTLED_WITHIN for key, rate in optimum.rates_bps.items())


def _optima(run: Run) -> list[OptimalRates]:
    """One for each round that found something changed. Where traces change capacities all the time, fewer."""
    settings = run.scenario.settings(MulticastSettings)
    events: list[Unsubscribed | Subscribed | UsableCapacity] = run.events(Unsubscribed, Subscribed, UsableCapacity)
    events = [event for event in events if event.t < run.elapsed_s]  # everybody says goodbye at the end
    rounds = list(grouped(sorted(events, key=lambda each: (each.round, each.t)), lambda each: each.round).values())
    spacing_s = run.elapsed_s / _MOST_OPTIMA if len(rounds) > _MOST_OPTIMA else 0.0
    clients: dict[Key, Client] = {}
    capacities: dict[str, float] = {}
    media: dict[str, str] = {}
    optima: list[OptimalRates] = []
    for index, happened in enumerate(rounds):
        causes = []
        for event in happened:
            if isinstance(event, UsableCapacity):
                capacities.update({link: rate / settings.unit_bps for link, rate in event.rates_bps.items()})
            else:
                causes.append(_follow_viewer(event, clients, media))
        next_s = rounds[index + 1][0].t if index + 1 < len(rounds) else math.inf
        if causes or not optima or next_s - optima[-1].time_s >= spacing_s:
            rates = continuous_optimum(Problem(capacities, list(clients.values()), settings.ladder_mbps, media))
            by_key = dict(zip(clients, (rates * settings.unit_bps).tolist(), strict=True))
            optima.append(OptimalRates(happened[0].t, happened[0].round, by_key, causes))
    return optima


def _follow_viewer(event: Subscribed | Unsubscribed, clients: dict[Key, Client], media: dict[str, str]) -> str:
    """Applies an event, and says what happened."""
    key = event.viewer, event.channel
    if isinstance(event, Unsubscribed):
        clients.pop(key, None)
        return f"{key[0]} {'leaves' if event.reason == 'left' else 'is ' + event.reason}"
    verb = "joins" if key not in clients else f"is provided by {event.origin}" if event.stream else "is rerouted"
    clients[key] = Client("/".join(key), event.stream or f"{event.origin}/{key[1]}", tuple(event.path))
    media.update(event.media)
    return f"{key[0]} {verb}"
