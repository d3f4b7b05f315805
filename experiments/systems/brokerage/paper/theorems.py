"""The two lemmas, and instances that meet the conditions of the two theorems."""

from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

import numpy as np

from minicast.algorithms.brokerage.exact import optimal_levels
from minicast.algorithms.brokerage.offline import dp, dp_published
from minicast.algorithms.brokerage.online import PublishedOnline
from minicast.algorithms.brokerage.policy import BuyingPolicy, play
from minicast.algorithms.brokerage.pooling import deviation, shortfall
from minicast.algorithms.brokerage.problem import BuyingTerms, Instance, SlotSupply
from minicast.experiments.reproduce.claims import Claim, Study
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.brokerage.paper.links import Links
from minicast.experiments.systems.brokerage.paper.online import without_switch_bound

Programme = Callable[[Instance, float], list[int] | None]

# The lower level is free in both, so the score of 0 that Algorithm 1 gives to unreachable states plays no part.
ROUNDED_AWAY = Instance(BuyingTerms((1, 101), (1, 2), budget=404, slots=4), (SlotSupply(1, 100, 1, 2),) * 4)
ROUNDED_OVER = replace(ROUNDED_AWAY, terms=replace(ROUNDED_AWAY.terms, budget=392))
AWAY_UNIT, OVER_UNIT = 3, 20

_FLICKERING_TERMS = BuyingTerms((1, 2, 5, 6), (1, 2, 2.1, 2.2), budget=11_000, slots=20_000)
_GOOD_SLOT, _BAD_SLOT = SlotSupply(6, 0, 1, 1), SlotSupply(1, 0, 1, 1)
FLICKERING_V, STEADY_LEVEL = 1000, 1


def worst_lemma_ratio(links: Links, seed: int) -> float:
    """Pooled over apart, for the deviation and the shortfall of random groups: the largest."""
    random, ratios = np.random.default_rng(seed), [0.0]
    for size in random.integers(2, 11, 30):
        rates, demands = np.array([links.draw(random, 30) for _ in range(2 * size)]).reshape(2, size, -1)
        if apart := deviation(rates).sum():
            ratios.append(deviation(rates.sum(axis=0)) / apart)
        if apart := shortfall(rates, demands).sum():
            ratios.append(shortfall(rates.sum(axis=0), demands.sum(axis=0)).sum() / apart)
    return round(float(max(ratios)), 9)


def study_lemmas(links: Links, seeds: range) -> Study:
    quantity = "Deviation or shortfall pooled, over that apart, in the worst random group"
    worst = Estimate(max(worst_lemma_ratio(links, seed) for seed in seeds), None)
    return Study([Claim("Lemmas 1, 2", quantity, (0, 1), worst, no_effect=None)], [])


def promised_share(instance: Instance, cost_unit: float) -> float:
    """Theorem 1's 1 - ε, as equation 20 has it."""
    terms = instance.terms
    steepest = float((np.diff(terms.satisfaction) / np.diff(terms.bitrates)).max())
    cheapest = min(supply.pool_price for supply in instance.supplies)
    return 1 - cost_unit * steepest / cheapest / terms.satisfaction[terms.min_level]


def _share_of_optimum(programme: Programme) -> Estimate:
    found, best = programme(ROUNDED_AWAY, AWAY_UNIT), optimal_levels(ROUNDED_AWAY)
    assert found and best, "the lower level is free"
    return Estimate(ROUNDED_AWAY.mean_satisfaction(found) / ROUNDED_AWAY.mean_satisfaction(best), None)


def study_offline_guarantee() -> Study:
    """Theorem 1: the programme's schedule is within a factor of the optimum, and feasible."""
    spent = ROUNDED_OVER.cost(dp_published(ROUNDED_OVER, OVER_UNIT) or [])
    claims = [
        Claim(
            "Theorem 1",
            "DP's share of the optimum, on four slots whose better level the budget covers",
            (promised_share(ROUNDED_AWAY, AWAY_UNIT), 1.0),
            _share_of_optimum(dp_published),
            no_effect=None,
            counter_example=True,
            checks={"With the budget rounded down and unreachable states marked": _share_of_optimum(dp)},
            note=f"The levels are worth 1 and 2 and cost 0 and 100, the budget is {ROUNDED_AWAY.terms.budget:g} and "
            f"the cost unit {AWAY_UNIT}. Equation 18 treats satisfaction as divisible, though levels are whole.",
            fault="rounding",
        ),
        Claim(
            "Theorem 1",
            f"DP's spending with a budget of {ROUNDED_OVER.terms.budget:g} and a unit of {OVER_UNIT} (% of the budget)",
            (0, 100),
            Estimate(100 * spent / ROUNDED_OVER.terms.budget, None),
            no_effect=None,
            counter_example=True,
            fault="rounding",
        ),
    ]
    return Study(claims, [])


def flickering_instance(seed: int) -> Instance:
    """In each slot a fair coin decides whether the own link carries the top level or only the lowest."""
    good = np.random.default_rng(seed).random(_FLICKERING_TERMS.slots) < 0.5
    return Instance(_FLICKERING_TERMS, tuple(_GOOD_SLOT if each else _BAD_SLOT for each in good))


def promised_gap(instance: Instance, v: float) -> float:
    """Theorem 2's B / V."""
    terms, dearest = instance.terms, max(supply.cloudlet_price for supply in instance.supplies)
    return ((terms.budget / terms.slots) ** 2 + (terms.bitrates[-1] * dearest) ** 2) / 2 / v


def _lasting_satisfaction(instance: Instance, policy: BuyingPolicy) -> float:
    """Of the second half, since the theorem is about the limit."""
    levels = play(policy, instance).levels
    return instance.mean_satisfaction(levels[len(levels) // 2 :])


def study_online_guarantee(seeds: range) -> Study:
    """Theorem 2. One level throughout is affordable, so the optimum is worth at least that level."""
    instances, terms = [flickering_instance(seed) for seed in seeds], _FLICKERING_TERMS
    bounded, unbounded = (
        estimate([_lasting_satisfaction(each, policy(terms, FLICKERING_V)) for each in instances])
        for policy in (PublishedOnline, without_switch_bound)
    )
    steady, gap = terms.satisfaction[STEADY_LEVEL], promised_gap(instances[0], FLICKERING_V)
    steady_pct = fmean(100 * each.cost([STEADY_LEVEL] * terms.slots) / terms.budget for each in instances)
    claim = Claim(
        "Theorem 2",
        "Long-run satisfaction of Algorithm 2, on a link that is good or bad by the toss of a coin",
        (round(steady - gap, 3), np.inf),
        bounded,
        no_effect=None,
        counter_example=True,
        checks={"Without the switch bound": unbounded},
        why=f"Level {STEADY_LEVEL + 1} throughout gives {steady:g} for {steady_pct:.0f}% of the budget, and B / V is "
        f"{gap:.3f}.",
        note="The theory that the proof cites assumes that one slot's choice does not limit the next, as the switch "
        f"bound does. The second half of {terms.slots:,} slots stands for the limit.",
    )
    return Study([claim], [])
