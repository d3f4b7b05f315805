"""UCB for costs, where the lowest bound wins: the paper's Algorithm 2, and a discounted form for changing paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class BanditTuning:
    exploration: float
    """The paper's -k. Zero makes the choice greedy."""
    relative: bool = True
    """Whether `exploration` is a share of the lowest mean cost. Otherwise it has the unit of the cost."""
    discount: float = 1.0
    """What is left of every earlier observation after each new one."""
    surprise: float = math.inf
    """Two costs in a row that are this many times an arm's mean replace all that was known of the arm."""
    trusts_hints: bool = False
    """Whether an untried arm is judged by its hint. Otherwise every arm is tried once before any is repeated."""
    untried_cost: float | None = None
    """What an untried arm is taken to cost, such as Algorithm 2's Q = 0, in place of either."""


PLAIN = BanditTuning(0.3)
GREEDY = BanditTuning(0.0, untried_cost=0.0)
DISCOUNTED = BanditTuning(0.1, discount=0.98, surprise=1.5, trusts_hints=True)

# An arm left alone for long enough would otherwise fade to a weight of zero.
_FORGOTTEN = 1e-6


class Bandit:
    def __init__(self, tuning: BanditTuning) -> None:
        self._tuning = tuning
        self._means: dict[int, float] = {}
        self._weights: dict[int, float] = {}
        self._least: dict[int, float] = {}
        self._suspect: tuple[int, float, float] | None = None
        """An arm whose last cost was a surprise, that cost, and its mean before."""

    def choose(self, hints: Mapping[int, float]) -> int:
        """`hints` holds the arms on offer, each with a guess at its cost in any one unit. Ties go to the first."""
        tried, untried_cost = [arm for arm in hints if arm in self._means], self._tuning.untried_cost
        if not tried or (len(tried) < len(hints) and not self._tuning.trusts_hints and untried_cost is None):
            return next(arm for arm in hints if arm not in self._means)
        best = min(tried, key=self._means.__getitem__)
        lowest = self._means[best]
        width = self._tuning.exploration * (abs(lowest) if self._tuning.relative else 1)
        spread = math.log(1 + sum(self._weights.values()))

        def optimistic_cost(arm: int) -> float:
            if arm in self._means:
                return self._means[arm] - width * math.sqrt(spread / self._weights[arm])
            if untried_cost is not None:
                return untried_cost
            # The hint counts as one observation, scaled by the best mean that any arm has had against its own hint.
            scale = min((self._least[other] / hints[other] for other in tried if hints[other] > 0), default=0.0)
            return hints[arm] * scale - width * math.sqrt(spread)

        return min(hints, key=optimistic_cost)

    def observe(self, arm: int, cost: float) -> None:
        if self._tuning.discount < 1:
            for other, weight in self._weights.items():
                self._weights[other] = max(weight * self._tuning.discount, _FORGOTTEN)
        mean, suspect, self._suspect = self._means.get(arm, cost), self._suspect, None
        if suspect and suspect[0] == arm and cost > self._tuning.surprise * suspect[2]:
            self._means[arm], self._weights[arm] = (suspect[1] + cost) / 2, 2.0
            return
        if cost > self._tuning.surprise * mean:
            self._suspect = (arm, cost, mean)
        self._weights[arm] = self._weights.get(arm, 0.0) + 1
        self._means[arm] = mean + (cost - mean) / self._weights[arm]
        self._least[arm] = min(self._means[arm], self._least.get(arm, cost))
