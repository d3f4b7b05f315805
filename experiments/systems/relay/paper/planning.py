"""The central planners on one moment's broadcasters: the bound of Section IV-E, and Figures 14 and 15."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from minicast.algorithms.relay.problem import Floats, Problem
from minicast.algorithms.relay.synthetic import Recipe
from minicast.experiments.reporting import charts
from minicast.experiments.reproduce.claims import (
    POSITIVE,
    Assumption,
    Claim,
    Conditions,
    PaperFigure,
    Study,
    other_readings,
)
from minicast.experiments.results.statistics import Estimate, above_pct, below_pct, estimate, means_and_margins
from minicast.experiments.systems.relay.paper import assumptions
from minicast.experiments.systems.relay.paper.assumptions import COST_UNIT, MAIN, TIES, TOP_N, Setting
from minicast.experiments.systems.relay.paper.setup import network, plan, relaxation

Costs = dict[str, Floats]
"""By planner and seed, as a share of RANDOM's."""

_PLANNERS = ("VDN-C", "TOP-N", "TOP-N, all", "GRA", "FGRA", "GRA corrected", "FGRA corrected")
_BEST, _BOUND = "Best found", "LP bound"
_NETWORK = (*assumptions.NETWORK, assumptions.SERVER_LOAD)
_PAPER_TOP_N_PCT = 25
"""How far the paper's TOP-N, which has no rounding, is above the optimum."""


def eviction(direct_cost: float) -> Problem:
    """The relaxation relays the first stream whole and 90% of the second. GRA lets the second take the link."""
    bitrate = np.array([1.0, 10.0])
    return Problem(
        popularity=np.ones(2),
        bitrate=bitrate,
        load=bitrate,
        direct_cost=np.array([[direct_cost], [3.0]]),
        relay_cost=np.array([[1.0], [2.0]]),
        onward_cost=np.zeros((1, 1)),
        capacity=np.array([[10.0]]),
        server_limit=np.array([np.inf]),
    )


def compare(problems: Sequence[Problem], reference: str, settings: Sequence[Setting] = (MAIN,)) -> dict[Setting, Costs]:
    """The settings differ only in how they read a planner, so they share each problem's relaxation and search."""
    found: dict[Setting, list[dict[str, float]]] = {setting: [] for setting in settings}
    for problem in problems:
        random, best = (problem.objective(plan(problem, planner)) for planner in ("RANDOM", reference))
        for setting, rows in found.items():
            row = {planner: problem.objective(plan(problem, planner, setting)) for planner in _PLANNERS}
            row |= {_BEST: min(best, *row.values()), _BOUND: relaxation(problem).objective}
            rows.append({name: cost / random for name, cost in row.items()})
    return {each: {name: np.array([row[name] for row in rows]) for name in rows[0]} for each, rows in found.items()}


def _bound_claim() -> Claim:
    def factor(planner: str, direct_cost: float = 1e6) -> float:
        problem = eviction(direct_cost)
        return problem.objective(plan(problem, planner)) / problem.objective(plan(problem, "OPT"))

    return Claim(
        "Sec. IV-E",
        "GRA's cost over the optimum with one relay and one server: O(R U), taken as at most 100 (factor)",
        (1, 100),
        Estimate(factor("GRA"), None),
        no_effect=None,
        counter_example=True,
        checks={"With GRA corrected": Estimate(factor("GRA corrected"), None)},
        why=f"The factor is {factor('GRA', 1e3):,.0f} if one broadcaster's direct path costs a thousand, and "
        f"{factor('GRA'):,.0f} if it costs a million.",
        note="Two broadcasters share a link, and the relaxation splits the heavier one. No tie is broken.",
    )


class _Comparison:
    """The planners on the paper's size of network, under every reading."""

    def __init__(self, conditions: Conditions) -> None:
        self.broadcasters, self.counts = (200, [5, 10, 20]) if conditions.quick else (1000, [10, 25, 50, 100])
        self._seeds, self._fewer_seeds = conditions.seeds(8, 8), conditions.seeds(5, 4)
        self._more_seeds = conditions.seeds(15, 15)
        of_planners = [each for assumption in (COST_UNIT, TIES, TOP_N) for each in assumption.values.values()]
        self._found = compare(self._problems(MAIN.recipe, self.counts[-1]), "Search", [*dict.fromkeys(of_planners)])

    def _problems(self, recipe: Recipe, relays: int) -> list[Problem]:
        seeds = self._seeds if recipe == MAIN.recipe else self._fewer_seeds
        return [network(self.broadcasters, self.counts[-1], seed, recipe).cost.first_relays(relays) for seed in seeds]

    def costs(self, setting: Setting) -> Costs:
        if setting not in self._found:
            self._found |= compare(self._problems(setting.recipe, self.counts[-1]), "Search", [setting])
        return self._found[setting]

    def by_relays(self) -> dict[int, Costs]:
        fewer = {count: compare(self._problems(MAIN.recipe, count), "Search")[MAIN] for count in self.counts[:-1]}
        return fewer | {self.counts[-1]: self.costs(MAIN)}

    def fall_with_relays(self, setting: Setting) -> Estimate:
        most = [network(self.broadcasters, self.counts[-1], seed, setting.recipe).cost for seed in self._more_seeds]
        fewest = [each.first_relays(self.counts[0]) for each in most]
        return below_pct(*([each.objective(plan(each, "FGRA", setting)) for each in side] for side in (most, fewest)))

    def claim(
        self,
        where: str,
        quantity: str,
        paper: float | tuple[float, float],
        measure: Callable[[Costs], Estimate],
        *of_planners: Assumption[Setting],
    ) -> Claim:
        others = other_readings((*of_planners, *_NETWORK), lambda setting: measure(self.costs(setting)))
        return Claim(where, quantity, paper, measure(self.costs(MAIN)), readings=others)


def _gap_claim(large: _Comparison, small: Costs, planner: str, paper_pct: int, reading: Assumption[Setting]) -> Claim:
    quantity, costs = f"{planner}'s cost above the best assignment found (%)", large.costs(MAIN)
    return replace(
        large.claim("Fig. 14", quantity, (0, paper_pct), lambda each: above_pct(each[planner], each[_BEST]), reading),
        no_effect=_PAPER_TOP_N_PCT,
        tolerance=0,
        fault=f"{planner}'s gap",
        checks={
            "Above the LP bound": above_pct(costs[planner], costs[_BOUND]),
            "Above the optimum, with 30 broadcasters": above_pct(small[planner], small[_BEST]),
        },
        note="The gap to the optimum lies between this and the gap to the LP bound.",
    )


def _claims(large: _Comparison, small: Costs) -> list[Claim]:
    def saving(costs: Costs, planner: str = "FGRA") -> Estimate:
        return below_pct(costs[planner], costs["VDN-C"])

    def lead(costs: Costs) -> Estimate:
        return estimate(100 * (costs["TOP-N"] - costs["FGRA"]) / costs[_BEST])

    def share(costs: Costs) -> Estimate:
        return estimate(100 * costs[_BEST] * (1 / costs["GRA"] + 1 / costs["FGRA"]) / 2)

    main, fewest, most = large.costs(MAIN), large.counts[0], large.counts[-1]
    top_n_pct, all_pct = (above_pct(main[planner], main[_BEST]).mean for planner in ("TOP-N", "TOP-N, all"))
    return [
        replace(
            large.claim("Fig. 14", "Cost that relays save against VDN-C, under FGRA (%)", (25, 43), saving, COST_UNIT),
            checks={"With the best assignment found": saving(main, _BEST)},
        ),
        _gap_claim(large, small, "GRA", 3, TIES),
        _gap_claim(large, small, "FGRA", 8, COST_UNIT),
        replace(
            large.claim("Fig. 14", "TOP-N's cost above FGRA's (% of the best found)", 25 - 8, lead, TOP_N, COST_UNIT),
            why=f"TOP-N is {top_n_pct:.1f}% above the best found if it relays the top tenth, and {all_pct:.1f}% if it "
            "may relay all.",
        ),
        Claim(
            "Fig. 15",
            f"Fall in FGRA's cost from {fewest} to {most} relays (%)",
            POSITIVE,
            large.fall_with_relays(MAIN),
            readings=other_readings((COST_UNIT, *_NETWORK), large.fall_with_relays),
        ),
        replace(
            large.claim(
                "Fig. 15",
                f"Best cost found as a share of GRA's and FGRA's, with {most} relays (%)",
                (95, 100),
                share,
                TIES,
                COST_UNIT,
            ),
            no_effect=100 * 100 / (100 + _PAPER_TOP_N_PCT),
            tolerance=0,
            fault="FGRA's gap",
            note="The mean of the two, at the relay count of Fig. 14.",
        ),
    ]


def colour_of(planner: str) -> str:
    """The same in every figure."""
    return charts.colour((*_PLANNERS, _BEST).index(planner))


def _draw_bars(axes: Axes, costs: Costs, title: str) -> None:
    means, margins = means_and_margins(costs.values())
    colours = [charts.colour(index) for index in range(len(costs))]
    drawn = axes.barh(list(costs), means, 0.66, xerr=margins, color=colours, ecolor=charts.GREY)
    axes.bar_label(drawn, fmt="%.3f", padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(visible=False)
    axes.set(title=title, xlabel="Cost as a share of RANDOM's")


def _figures(broadcasters: int, by_relays: dict[int, Costs], small: Costs) -> list[PaperFigure]:
    relays, shown = max(by_relays), (*_PLANNERS, _BEST)
    bars, (left, right) = charts.new_figure(1, 2, height=3.4)
    title = f"{broadcasters:,} broadcasters, {relays} relays, 4 servers"
    _draw_bars(left, {name: by_relays[relays][name] for name in shown}, title)
    proven = {"OPT" if name == _BEST else name: small[name] for name in shown}
    _draw_bars(right, proven, "30 broadcasters, 4 relays, 2 servers")
    lines, (axes,) = charts.new_figure(height=3.8)
    for index, planner in enumerate(shown):
        # Bars side by side: eight bands would hide each other.
        across = np.add(list(by_relays), 0.008 * relays * (index - (len(shown) - 1) / 2))
        means, margins = means_and_margins(costs[planner] for costs in by_relays.values())
        axes.errorbar(
            across, means, margins, c=colour_of(planner), marker=charts.marker(index), elinewidth=0.6, label=planner
        )
    axes.set(xlabel="Relays", xticks=list(by_relays), ylabel="Cost as a share of RANDOM's")
    charts.legend(axes, 4)
    seeds = len(by_relays[relays][_BEST])
    by_planner = (
        f"Cost by planner, over {seeds} seeds (left) and {len(small[_BEST])} (right). The paper has 1,000 "
        "broadcasters and 100 relays, where the solver does not finish: the best of all planners and our search "
        "stands in for OPT. TOP-N relays the most popular tenth of the channels, or all that fit."
    )
    by_count = f"Cost as the relays of Fig. 14's larger networks are added: means of {seeds} seeds with 95% intervals."
    return [PaperFigure("Fig. 14", by_planner, bars), PaperFigure("Fig. 15", by_count, lines)]


def conduct(conditions: Conditions) -> Study:
    large = _Comparison(conditions)
    small = compare([network(30, 4, seed, servers=2).cost for seed in conditions.seeds(40, 10)], "OPT")[MAIN]
    return Study([_bound_claim(), *_claims(large, small)], _figures(large.broadcasters, large.by_relays(), small))
