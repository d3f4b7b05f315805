"""A broadcaster's own choice of relay: Figure 17."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from minicast.algorithms.relay.bandit import GREEDY, Bandit, BanditTuning
from minicast.algorithms.relay.problem import Floats
from minicast.algorithms.relay.synthetic import play
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.intervals import band
from minicast.experiments.reproduce.claims import Claim, Conditions, PaperFigure, Study, other_readings
from minicast.experiments.results.statistics import Estimate, above_pct, below_pct, estimate
from minicast.experiments.systems.relay.paper import assumptions
from minicast.experiments.systems.relay.paper.assumptions import MAIN, Setting

Goal = Literal["bandwidth", "latency"]
Curves = Callable[[Setting, Goal, str], Floats]
"""For a rule, by seed and round."""

_ROUNDS, _SETTLED = 200, 100
_LEAST_LATENCY_MS = 20
_WINDOW_BITS = 35_000
"""It only scales the figure, so that the best relay has about the paper's 1,270 kbit/s."""
_BEST = "Best relay"
_OF_THE_BANDIT = (assumptions.ARMS, assumptions.SPREAD, assumptions.EXPLORATION)


def chosen(setting: Setting, goal: Goal, rule: str, seed: int, broadcasters: int) -> Floats:
    """By broadcaster and round, the mean bandwidth in kbit/s or the mean latency in ms of the relay in use."""
    random, shape = np.random.default_rng(seed), (broadcasters, setting.arms)
    latency_ms = _LEAST_LATENCY_MS * random.uniform(1, setting.spread, shape)
    # TCP sends a window in each round trip. A bandit seeks the lowest cost, so a bandwidth counts as a negative one.
    costs = latency_ms if goal == "latency" else -_WINDOW_BITS / latency_ms
    if rule in ("Static", _BEST):  # the relays are drawn alike, so the first is a random one
        return np.repeat(np.abs(costs[:, 0] if rule == "Static" else costs.min(axis=1))[:, None], _ROUNDS, axis=1)
    tunings = {
        "Greedy": GREEDY,
        "Informed greedy": BanditTuning(0.0),
        "UCB": BanditTuning(setting.exploration),
    }
    return np.abs([means[play(Bandit(tunings[rule]), means, _ROUNDS, random)] for means in costs])


def _claims(curves: Curves) -> list[Claim]:
    def late(setting: Setting, goal: Goal, rule: str) -> Floats:
        return curves(setting, goal, rule)[:, _SETTLED:].mean(axis=1)

    def more_bandwidth(setting: Setting, rule: str = "UCB") -> Estimate:
        return above_pct(late(setting, "bandwidth", rule), late(setting, "bandwidth", setting.bandwidth_rival))

    def less_latency(setting: Setting, rule: str = "UCB") -> Estimate:
        return below_pct(late(setting, "latency", rule), late(setting, "latency", setting.latency_rival))

    def settled(setting: Setting) -> Estimate:
        latency_ms, arms = curves(setting, "latency", "UCB"), setting.arms
        start, middle, end = (latency_ms[:, until - arms : until].mean(axis=1) for until in (arms, _SETTLED, _ROUNDS))
        return estimate(100 * (start - middle) / (start - end))

    gains = (
        ("UCB's bandwidth above the baseline's", 140, more_bandwidth, assumptions.BANDWIDTH_RIVAL),
        ("UCB's latency below the baseline's", 27, less_latency, assumptions.LATENCY_RIVAL),
    )
    return [
        *(
            Claim(
                "Fig. 17",
                f"{quantity}, after round 100 (%)",
                paper_pct,
                gain(MAIN),
                readings=other_readings((rival, *_OF_THE_BANDIT), gain),
                checks={"With the best relay in place of UCB": gain(MAIN, _BEST)},
            )
            for quantity, paper_pct, gain, rival in gains
        ),
        Claim(
            "Fig. 17",
            "Share of UCB's fall in latency that is over by round 100: settled, taken as at least 95 (%)",
            (95, math.inf),
            settled(MAIN),
            tolerance=0,
            readings=other_readings(_OF_THE_BANDIT, settled),
        ),
    ]


def conduct(conditions: Conditions) -> Study:
    seeds, broadcasters = conditions.seeds(15, 6), 15 if conditions.quick else 40

    @cache
    def played(setting: Setting, goal: Goal, rule: str) -> Floats:
        return np.array([chosen(setting, goal, rule, seed, broadcasters).mean(axis=0) for seed in seeds])

    def curves(setting: Setting, goal: Goal, rule: str) -> Floats:
        """Readings that differ only in the baseline share their plays."""
        same_plays = replace(MAIN, arms=setting.arms, spread=setting.spread, exploration=setting.exploration)
        return played(same_plays, goal, rule)

    figure, (upper, lower) = charts.new_figure(2, sharex=True)
    for rule in ("Static", "Greedy", "Informed greedy", "UCB", _BEST):
        dashes = "--" if rule == "Greedy" else "-"  # it would hide Static
        band(upper, curves(MAIN, "bandwidth", rule), rule, linestyle=dashes)
        band(lower, curves(MAIN, "latency", rule), rule, linestyle=dashes)
    upper.set(ylabel="Bandwidth (kbit/s)")
    lower.set(xlabel="Round", ylabel="Latency (ms)")
    charts.legend(upper)
    caption = (
        f"The relay chosen in each round, for {len(seeds)} seeds of {broadcasters} broadcasters with {MAIN.arms} "
        "steady relays and log-normal noise. Greedy starts from Q = 0, so it keeps its first relay when it seeks "
        "bandwidth, as Static does. The informed one first tries each, as Greedy does when it seeks latency."
    )
    return Study(_claims(curves), [PaperFigure("Fig. 17", caption, figure)])
