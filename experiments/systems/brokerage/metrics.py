"""The stage's figures."""

from collections.abc import Sequence
from statistics import fmean

from minicast.algorithms.brokerage.problem import steps
from minicast.experiments.results.metric import Metric, Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.systems.brokerage.accounts import Purchases, purchases_of
from minicast.experiments.systems.brokerage.audit import audit_metrics
from minicast.experiments.systems.brokerage.setup import MEGABYTE

METRICS = [
    Metric(
        "satisfaction",
        "nominal",
        "higher",
        "The mean over viewers and slots, by the level of each segment. One that never arrived counts 0.",
        "Satisfaction",
        basis="mean over viewers and slots",
        scale="points",
    ),
    Metric(
        "satisfaction_of_optimum_pct",
        "nominal",
        "higher",
        "The mean over viewers who have an optimum. One that eats into its headroom or buffer can pass 100%.",
        "Of the optimum",
        basis="mean over viewers",
    ),
    Metric(
        "spend_of_budget_pct",
        "measured",
        None,
        "A viewer's bill over its budget, on average.",
        "Budget spent",
        basis="mean over viewers",
    ),
    Metric(
        "optimal_satisfaction",
        "planned",
        None,
        "The mean of the viewers' exact optima, in hindsight, for the own link's capacity and the quotes, with the "
        "same headroom. A viewer has none if the lowest level alone is over the budget. Null if none has one.",
    ),
    Metric("spend", "measured", None, "The mean bill of a viewer, in the money of the prices."),
    Metric("highest_spend_of_budget_pct", "measured", None, "The highest bill of any viewer, over its budget."),
    Metric("own_link_mb", "measured", None, "Whole frames that came over a viewer's own link, on average."),
    Metric("pool_mb", "measured", None, "Whole frames that came to a viewer from lenders, on average."),
    Metric("cloudlet_mb", "measured", None, "Whole frames that came to a viewer from cloudlets, on average."),
    Metric(
        "highest_grant_use_pct",
        "measured",
        None,
        "What one seller carried for one viewer, by the testbed's counters, over what it was granted: the highest.",
    ),
    Metric("level_steps_per_slot", "measured", "lower", "Levels moved between segments that arrived, on average."),
    Metric("largest_level_step", "measured", "lower", "The most levels moved between two segments that arrived."),
    Metric(
        "highest_bill_error_pct",
        "measured",
        "lower",
        "With `--pcap`: the largest difference between a bill and one worked out from the captures.",
    ),
    Metric(
        "unbought_bytes", "measured", "lower", "With `--pcap`: TCP payload that came over 50 ms after its grant ended."
    ),
]


def metrics(run: Run) -> Metrics:
    viewers = purchases_of(run)
    return summarise(viewers) | audit_metrics(run, viewers)


def summarise(viewers: Sequence[Purchases]) -> Metrics:
    """Means over the viewers, except where the name says otherwise."""
    judged = [(each.satisfaction, best) for each in viewers if (best := each.best_satisfaction) is not None]
    shares = [100 * each.spent / each.whole_terms.budget for each in viewers if each.whole_terms.budget]
    moves = {each: steps(list(each.levels.values())) for each in viewers}
    uses = [
        100 * each.carried_bytes(seller) / granted
        for each in viewers
        for seller in each.bills
        if (granted := each.granted_bytes(seller))
    ]
    return {
        "satisfaction": _mean([each.satisfaction for each in viewers]),
        "optimal_satisfaction": _mean([best for _, best in judged]),
        "satisfaction_of_optimum_pct": _mean([100 * reached / best for reached, best in judged if best]),
        "spend": fmean(each.spent for each in viewers) if viewers else None,
        "spend_of_budget_pct": _mean(shares),
        "highest_spend_of_budget_pct": round(max(shares), 4) if shares else None,
        "own_link_mb": _mean([each.own_traffic[-1].bytes / MEGABYTE for each in viewers if each.own_traffic]),
        "pool_mb": _mean([each.counted_bytes(from_cloudlets=False) / MEGABYTE for each in viewers]),
        "cloudlet_mb": _mean([each.counted_bytes(from_cloudlets=True) / MEGABYTE for each in viewers]),
        "highest_grant_use_pct": round(max(uses), 4) if uses else None,
        "level_steps_per_slot": _mean([sum(made) / each.terms.slots for each, made in moves.items()]),
        "largest_level_step": max((step for made in moves.values() for step in made), default=None),
    }


def _mean(values: Sequence[float]) -> float | None:
    return round(fmean(values), 4) if values else None
