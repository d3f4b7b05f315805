"""Figs 8 and 10: Lyapunov control, with and without the switch bound."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import fmean

from minicast.algorithms.brokerage.online import Online, PublishedOnline
from minicast.algorithms.brokerage.policy import BuyingPolicy, play
from minicast.algorithms.brokerage.problem import BuyingTerms, Instance, steps
from minicast.experiments.reproduce.claims import POSITIVE, Claim, PaperFigure, Study, other_readings
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.brokerage.paper.assumptions import OF_SESSIONS, WEIGHTS, Session
from minicast.experiments.systems.brokerage.paper.curves import (
    SATISFACTION,
    SPENT,
    SWITCHING,
    Curves,
    Scores,
    score,
)
from minicast.experiments.systems.brokerage.paper.links import Links
from minicast.experiments.systems.brokerage.paper.setup import POOLS_KB_S, describe, drawn_instance

BOUNDED, UNBOUNDED, CORRECTED = "Online as published", "The same without the switch bound", "Online corrected"
_METHODS = BOUNDED, CORRECTED, UNBOUNDED
QUEUE, LARGEST_STEP = "Mean queue", "Largest step"
_PAPER_V = 10_000
_WEIGHTS_PCT = (1, 5, 10, 20, 35, 50, 75, 100)
"""Of the largest."""


def without_switch_bound(terms: BuyingTerms, v: float) -> PublishedOnline:
    return PublishedOnline(replace(terms, max_step=len(terms.bitrates)), v)


_POLICIES: Mapping[str, Callable[[BuyingTerms, float], BuyingPolicy]] = {
    BOUNDED: PublishedOnline,
    UNBOUNDED: without_switch_bound,
    CORRECTED: Online,
}


def _play(instance: Instance, policy: BuyingPolicy) -> Scores:
    played = play(policy, instance)
    queue = fmean(each or 0.0 for each in played.queues)
    return {**score(instance, played.levels), QUEUE: queue, LARGEST_STEP: max(steps(played.levels))}


def compare_bounds(links: Links, session: Session, seed: int, pool_kb_s: int) -> dict[str, Scores]:
    instance = drawn_instance(links, session, seed, pool_kb_s)
    found = {name: _play(instance, _POLICIES[name](instance.terms, _PAPER_V)) for name in (BOUNDED, UNBOUNDED)}
    if session == Session():  # only the figure shows it
        found[CORRECTED] = _play(instance, Online(instance.terms))
    return found


def _saved(found: Curves, quantity: str) -> Estimate:
    """By the switch bound, over all pools."""
    return estimate((found[UNBOUNDED][quantity] - found[BOUNDED][quantity]).mean(axis=1))


def study_bounds(links: Links, seeds: range) -> Study:
    @cache
    def curves(session: Session) -> Curves:
        return Curves(seeds, POOLS_KB_S.values(), partial(compare_bounds, links, session))

    def claim(quantity: str, measure: Callable[[Curves], Estimate]) -> Claim:
        readings = other_readings(OF_SESSIONS, lambda session: measure(curves(session)))
        return Claim("Fig. 8", quantity, POSITIVE, measure(curves(Session())), readings=readings)

    claims = [
        claim(
            "Satisfaction that the High pool adds to none, for the online method that gains least",
            lambda found: found.least_rise(BOUNDED, UNBOUNDED),
        ),
        claim("Level steps a slot that the switch bound saves", partial(_saved, quantity=SWITCHING)),
        replace(
            claim(
                "Largest step under the switch bound (levels)",
                lambda found: Estimate(float(found[BOUNDED][LARGEST_STEP].max()), None),
            ),
            paper=(0, 1),
            no_effect=None,
        ),
        claim("Mean queue without the switch bound, less that with it", partial(_saved, quantity=QUEUE)),
    ]
    caption = f"The paper's methods have its V of {_PAPER_V}; the corrected one sets its own. {describe(seeds)}"
    figure = curves(Session()).panels((SATISFACTION, SWITCHING, QUEUE, SPENT), "Pool", POOLS_KB_S, _METHODS)
    return Study(claims, [PaperFigure("Fig. 8", caption, figure)])


def _by_weight(links: Links, seeds: range, session: Session, points_pct: Sequence[int], *methods: str) -> Curves:
    instances = {seed: drawn_instance(links, session, seed) for seed in seeds}

    def measure(seed: int, v: int) -> dict[str, Scores]:
        return {name: _play(instances[seed], _POLICIES[name](instances[seed].terms, v)) for name in methods}

    return Curves(seeds, [session.most_v * pct // 100 for pct in points_pct], measure)


def study_weights(links: Links, seeds: range) -> Study:
    @cache
    def curves(session: Session) -> Curves:
        return _by_weight(links, seeds, session, (1, 50, 100), BOUNDED)

    def claim(quantity: str, paper: float | tuple[float, float], measure: Callable[[Curves], Estimate]) -> Claim:
        readings = other_readings([*OF_SESSIONS, WEIGHTS], lambda session: measure(curves(session)))
        return Claim("Fig. 10", quantity, paper, measure(curves(Session())), readings=readings)

    claims = [
        claim("Satisfaction gained from the least V to the largest", POSITIVE, lambda found: found.least_rise(BOUNDED)),
        claim(
            "The queue is linear in V: its slope over the upper half of the range, over that in the lower",
            1.0,
            lambda found: found.slope_ratio(BOUNDED, QUEUE),
        ),
    ]
    shown = _by_weight(links, seeds, Session(), _WEIGHTS_PCT, BOUNDED, CORRECTED)
    caption = f"The weight V, with the Normal pool. {describe(seeds)}"
    figure = shown.panels((SATISFACTION, QUEUE, SPENT), "V", among=_METHODS)
    for axes in figure.axes:
        axes.locator_params(axis="x", nbins=3)
    return Study(claims, [PaperFigure("Fig. 10", caption, figure)])
