"""The paper's statements about TDA + CR, each as a number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from minicast.algorithms.edge.problem import CostModel, Floats
from minicast.experiments.reproduce.claims import POSITIVE, Assumption, Claim, Conditions, Reading, Study
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.results.statistics import Estimate, least
from minicast.experiments.systems.edge.files import read_sites
from minicast.experiments.systems.edge.paper import assumptions, sweeps
from minicast.experiments.systems.edge.paper.assumptions import (
    BASELINES,
    LACKING,
    PRICE,
    TASK_CPU,
    TOGETHER,
    WORKLOAD,
    Setup,
)
from minicast.experiments.systems.edge.paper.figures import linear_lead_pct, paper_figures
from minicast.experiments.systems.edge.paper.sweeps import BUDGETS, CHANNELS, COST_MODELS, Point, Sweep
from minicast.experiments.systems.edge.paper.trials import BOUND, HEURISTICS, SIX, Solver, Trials, over_seeds

Measure = Callable[[Trials], Estimate]
_AGAINST_THE_SIX = (*WORKLOAD, BASELINES)


@dataclass(frozen=True)
class Judge:
    """Measures under the main reading, and under most others with channels in groups."""

    main: Trials
    grouped: Trials
    skipped: Sequence[Assumption[Setup]] = ()

    def with_seeds(self, seeds: Sequence[int]) -> "Judge":
        return Judge(replace(self.main, seeds=seeds), replace(self.grouped, seeds=seeds), self.skipped)

    def readings(self, measure: Measure, over: Sequence[Assumption[Setup]]) -> list[Reading]:
        def under(assumption: Assumption[Setup]) -> list[Reading]:
            trials = self.main if assumption is LACKING else self.grouped  # that one needs no new decisions
            if assumption is assumptions.FOR_AP:
                trials = replace(self.main, group=1)
            return assumption.others(lambda setup: measure(replace(trials, setup=setup)))

        return [reading for each in over if each not in self.skipped for reading in under(each)]

    def claim(
        self,
        where: str,
        quantity: str,
        paper: float | tuple[float, float],
        measure: Measure,
        over: Sequence[Assumption[Setup]] = _AGAINST_THE_SIX,
        **others: Any,
    ) -> Claim:
        return Claim(where, quantity, paper, measure(self.main), readings=self.readings(measure, over), **others)

    def grouping_check(self, measure: Measure) -> dict[str, Estimate]:
        return {} if self.grouped == self.main else {"In groups, as most other readings are": measure(self.grouped)}


def conduct(conditions: Conditions) -> Study:
    inputs = _inputs(conditions.data)
    whole = Trials(Solver(conditions.data), conditions.seeds(3, quick=3))
    small = replace(whole, seeds=conditions.seeds(5, quick=3), effort=0.1)
    judge = Judge(whole, replace(whole, group=10, effort=0.1))
    if conditions.quick:
        grouped = replace(whole, group=20, effort=0.03)
        judge = Judge(grouped, grouped, [each for each in _AGAINST_THE_SIX if each not in (TOGETHER, LACKING)])
        inputs.append("A quick study tries the simulator's numbers against the paper's text together, not one by one.")
    inputs.append(
        f"Under most other readings, each {judge.grouped.group} channels of neighbouring rank decide as one, and "
        f"searches run at an effort of {judge.grouped.effort:g}. Table 7 has no groups."
    )
    # Under tight on-off budgets, much depends on which servers happen to open.
    by_budget = judge.with_seeds(conditions.seeds(6, quick=3))
    searches = replace(judge.main, seeds=conditions.seeds(2, quick=3))  # each seed takes half a minute
    claims = [
        *_budget_claims(by_budget),
        *_workload_claims(judge, conditions),
        *_cost_model_claims(by_budget),
        _heuristics_claim(replace(judge, main=searches)),
        Claim(
            "Table 6",
            "Time for a decision at the defaults (ms)",
            (22.8, 26.6),
            None,
            note="A time belongs to the paper's code and machine. Ours are in the redrawn Table 6.",
        ),
        _optimum_claim(Judge(small, small, judge.skipped)),
    ]
    return Study(claims, paper_figures(judge.main, by_budget.main, searches, small), inputs)


def _inputs(data: PublicData) -> list[str]:
    def places(whose: str, what: str, files: Sequence[Path]) -> str:
        if not files:
            return f"{whose} stand at random places in the paper's district."
        return f"{whose} stand at the {read_sites(files[0]).count} {what} of the EUA data set (Lai et al., ICSOC 2018)."

    return [
        "Numbers that the paper leaves out are those of its first author's simulator (Dayoung Lee; GitHub, "
        "dayoung08/lab, commit 9931f40).",
        places("Servers", "base stations", data.sites),
        places("Channels", "users' places", data.users),
    ]


def _mean(values: Floats) -> float:
    return over_seeds(values).mean


def _gain(
    judge: Judge,
    where: str,
    sweep: Sweep,
    quantity: str,
    paper_pct: float,
    baselines: Sequence[str] = SIX,
    over: Sequence[Assumption[Setup]] = _AGAINST_THE_SIX,
) -> Claim:
    """`why` gives the most that any policy could gain, which tells a weak method from a set-up with little to win."""
    points = sweep.points()

    def gain(trials: Trials) -> Estimate:
        return over_seeds(trials.gain_pct(points, baselines))

    most_pct = _mean(judge.main.gain_pct(points, baselines, BOUND))
    why = f"The upper bound gains {'only ' if most_pct < paper_pct else ''}{most_pct:.1f}%."
    checks = judge.grouping_check(gain) if sweep is BUDGETS else {}
    return judge.claim(
        where, f"Mean gain in quality over {quantity} (%)", paper_pct, gain, over, why=why, checks=checks
    )


def _lead(trials: Trials, ahead: str, behind: str, cost_models: Sequence[CostModel] = COST_MODELS) -> Estimate:
    """Of the baselines with one word in their name over those with another, across budgets."""
    first, second = (
        np.mean([trials.quality(name, BUDGETS.points(cost_models)) for name in SIX if word in name.split("-")], axis=0)
        for word in (ahead, behind)
    )
    return over_seeds(100 * (first / second - 1))


def _budget_claims(judge: Judge) -> list[Claim]:
    def narrowing(trials: Trials) -> Estimate:
        return over_seeds(trials.gain_pct(BUDGETS.at(20)) - trials.gain_pct(BUDGETS.at(60)))

    linear_pct, on_off_pct = (_lead(judge.main, "ap", "hpf", [model]).mean for model in COST_MODELS)
    return [
        _gain(judge, "Fig. 3", BUDGETS, "the six baselines, across budgets", 29.35),
        judge.claim("Fig. 3", "That gain at a budget of 20%, less that at 60% (points)", POSITIVE, narrowing),
        judge.claim(
            "Fig. 3",
            "Quality of the server rule LCF above the next best (%)",
            POSITIVE,
            lambda trials: least(_lead(trials, "lcf", rule) for rule in ("ra", "luf")),
        ),
        judge.claim(
            "Fig. 3",
            "Quality of the task order AP above HPF (%)",
            POSITIVE,
            lambda trials: _lead(trials, "ap", "hpf"),
            (*_AGAINST_THE_SIX, assumptions.FOR_AP),
            why=f"It is {linear_pct:.1f}% under linear costs and {on_off_pct:.1f}% under on-off.",
            note="Section 6.3 itself calls LCF + HPF the best baseline.",
        ),
    ]


def _workload_claims(judge: Judge, conditions: Conditions) -> list[Claim]:
    def fall(trials: Trials) -> Estimate:
        return over_seeds(trials.quality("tda-cr", CHANNELS.at(2000)) - trials.quality("tda-cr", CHANNELS.at(10_000)))

    over_the_best = _gain(judge, "Fig. 4", CHANNELS, "LCF + HPF", 6.5, ["lcf-hpf"])
    with_high_rungs = (*_AGAINST_THE_SIX, assumptions.HIGH_RUNGS)
    return [
        _gain(judge, "Fig. 4", CHANNELS, "the six baselines, across channel counts", 24.31),
        replace(over_the_best, emulated=conditions.emulated_change("edge_offered_vmaf", "tda-cr", "lcf-hpf")),
        judge.claim("Fig. 4", "Quality with 2000 channels, less that with 10,000 (VMAF)", POSITIVE, fall, WORKLOAD),
        _gain(judge, "Fig. 5", sweeps.SERVERS, "the six baselines, across server counts", 24.19),
        _gain(judge, "Fig. 6", sweeps.TASTES, "the six baselines, across version popularities", 17.09),
        _gain(judge, "Fig. 7", sweeps.BITRATES, "the six baselines, across ladders", 27.58, over=with_high_rungs),
        _gain(judge, "Fig. 9", sweeps.DAY, "the six baselines, over a day's load", 26.29),
    ]


def _cost_model_claims(judge: Judge) -> list[Claim]:
    def within_limits(policy: str) -> Estimate:
        trials = replace(judge.main, setup=Setup(lacking="lost"))
        return over_seeds(100.0 * np.isfinite(trials.quality(policy, BUDGETS.points(["on-off"]))))

    loss = assumptions.LOWEST_LOSS
    return [
        Claim(
            "Algorithm 2",
            "Allocations that keep the limits on capacity, coverage and cost under on-off costs (%)",
            100,
            within_limits(loss.main),
            no_effect=None,
            readings=loss.others(within_limits),
            note="The listing moves a closed server's lowest versions to the central server without checking its room.",
        ),
        judge.claim(
            "Fig. 8",
            "Mean quality under linear costs above on-off (%)",
            1.03,
            lambda trials: over_seeds(linear_lead_pct(trials, "tda-cr")),
            WORKLOAD,
            why=f"For `priced` it is {_mean(linear_lead_pct(judge.main, 'priced')):.2f}%.",
        ),
    ]


def _heuristics_claim(judge: Judge) -> Claim:
    main, defaults = judge.main, [Point()]

    def gain(trials: Trials) -> Estimate:
        return over_seeds(trials.gain_pct(defaults, HEURISTICS))

    def with_genetic_at(quality: Floats) -> Estimate:
        others = main.gain_pct(defaults, [name for name in HEURISTICS if name != "genetic"])
        return over_seeds(np.c_[others, 100 * (main.quality("tda-cr", defaults) / quality - 1)])

    gains = ", ".join(f"{name} {_mean(main.gain_pct(defaults, [name])):.1f}%" for name in HEURISTICS)
    checks = {
        "With a tenth of the generations": with_genetic_at(main.genetic_curve(Point())[:, [-3]]),
        "With the genetic search at the upper bound, which no effort passes": with_genetic_at(
            main.quality(BOUND, defaults)
        ),
    }
    return judge.claim(
        "Fig. 10",
        "Mean gain in quality over the five other heuristics (%)",
        10.61,
        gain,
        (assumptions.HEURISTICS_SERVERS, assumptions.MUTATION, PRICE, TOGETHER),
        checks=checks | judge.grouping_check(gain),
        why=f"Over each: {gains}.",
        note="The paper only sketches them.",
    )


def _optimum_claim(judge: Judge) -> Claim:
    budget = assumptions.SMALL_BUDGET

    def gap(trials: Trials, policy: str = "tda-cr", best: str = "priced", budget_pct: int = budget.main) -> Estimate:
        return over_seeds(
            np.fmax.reduce(trials.gap_pct(policy, sweeps.small_points(budget_pct), best), axis=1)[:, None]
        )

    baseline = least(gap(judge.main, name) for name in SIX)
    at_budgets = budget.others(lambda pct: gap(judge.main, budget_pct=pct))
    return Claim(
        "Table 7",
        "Largest gap to the best allocation known, with 10 servers and 100 to 400 channels (%)",
        (0.0, 0.08),
        gap(judge.main),
        no_effect=baseline.mean,
        tolerance=0,
        readings=at_budgets + judge.readings(gap, (TASK_CPU, TOGETHER)),
        why=f"The gap to an upper bound is {gap(judge.main, best=BOUND).mean:.2f}%. "
        f"The best baseline's gap is {baseline.mean:.2f}%.",
    )
