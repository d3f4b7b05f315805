"""Which policy is ahead on a metric, and whether the seeds bear that out."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from minicast.experiments.results.metric import Metric
from minicast.experiments.results.pooling import Point, Pool
from minicast.experiments.results.statistics import Estimate


class Lead(NamedTuple):
    policy: str
    over: str
    by: Estimate


@dataclass(frozen=True)
class Standing:
    metric: Metric
    leaders: list[str]
    """Those that no other is ahead of, best mean first."""
    behind: list[str]
    """The others, likewise."""
    lead: Lead | None
    """Over the first that is behind."""
    beats: set[tuple[str, str]]
    """Each winner with its loser, where the interval of their paired difference leaves out 0."""
    is_level: bool
    """Whether all have the same mean."""
    has_intervals: bool

    @property
    def is_sure(self) -> bool:
        return bool(self.lead and self.lead.by.excludes_zero)


def standing(pool: Pool, metric: Metric, point: Point = (), without: Collection[str] = ()) -> Standing | None:
    """None if neither way is better, or fewer than two policies have a figure. One seed's lead is never sure."""
    found = {each: pool.mean(metric.name, each, point) for each in pool.policies if each not in without}
    means = {policy: own.mean for policy, own in found.items() if own}
    if not metric.better or len(means) < 2:
        return None
    order = sorted(means, key=means.__getitem__, reverse=metric.better == "higher")
    gains = {pair: gain for pair in permutations(order, 2) if (gain := pool.gain(metric.name, *pair, point))}
    ahead = {
        (one, other): gain
        for (one, other), gain in gains.items()
        if metric.is_gain(gain.mean) and not math.isclose(means[one], means[other])
    }
    beats = {pair for pair, gain in ahead.items() if gain.excludes_zero}
    # Once any pair has an interval, a pair that lacks one has shown nothing.
    has_intervals = any(gain.margin is not None for gain in gains.values())
    leads = [Lead(*pair, gain) for pair, gain in ahead.items() if pair in beats or not has_intervals]
    behind = [each for each in order if any(lead.over == each for lead in leads)]
    lead = next((each for each in leads if each.over == behind[0]), None)
    leaders = [each for each in order if each not in behind]
    is_level = math.isclose(means[order[0]], means[order[-1]])
    return Standing(metric, leaders, behind, lead, beats, is_level, has_intervals)


def winner(standings: Sequence[Standing]) -> str | None:
    """The policy that beats every other on some metric, and is beaten on none."""
    beats = {pair for each in standings for pair in each.beats}
    policies = {policy for each in standings for policy in (*each.leaders, *each.behind)}
    unbeaten = policies - {loser for _, loser in beats}
    return next((one for one in unbeaten if all((one, other) in beats for other in policies - {one})), None)
