"""The paper's figures and tables, redrawn."""

import math
from collections.abc import Sequence
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from minicast.algorithms.edge.genetic import GENERATIONS
from minicast.algorithms.edge.problem import Floats
from minicast.experiments.reporting import charts
from minicast.experiments.reproduce.claims import PaperFigure
from minicast.experiments.results.statistics import means_and_margins
from minicast.experiments.systems.edge.paper import sweeps
from minicast.experiments.systems.edge.paper.assumptions import SMALL_BUDGET
from minicast.experiments.systems.edge.paper.sweeps import BUDGETS, CHANNELS, COST_MODELS, Point, Sweep
from minicast.experiments.systems.edge.paper.trials import HEURISTICS, SIX, Trials, milestones, over_seeds

_QUALITY = "Audience quality (VMAF)"
_COMPARED = ("tda-cr", "priced")
_RULE_COLOURS = {"ra": charts.ORANGE, "luf": charts.PURPLE, "lcf": charts.GREEN}
_STYLES: dict[str, dict[str, Any]] = {
    "priced": {"color": charts.INK, "marker": "D"},
    "tda-cr": {"color": charts.BLUE, "marker": "o"},
    **{
        f"{rule}-{order}": {"color": colour, "marker": marker, "linestyle": line, "linewidth": 1}
        for rule, colour in _RULE_COLOURS.items()
        for order, marker, line in (("hpf", "^", "--"), ("ap", "v", ":"))
    },
}


def paper_figures(trials: Trials, of_budgets: Trials, of_searches: Trials, small: Trials) -> list[PaperFigure]:
    theirs_pct, its_pct = _lacking_pct(of_budgets, SIX), _lacking_pct(of_budgets, ["tda-cr"])
    by_budget = (
        "Quality against the budget. The paper's tda-cr never closes a server with a required version; priced is our "
        f"own policy. {theirs_pct:.0f}% of the baselines' results and {its_pct:.0f}% of tda-cr's lack some lowest "
        "versions, which count as made."
    )
    by_ladder = (
        "Quality under Table 2's ladder and the four of Table 5. Their rungs and VMAF are the simulator's, whose "
        "stohr ends at 10 Mbit/s and not 4. Their CPU is estimated from the bitrate."
    )
    by_day = "Only the ends of the day's load, which we read as 0.7 and 1 of the channels."
    return [
        _sweep(of_budgets, "Fig. 3", BUDGETS, by_budget),
        _sweep(trials, "Fig. 4", CHANNELS, "Quality against the number of channels."),
        _sweep(trials, "Fig. 5", sweeps.SERVERS, "Quality against the number of edge servers."),
        _sweep(trials, "Fig. 6", sweeps.TASTES, "Quality when high, medium, low or random versions are popular."),
        _sweep(trials, "Fig. 7", sweeps.BITRATES, by_ladder),
        _cost_models(of_budgets),
        _sweep(trials, "Fig. 9", sweeps.DAY, by_day),
        _heuristics(of_searches),
        _times(trials),
        _gaps(small),
    ]


def _lacking_pct(trials: Trials, policies: Sequence[str]) -> float:
    cases = product(trials.seeds, BUDGETS.points(), policies)
    return 100 * fmean(not trials.trial(*case).is_complete for case in cases)


def _size(trials: Trials) -> str:
    grouped = "" if trials.group == 1 else f" Each {trials.group} channels decide as one."
    return f" Means of {len(trials.seeds)} seeds with 95% intervals.{grouped}"


def _columns(values: Floats) -> Floats:
    """The means and the margins by point, without invalid allocations."""
    return means_and_margins(column[np.isfinite(column)] for column in values.T)


def _line(axes: Axes, sweep: Sweep, values: Floats, label: str, nudge: float = 0.0, **style: Any) -> None:
    """`nudge` is a share of the axis, and keeps the intervals of several lines apart."""
    named = isinstance(sweep.values[0], str)
    places = np.arange(len(sweep.values), dtype=float) if named else np.array(sweep.values, dtype=float)
    if named:
        style["linestyle"], nudge = "none", 3 * nudge
    axes.errorbar(places + nudge * np.ptp(places), *_columns(values), label=label, elinewidth=0.6, **style)
    axes.set_xticks(places, [str(value) for value in sweep.values])
    axes.set_xlabel(sweep.label)
    axes.margins(x=0.04)


def _sweep(trials: Trials, where: str, sweep: Sweep, caption: str) -> PaperFigure:
    figure, panels = charts.new_figure(1, 2, height=3.8, sharey=True)
    for axes, model in zip(panels, COST_MODELS, strict=True):
        for index, (policy, style) in enumerate(_STYLES.items()):
            _line(axes, sweep, trials.quality(policy, sweep.points([model])), policy, 0.006 * (index - 3.5), **style)
        axes.set_title(f"{model.capitalize()} costs")
    panels[0].set_ylabel(_QUALITY)
    charts.shared_legend(figure, "outside upper center", len(_STYLES))
    return PaperFigure(where, caption + _size(trials), figure)


def linear_lead_pct(trials: Trials, policy: str) -> Floats:
    """Over on-off costs, at each budget."""
    linear, on_off = (trials.quality(policy, BUDGETS.points([model])) for model in COST_MODELS)
    return 100 * (linear / on_off - 1)


def _cost_models(trials: Trials) -> PaperFigure:
    figure, (axes,) = charts.new_figure(height=3.2)
    axes.axhline(0, color=charts.GREY, linewidth=0.8)
    for policy, nudge in (("priced", -0.003), ("tda-cr", 0.003)):
        _line(axes, BUDGETS, linear_lead_pct(trials, policy), policy, nudge, **_STYLES[policy])
    axes.set_ylabel("Linear above on-off (%)")
    charts.legend(axes)
    caption = "Quality under linear costs against on-off, where a server costs what it would when full."
    return PaperFigure("Fig. 8", caption + _size(trials), figure)


def _heuristics(trials: Trials) -> PaperFigure:
    policies, generations = ("priced", "tda-cr", *HEURISTICS), milestones(trials.effort)
    means, margins = _columns(np.hstack([trials.quality(policy, [Point()]) for policy in policies]))
    figure, (bars, curve) = charts.new_figure(1, 2, height=3.4, width_ratios=(3, 2))
    colours = [_STYLES.get(policy, {}).get("color", charts.SKY) for policy in policies]
    drawn = bars.bar(policies, means, 0.6, yerr=margins, color=colours, ecolor=charts.GREY)
    bars.bar_label(drawn, fmt="%.1f", padding=2)
    bars.set_ylabel(_QUALITY)
    bars.margins(x=0.03, y=0.12)
    bars.tick_params(axis="x", labelrotation=20)
    curves = trials.genetic_curve(Point())
    behind_pct = 100 * (1 - curves / trials.quality("tda-cr", [Point()]))
    curve.axhline(0, color=charts.GREY, linewidth=0.8)
    curve.errorbar(generations, *_columns(behind_pct), color=charts.SKY, marker="o", elinewidth=0.6)
    curve.set(xscale="log", xlabel="Generations", ylabel="genetic below tda-cr (%)")
    caption = (
        "The five other heuristics as we read them, at the defaults under linear costs. They choose servers by "
        f"equation 10. The genetic search runs {generations[-1]:,} of the paper's {GENERATIONS:,} generations. "
        f"Annealing and DQN run at an effort of {trials.effort:g}, which is seconds, where the paper gave each an hour."
    )
    return PaperFigure("Fig. 10", caption + _size(trials), figure)


def _cell(values: Floats, digits: int) -> str:
    found = over_seeds(values)
    return "invalid" if math.isnan(found.mean) else found.text(digits)


def _times(trials: Trials) -> PaperFigure:
    def cpu_ms(point: Point) -> list[str]:
        times_ms = ([[trials.trial(seed, point, policy).cpu_ms] for seed in trials.seeds] for policy in _COMPARED)
        return [_cell(np.array(by_seed), 0) for by_seed in times_ms]

    published_ms = {Point("linear"): 26.6, Point("on-off"): 22.8}
    rows = [
        (point.cost_model, str(point.channels), str(point.servers), published_ms.get(point), *cpu_ms(point))
        for point in sorted({*CHANNELS.points(), *sweeps.SERVERS.points()})
    ]
    caption = "CPU time of one decision on this machine, which differs from run to run. The paper used a Xeon W-2235."
    columns = ("Costs", "Channels", "Servers", "Paper (ms)", "tda-cr (ms)", "priced (ms)")
    return PaperFigure("Table 6", caption + _size(trials), columns=columns, rows=rows)


def _gaps(small: Trials) -> PaperFigure:
    published_pct = (0, 0, 0.01, 0.01, 0, 0, 0.08, 0.02)
    rows: list[Sequence[str | float | None]] = [
        (point.cost_model, str(point.channels), pct, *(_cell(small.gap_pct(name, [point]), 3) for name in _COMPARED))
        for point, pct in zip(sweeps.small_points(SMALL_BUDGET.main), published_pct, strict=True)
    ]
    caption = (
        f"With 10 edge servers and a budget of {SMALL_BUDGET.main}%. Our gaps are to an upper bound, so the gaps to "
        "the optimum are no larger."
    )
    columns = ("Costs", "Channels", "Paper's gap (%)", "tda-cr (%)", "priced (%)")
    return PaperFigure("Table 7", caption + _size(small), columns=columns, rows=rows)
