"""A sweep's cells, pooled: a mean for each policy at each point, over whatever was drawn independently."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import fmean

from minicast.experiments.results.statistics import Estimate, Point, Row, estimate
from minicast.experiments.sweeps.sets import names_traces

Values = dict[tuple[object, ...], float]
"""By trace, seed or repeat."""


@dataclass(frozen=True, eq=False)
class Study:
    """Runs on one trace are alike, so they are averaged first, and intervals are over the traces. Without several
    traces they are over the seeds, and without several seeds over the repeats.
    """

    rows: list[Row]
    grid: list[str]

    @cached_property
    def pooled_keys(self) -> list[str]:
        return [key for key in self.grid if names_traces(key) and len({row[key] for row in self.rows}) > 1]

    @cached_property
    def keys(self) -> list[str]:
        return [key for key in self.grid if key not in self.pooled_keys]

    @cached_property
    def points(self) -> list[Point]:
        return list(dict.fromkeys(tuple(row[key] for key in self.keys) for row in self.rows))

    @cached_property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(row["policy"] for row in self.rows))

    @cached_property
    def unit(self) -> str:
        if self.pooled_keys:
            return "trace"
        return "repeat" if "repeat" in self.rows[0] and len({row["seed"] for row in self.rows}) == 1 else "seed"

    @cached_property
    def units(self) -> int:
        return len({self._unit_of(row) for row in self.rows})

    @property
    def are_seeds_alike(self) -> bool:
        seeds = {row["seed"] for row in self.rows if row["status"] == "complete"}
        distinct = {tuple(value for key, value in row.items() if key not in ("seed", "folder")) for row in self.rows}
        return len(seeds) > 1 and len(distinct) * len(seeds) == len(self.rows)

    def _unit_of(self, row: Row) -> tuple[object, ...]:
        return tuple(row[key] for key in self.pooled_keys or [self.unit])

    @cache  # noqa: B019 (there is one study, for one command)
    def values(self, metric: str) -> dict[tuple[Point, str], Values]:
        """By point and policy, without invalid runs."""
        found: dict[tuple[Point, str], dict[tuple[object, ...], list[float]]] = defaultdict(lambda: defaultdict(list))
        for row in self.rows:
            if row.get(metric) is not None and row["verdict"] != "invalid":
                found[tuple(row[key] for key in self.keys), row["policy"]][self._unit_of(row)].append(row[metric])
        return {where: {unit: fmean(own) for unit, own in units.items()} for where, units in found.items()}

    def mean(self, metric: str, point: Point, policy: str) -> tuple[Estimate, int] | None:
        """With the number of its values."""
        own = self.values(metric).get((point, policy))
        return (estimate([*own.values()]), len(own)) if own else None

    def gain(self, metric: str, point: Point, policy: str) -> tuple[Estimate, int] | None:
        """Over the first policy, pair by pair."""
        own, baseline = (self.values(metric).get((point, each), {}) for each in (policy, self.policies[0]))
        pairs = [value - baseline[unit] for unit, value in own.items() if unit in baseline]
        return (estimate(pairs), len(pairs)) if pairs and policy != self.policies[0] else None

    def interval(self, metric: str, mean: Estimate) -> tuple[float, float]:
        """Student's t knows nothing of a metric's range, so the interval is cut to it."""
        is_signed = any(value < 0 for own in self.values(metric).values() for value in own.values())
        is_signed |= metric.startswith("qoe") or "offset" in metric
        most = 1 if metric == "fairness" else 100 if metric in _PER_CENT else math.inf
        margin = mean.margin or 0.0
        return max(mean.mean - margin, -math.inf if is_signed else 0.0), min(mean.mean + margin, max(most, mean.mean))

    def table(self, metrics: list[str]) -> Iterator[Row]:
        for metric in metrics:
            for point, policy in self.values(metric):
                found, gain = self.mean(metric, point, policy), self.gain(metric, point, policy)
                assert found
                row: Row = {**dict(zip(self.keys, point, strict=True)), "metric": metric, "policy": policy}
                row |= {"over": f"{self.unit}s", "count": found[1], "mean": found[0].mean}
                if found[0].margin is not None:
                    row["ci95_low"], row["ci95_high"] = self.interval(metric, found[0])
                if gain:
                    (change, margin), pairs = gain
                    row |= {"baseline": self.policies[0], "pairs": pairs, "difference": change}
                    if margin is not None:
                        row |= {"difference_low": change - margin, "difference_high": change + margin}
                yield row


_PER_CENT = "vmaf", "played_pct", "frozen_pct", "dropped_frames_pct", "damaged_frames_pct", "frames_read_pct"
COLUMNS = [
    *("metric", "policy", "over", "count", "mean", "ci95_low", "ci95_high"),
    *("baseline", "pairs", "difference", "difference_low", "difference_high"),
]
