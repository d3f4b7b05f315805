"""The rule by which a paper's claim is judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from minicast.experiments.results.statistics import Estimate

TOLERANCE = 0.25
"""As a share of the paper's effect, which is the distance of its figure from `no_effect`."""

Verdict = Literal["reproduced", "partly", "depends on an assumption", "inconclusive", "not", "lacking data"]

MEANINGS: dict[Verdict, str] = {
    "reproduced": f"The effect shows, within {TOLERANCE:.0%} of the paper's size; or the ordering or bound holds",
    "partly": "The effect shows, but its interval excludes the paper's size",
    "depends on an assumption": "Plausible readings of the paper give different verdicts, or lie on both sides of it",
    "inconclusive": "The interval holds both the claim and its contrary, under at least one reading",
    "not": "Under every plausible reading, no effect shows and the interval excludes the claim; or a counter-example",
    "lacking data": "It cannot be had without something that the paper leaves out, or is a run time",
}


def interval(found: Estimate) -> tuple[float, float]:
    """A figure without a margin is exact, such as that of a counter-example."""
    return found.mean - (found.margin or 0), found.mean + (found.margin or 0)


@dataclass(frozen=True)
class Target:
    """The figures that would bear a paper out."""

    low: float
    high: float
    no_effect: float | None
    """None for a bound, which holds or does not."""
    tolerance: float = TOLERANCE

    def judge(self, found: Estimate) -> Verdict:
        """Under one reading."""
        lowest, highest = interval(found)
        if not (math.isfinite(lowest) and math.isfinite(highest)):
            return "inconclusive"
        shows = self._shows_effect(lowest, highest)
        if (shows or self.no_effect is None) and self._reaches(found.mean, found.mean):
            return "reproduced"
        if shows and (highest < self.low or lowest > self.high):
            return "partly"
        return "inconclusive" if self._reaches(lowest, highest) else "not"

    def judge_all(self, readings: Sequence[Estimate]) -> Verdict:
        verdicts = {self.judge(each) for each in readings}
        means = [each.mean for each in readings]
        # Some value between two readings on either side of the claim would meet it.
        on_both_sides = min(means) < self.low and max(means) > self.high
        if verdicts in ({"reproduced"}, {"inconclusive"}) or (len(verdicts) == 1 and not on_both_sides):
            return verdicts.pop()
        return "inconclusive" if verdicts == {"inconclusive", "not"} else "depends on an assumption"

    def _shows_effect(self, lowest: float, highest: float) -> bool:
        if self.no_effect is None:
            return False
        return lowest > self.no_effect if self.low >= self.no_effect else highest < self.no_effect

    def _reaches(self, lowest: float, highest: float) -> bool:
        return lowest <= self.high + self._slack(self.high) and highest >= self.low - self._slack(self.low)

    def _slack(self, end: float) -> float:
        return 0 if self.no_effect is None or math.isinf(end) else self.tolerance * abs(end - self.no_effect)
