"""Figs 7 and 9: the dynamic programme against the optimum and the greedy baseline."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from time import process_time

import numpy as np

from minicast.algorithms.brokerage.exact import optimal_levels
from minicast.algorithms.brokerage.offline import dp, dp_published, greedy
from minicast.experiments.reproduce.claims import POSITIVE, Claim, PaperFigure, Study, other_readings
from minicast.experiments.results.statistics import Estimate, estimate, least
from minicast.experiments.systems.brokerage.paper.assumptions import COST_UNIT, OF_SESSIONS, PRICES, Session
from minicast.experiments.systems.brokerage.paper.curves import (
    SATISFACTION,
    SPENT,
    SWITCHING,
    Curves,
    Scores,
    ratio_of_means,
    score,
)
from minicast.experiments.systems.brokerage.paper.links import Links
from minicast.experiments.systems.brokerage.paper.setup import POOLS_KB_S, describe, drawn_instance

PUBLISHED, CORRECTED, OPTIMAL, GREEDY = "DP as published", "DP corrected", "Optimal", "Greedy"
_METHODS = PUBLISHED, CORRECTED, OPTIMAL, GREEDY
GAP, _TIME = "Gap to the optimum (%)", "CPU time (ms)"
_PAPER_METHODS = (PUBLISHED, OPTIMAL, GREEDY)
_FIXED = "fixed at 1 and 2"
_COST_UNITS_PCT = (2, 5, 10, 20, 30, 40)


@cache
def solved(links: Links, session: Session, seed: int, pool_kb_s: int, method: str) -> Scores:
    instance = drawn_instance(links, session, seed, pool_kb_s)
    unit = session.cost_unit_pct / 100 * instance.terms.budget / session.slots
    solvers: dict[str, Callable[[], list[int] | None]] = {
        PUBLISHED: partial(dp_published, instance, unit),
        CORRECTED: partial(dp, instance, unit),
        OPTIMAL: partial(optimal_levels, instance),
        GREEDY: partial(greedy, instance),
    }
    started_s = process_time()
    levels = solvers[method]()
    taken_ms = 1000 * (process_time() - started_s)
    assert levels, "every budget here buys the lowest level from the cloudlet"
    return {**score(instance, levels), _TIME: taken_ms}


def _by_pool(links: Links, seeds: range, session: Session, methods: tuple[str, ...] = _PAPER_METHODS) -> Curves:
    # Only the programmes have a cost unit, so the others are solved once for all units.
    unrounded = replace(session, cost_unit_pct=Session().cost_unit_pct)
    sessions = {method: session if method in (PUBLISHED, CORRECTED) else unrounded for method in methods}

    def measure(seed: int, pool_kb_s: int) -> dict[str, Scores]:
        return {method: solved(links, each, seed, pool_kb_s, method) for method, each in sessions.items()}

    return Curves(seeds, POOLS_KB_S.values(), measure)


def _steps_saved(found: Curves) -> Estimate:
    """Against Greedy, over all pools."""
    saved = (found[GREEDY][SWITCHING] - found[name][SWITCHING] for name in (PUBLISHED, OPTIMAL))
    return least(estimate(each.mean(axis=1)) for each in saved)


def _steps(found: Curves) -> str:
    return ", ".join(f"{name} {found[name][SWITCHING].mean():.2f}" for name in _PAPER_METHODS)


def study_methods(links: Links, seeds: range) -> Study:
    def claim(quantity: str, measure: Callable[[Curves], Estimate]) -> Claim:
        def under(session: Session) -> Estimate:
            return measure(_by_pool(links, seeds, session))

        readings = other_readings([*OF_SESSIONS, COST_UNIT], under)
        return Claim("Fig. 7", quantity, POSITIVE, under(Session()), readings=readings)

    shown = _by_pool(links, seeds, Session(), (PUBLISHED, CORRECTED, OPTIMAL, GREEDY))
    steady = _by_pool(links, seeds, PRICES.values[_FIXED])
    claims = [
        claim(
            "Satisfaction that the High pool adds to none, for the offline method that gains least",
            lambda found: found.least_rise(*_PAPER_METHODS),
        ),
        replace(
            claim("Level steps a slot that DP and Optimal save against Greedy, whichever saves less", _steps_saved),
            why=f"Steps a slot with changing prices: {_steps(shown)}. With prices {_FIXED}: {_steps(steady)}.",
        ),
        claim(
            "Satisfaction: Optimal less DP",
            lambda found: estimate((found[OPTIMAL][SATISFACTION] - found[PUBLISHED][SATISFACTION]).mean(axis=1)),
        ),
    ]
    caption = (
        f"The offline methods. Optimal is our exact search; the paper's is its DP at a unit of 1. {describe(seeds)}"
    )
    figure = shown.panels((SATISFACTION, SWITCHING, SPENT, _TIME), "Pool", POOLS_KB_S, _METHODS)
    return Study(claims, [PaperFigure("Fig. 7", caption, figure)])


def rounded(links: Links, session: Session, seed: int, cost_unit_pct: int, method: str = PUBLISHED) -> Scores:
    best = solved(links, session, seed, POOLS_KB_S["Normal"], OPTIMAL)[SATISFACTION]
    scores = solved(links, replace(session, cost_unit_pct=cost_unit_pct), seed, POOLS_KB_S["Normal"], method)
    return {**scores, GAP: 100 * (1 - scores[SATISFACTION] / best)}


def study_rounding(links: Links, seeds: range) -> Study:
    def slope_ratio(session: Session) -> Estimate:
        half, whole = np.array([[rounded(links, session, seed, pct)[GAP] for seed in seeds] for pct in (20, 40)])
        return ratio_of_means(whole - half, half)

    claims = [
        Claim(
            "Fig. 9",
            "The gap is linear in the cost unit: its rise from 20 to 40% of a slot's budget, over that from 0 to 20%",
            1.0,
            slope_ratio(Session()),
            readings=other_readings(OF_SESSIONS, slope_ratio),
        ),
        Claim(
            "Figs 7, 9",
            "Run time goes as 1 / cost unit, so DP is far faster than at a unit of 1: the exponent",
            -1.0,
            None,
            note="Times differ from run to run, so they get no verdict. Our Fig. 9 shows this machine's.",
        ),
    ]
    shown = Curves(
        seeds,
        _COST_UNITS_PCT,
        lambda seed, pct: {method: rounded(links, Session(), seed, pct, method) for method in (PUBLISHED, CORRECTED)},
    )
    figure = shown.panels((GAP, SPENT, _TIME), "Cost unit θ (% of a slot's budget)", among=_METHODS)
    caption = f"The cost unit, with the Normal pool. Times include Python's fixed cost for each slot. {describe(seeds)}"
    return Study(claims, [PaperFigure("Fig. 9", caption, figure)])
