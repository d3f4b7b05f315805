"""What a paper says, what it leaves out, and what we find."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Self, TypeVar

from matplotlib.figure import Figure

from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.reproduce.verdicts import TOLERANCE, Target, Verdict
from minicast.experiments.results.metric import Metrics
from minicast.experiments.results.statistics import Estimate

POSITIVE = (0.0, math.inf)
"""The paper's range for an ordering: "A is below B" says that B minus A lies in it."""

Value = TypeVar("Value")


@dataclass(frozen=True)
class Assumption(Generic[Value]):
    """Something that the paper leaves out. Each system states its own in `paper/assumptions.py`."""

    name: str
    """Such as `Unit of cost`."""
    values: Mapping[str, Value]
    """Its plausible range, by label. The first is the main reading, which the figures show."""
    basis: str
    """Why these are the plausible ones."""

    @property
    def main(self) -> Value:
        return next(iter(self.values.values()))

    def others(self, measure: Callable[[Value], Estimate]) -> list["Reading"]:
        """Measures under each value but the main one."""
        return [Reading(self, label, measure(value)) for label, value in list(self.values.items())[1:]]


class Reading(NamedTuple):
    assumption: Assumption
    label: str
    found: Estimate


def other_readings(assumptions: Iterable[Assumption[Value]], measure: Callable[[Value], Estimate]) -> list[Reading]:
    """One assumption is changed at a time."""
    return [reading for assumption in assumptions for reading in assumption.others(measure)]


@dataclass(frozen=True)
class Claim:
    """One statement, as a number."""

    where: str
    """Such as `Fig. 14`."""
    quantity: str
    """What the number is, with its unit: `Cost that relays save against VDN-C (%)`."""
    paper: float | tuple[float, float]
    """The paper's figure, or the range that its words allow."""
    model: Estimate | None
    """Over the seeds, under the main reading. None if the paper does not give the data that it needs."""
    emulated: float | None = None
    no_effect: float | None = 0.0
    """What the number would be if there were nothing to the claim. None for a bound, which holds or does not."""
    tolerance: float = TOLERANCE
    readings: Sequence[Reading] = ()
    """The same number under the other plausible readings. They enter the verdict."""
    counter_example: bool = False
    """The number comes from instances that meet a theorem's conditions, so no reading enters it."""
    checks: Mapping[str, Estimate] = field(default_factory=dict)
    """The same number after a change that tests a cause, such as `With GRA corrected`. They enter no verdict."""
    why: str = ""
    """The cause of a difference, made from this run's figures. It is left out when the claim is reproduced."""
    note: str = ""
    """How the claim is read, or what is lacking. It is always shown, so it states no result."""
    fault: str = ""
    """Names the paper's fault. Of the claims that fail for the same one, only the first is counted."""

    @property
    def target(self) -> Target:
        low, high = self.paper if isinstance(self.paper, tuple) else (self.paper, self.paper)
        return Target(low, high, self.no_effect, self.tolerance)

    @property
    def estimates(self) -> list[Estimate]:
        """Under every reading."""
        return [] if self.model is None else [self.model, *(reading.found for reading in self.readings)]

    @property
    def verdict(self) -> Verdict:
        if self.model is None:
            return "lacking data"
        verdict = self.target.judge_all(self.estimates)
        # One set-up of our own choosing cannot refute a paper.
        return "inconclusive" if verdict == "not" and not (self.readings or self.counter_example) else verdict


@dataclass(frozen=True)
class PaperFigure:
    """One of the paper's figures or tables, redrawn."""

    where: str
    caption: str
    """What is shown, at which size, and what we had to assume."""
    chart: Figure | None = None
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str | float | None]] = ()


@dataclass(frozen=True)
class Conditions:
    quick: bool
    """Smaller and with fewer seeds than the paper's size."""
    first_seed: int = 1
    emulated: Mapping[str, Metrics] = field(default_factory=dict)
    """By policy, the metrics of the system's runs in `emulated.py`. Empty when nothing was emulated."""
    data: PublicData = field(default_factory=PublicData)

    def seeds(self, full: int, quick: int = 2) -> range:
        return range(self.first_seed, self.first_seed + (quick if self.quick else full))

    def emulated_change(self, metric: str, policy: str, baseline: str) -> float | None:
        """In per cent of the baseline."""
        ours, theirs = (self.emulated.get(each, {}).get(metric) for each in (policy, baseline))
        return None if ours is None or not theirs else 100 * (ours / theirs - 1)


@dataclass(frozen=True)
class Study:
    claims: list[Claim]
    figures: list[PaperFigure]
    inputs: Sequence[str] = ()
    """Sentences that say what it ran on: which public data, with its credit, or what was generated in its place."""

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        return cls(
            [claim for part in parts for claim in part.claims],
            [figure for part in parts for figure in part.figures],
            list(dict.fromkeys(sentence for part in parts for sentence in part.inputs)),
        )

    @property
    def assumptions(self) -> list[Assumption]:
        """Those that some claim is judged over."""
        readings = (reading for claim in self.claims for reading in claim.readings)
        return list({reading.assumption.name: reading.assumption for reading in readings}.values())
