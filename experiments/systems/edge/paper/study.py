"""The paper's statements about TDA + CR, each as a number."""

from collections.abc import Sequence

import numpy as np

from minicast.algorithms.edge.problem import Floats
from minicast.experiments.reproduce.claims import POSITIVE, Claim, Conditions, Study
from minicast.experiments.results.statistics import least
from minicast.experiments.systems.edge.paper import sweeps
from minicast.experiments.systems.edge.paper.figures import linear_lead_pct, paper_figures
from minicast.experiments.systems.edge.paper.sweeps import BUDGETS, CHANNELS, COST_MODELS, Point, Sweep
from minicast.experiments.systems.edge.paper.trials import BOUND, HEURISTICS, SIX, Trials, over_seeds


def conduct(conditions: Conditions) -> Study:
    seeds = conditions.seeds(3, quick=3)
    trials = Trials(seeds, scale=0.1, effort=0.1) if conditions.quick else Trials(seeds)
    small = Trials(conditions.seeds(10, quick=3))
    claims = [
        *_budget_claims(trials),
        *_workload_claims(trials, conditions),
        *_cost_model_claims(trials),
        *_method_claims(trials, small),
    ]
    return Study(claims, paper_figures(trials, small))


def _mean(values: Floats) -> float:
    return over_seeds(values).mean


def _gain(trials: Trials, where: str, sweep: Sweep, varied: str, paper_pct: float) -> Claim:
    """`why` gives the most that any policy could gain, which tells a weak method from a set-up with little to win."""
    points = sweep.points()
    return Claim(
        where,
        f"Mean gain in quality over the six baselines, {varied} (%)",
        paper_pct,
        over_seeds(trials.gain_pct(points)),
        why=f"With our CPU needs and capacities, which the paper does not give, even the upper bound gains only "
        f"{_mean(trials.gain_pct(points, policy=BOUND)):.1f}%.",
    )


def _lead(trials: Trials, ahead: str, behind: str, cost_models: Sequence[str] = COST_MODELS) -> Floats:
    """Of the baselines with one word in their name over those with another, across budgets."""
    first, second = (
        np.mean([trials.quality(name, BUDGETS.points(cost_models)) for name in SIX if word in name.split("-")], axis=0)
        for word in (ahead, behind)
    )
    return np.asarray(100 * (first / second - 1))


def _budget_claims(trials: Trials) -> list[Claim]:
    tight, loose = (trials.gain_pct(BUDGETS._replace(values=[pct]).points()) for pct in (20, 60))
    lcf_lead = least(over_seeds(_lead(trials, "lcf", rule)) for rule in ("ra", "luf"))
    return [
        _gain(trials, "Fig. 3", BUDGETS, "across budgets", 29.35),
        Claim("Fig. 3", "That gain at a budget of 20%, less that at 60% (points)", POSITIVE, over_seeds(tight - loose)),
        Claim(
            "Fig. 3",
            "Quality of the server rule LCF above the next best (%)",
            POSITIVE,
            lcf_lead,
            why=f"It leads LUF by {_mean(_lead(trials, 'lcf', 'luf', ['linear'])):.1f}% under linear costs. "
            "Under on-off it opens small servers even if their cores are dear, while LUF's ties go to the cheapest.",
        ),
        Claim(
            "Fig. 3",
            "Quality of the task order AP above HPF (%)",
            POSITIVE,
            over_seeds(_lead(trials, "ap", "hpf")),
            why="AP, as we read it, pays for versions that few ask for. The paper's Fig. 4 itself favours HPF.",
        ),
    ]


def _workload_claims(trials: Trials, conditions: Conditions) -> list[Claim]:
    few, many = (trials.quality("tda-cr", CHANNELS._replace(values=[count]).points()) for count in (2000, 10_000))
    most_pct = _mean(trials.gain_pct(CHANNELS.points(), ["lcf-hpf"], BOUND))
    return [
        _gain(trials, "Fig. 4", CHANNELS, "across channel counts", 24.31),
        Claim(
            "Fig. 4",
            "Mean gain in quality over LCF + HPF (%)",
            6.5,
            over_seeds(trials.gain_pct(CHANNELS.points(), ["lcf-hpf"])),
            emulated=conditions.emulated_change("edge_offered_vmaf", "tda-cr", "lcf-hpf"),
            why=f"In our set-up even the upper bound gains only {most_pct:.1f}%.",
        ),
        Claim("Fig. 4", "Quality with 2000 channels, less that with 10,000 (VMAF)", POSITIVE, over_seeds(few - many)),
        _gain(trials, "Fig. 5", sweeps.SERVERS, "across server counts", 24.19),
        _gain(trials, "Fig. 6", sweeps.TASTES, "across version popularities", 17.09),
        Claim(
            "Fig. 7",
            "Mean gain in quality over the six baselines, across four other ladders (%)",
            27.58,
            None,
            why="The paper gives neither the rungs of these ladders nor their VMAF.",
        ),
        _gain(trials, "Fig. 9", sweeps.DAY, "over a day's load", 26.29),
    ]


def _cost_model_claims(trials: Trials) -> list[Claim]:
    on_off = BUDGETS.points(["on-off"])
    printed, repaired = (100.0 * np.isfinite(trials.quality(name, on_off)) for name in ("tda-cr-printed", "tda-cr"))
    return [
        Claim(
            "Algorithm 2",
            "Allocations that keep every limit under on-off costs, as printed (%)",
            100,
            over_seeds(printed),
            no_effect=None,
            why="It closes servers that make required versions, and moves those to the central server whatever its "
            f"room. If such servers stay open, as in every other figure here, {_mean(repaired):.0f}% are valid.",
        ),
        Claim(
            "Fig. 8",
            "Mean quality under linear costs above on-off (%)",
            1.03,
            over_seeds(linear_lead_pct(trials, "tda-cr")),
            why="Under linear costs equation 10 spreads load over dear servers. The paper gives no on-off prices; with "
            f"ours the two models buy nearly the same, and `priced` differs by "
            f"{_mean(linear_lead_pct(trials, 'priced')):.2f}%.",
        ),
    ]


def _method_claims(trials: Trials, small: Trials) -> list[Claim]:
    tight = BUDGETS._replace(values=[20]).points()
    to_bound = small.gap_pct("tda-cr", sweeps.SMALL).max(axis=1, keepdims=True)
    to_best = (-small.gain_pct(sweeps.SMALL, ["priced"])).clip(0).max(axis=1, keepdims=True)
    others = [name for name in HEURISTICS if name != "genetic"]
    ahead = [name for name in HEURISTICS if _mean(trials.gain_pct([Point()], [name])) < 0]
    return [
        Claim(
            "Fig. 10",
            "Mean gain in quality over the five other heuristics (%)",
            10.61,
            over_seeds(trials.gain_pct([Point()], HEURISTICS)),
            why="The paper only sketches them. Our genetic search is far shorter than its hour, and without that one "
            f"the gain is {_mean(trials.gain_pct([Point()], others)):.1f}%. "
            f"Ahead of TDA + CR as we read them: {', '.join(ahead) or 'none'}.",
        ),
        Claim(
            "Table 6",
            "Time for a decision at the defaults (ms)",
            (22.8, 26.6),
            None,
            why="A time belongs to the paper's code and machine, and does not repeat from a seed. "
            "Our own times are in the redrawn Table 6.",
        ),
        Claim(
            "Table 7",
            "Largest gap to the best allocation known, with 10 servers and 100 to 400 channels (%)",
            (0.0, 0.08),
            over_seeds(to_best),
            no_effect=None,
            why=f"The gap to the optimum lies between this and {_mean(to_bound):.3f}%, the gap to an upper bound. "
            "So few channels are an easy case: at the default size and a budget "
            f"of 20% that gap is {_mean(trials.gap_pct('tda-cr', tight)):.1f}%, and that of `priced` "
            f"{_mean(trials.gap_pct('priced', tight)):.2f}%.",
        ),
    ]
