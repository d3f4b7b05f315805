"""Means over seeds with their confidence intervals, and differences between policies on the same seeds."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit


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


def paired(values: Mapping[Any, float], baseline: Mapping[Any, float]) -> Estimate:
    """Over the seeds that both have."""
    return estimate([value - baseline[seed] for seed, value in values.items() if seed in baseline])


def difference(values: Mapping[Any, float], baseline: Mapping[Any, float]) -> Estimate:
    """Paired if both have the same seeds. Otherwise by Welch's test, or by one side's spread if the other has none."""
    if values.keys() == baseline.keys():
        return paired(values, baseline)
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
