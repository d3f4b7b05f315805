"""Means over seeds with their confidence intervals, and differences between policies on the same seeds."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from minicast.common.grouping import grouped

Row = dict[str, Any]
Point = tuple[str, ...]
Samples = dict[Point, dict[str, dict[int, float]]]
"""One metric by point of the grid, policy and seed."""


class Estimate(NamedTuple):
    mean: float
    margin: float | None
    """Half of the 95% confidence interval, by Student's t. One value gives none."""

    @property
    def excludes_zero(self) -> bool | None:
        return None if self.margin is None else abs(self.mean) > self.margin

    def text(self, decimals: int) -> str:
        return f"{self.mean:.{decimals}f}" + ("" if self.margin is None else f" ± {self.margin:.{decimals}f}")


def estimate(by_seed: ArrayLike) -> Estimate:
    """Without any value, the mean is NaN."""
    values = np.array(by_seed, dtype=float)
    count = len(values)
    mean = float(values.mean()) if count else math.nan
    if count < 2:
        return Estimate(mean, None)
    return Estimate(mean, float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5))


def difference(values: Mapping[Any, float], baseline: Mapping[Any, float]) -> Estimate:
    """Paired if both have the same seeds. Otherwise by Welch's test, or by one side's spread if the other has none."""
    if values.keys() == baseline.keys():
        return estimate([values[seed] - baseline[seed] for seed in values])
    one, other = (np.array([*each.values()], float) for each in (values, baseline))
    mean, spread = float(one.mean() - other.mean()), [each for each in (one, other) if len(each) > 1]
    if not spread:
        return Estimate(mean, None)
    shares = [(each if len(each) > 1 else spread[0]).var(ddof=1) / len(each) for each in (one, other)]
    if len(spread) == 1 or not sum(shares):
        freedom = len(spread[0]) - 1.0
    else:
        freedom = sum(shares) ** 2 / (shares[0] ** 2 / (len(one) - 1) + shares[1] ** 2 / (len(other) - 1))
    return Estimate(mean, float(stdtrit(freedom, 0.975) * math.sqrt(sum(shares))))


def means_and_margins(by_point: Iterable[ArrayLike]) -> NDArray[np.float64]:
    """Two rows, for drawing. A point with no interval has a margin of 0."""
    return np.array([(mean, margin or 0.0) for mean, margin in map(estimate, by_point)]).T


def above_pct(by_seed: ArrayLike, baseline: ArrayLike) -> Estimate:
    return estimate(100 * (np.divide(by_seed, baseline) - 1))


def below_pct(by_seed: ArrayLike, baseline: ArrayLike) -> Estimate:
    return estimate(100 * (1 - np.divide(by_seed, baseline)))


def least(estimates: Iterable[Estimate]) -> Estimate:
    return min(estimates, key=lambda each: each.mean)


def running_mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.cumsum(values) / np.arange(1.0, len(values) + 1)


def samples(rows: list[Row], keys: list[str], metric: str) -> Samples:
    """Without invalid runs, whose figures show the machine. Repeats are averaged."""
    found: Samples = defaultdict(lambda: defaultdict(dict))
    valid = (row for row in rows if row.get(metric) is not None and row["verdict"] != "invalid")
    for (point, policy, seed), repeats in grouped(
        valid, lambda row: (tuple(map(row.__getitem__, keys)), row["policy"], row["seed"])
    ).items():
        found[point][policy][seed] = fmean(row[metric] for row in repeats)
    return found


def paired_differences(rows: list[Row], keys: list[str], metrics: list[str]) -> Iterator[Row]:
    """Each policy minus the first, over the seeds on which both have a value."""
    baseline = rows[0]["policy"]
    for metric in metrics:
        for point, by_policy in samples(rows, keys, metric).items():
            reference = by_policy.get(baseline, {})
            for policy, values in by_policy.items():
                if policy != baseline and (seeds := sorted(values.keys() & reference.keys())):
                    mean, margin = estimate([values[seed] - reference[seed] for seed in seeds])
                    yield {
                        **dict(zip(keys, point, strict=True)),
                        "metric": metric,
                        "policy": policy,
                        "baseline": baseline,
                        "pairs": len(seeds),
                        "baseline_mean": float(np.mean([reference[seed] for seed in seeds])),
                        "difference": mean,
                        "ci95_low": None if margin is None else mean - margin,
                        "ci95_high": None if margin is None else mean + margin,
                    }
