"""A sweep's cells, pooled: a mean for each policy at each point, over whatever was drawn independently."""

import math
from collections.abc import Iterator
from statistics import fmean

from minicast.experiments.results.pooling import Pool, Row
from minicast.experiments.results.statistics import Estimate
from minicast.experiments.sweeps.sets import names_traces

COLUMNS = [
    *("metric", "policy", "over", "count", "mean", "ci95_low", "ci95_high"),
    *("baseline", "pairs", "difference", "difference_low", "difference_high"),
]
_PER_CENT = "vmaf", "played_pct", "frozen_pct", "dropped_frames_pct", "damaged_frames_pct", "frames_read_pct"


class Study(Pool):
    """Runs on one trace are alike, so they are averaged first, and intervals are over the traces. Without several
    traces they are over the seeds, and without several seeds over the repeats.
    """

    def __init__(self, rows: list[Row], grid: list[str]) -> None:
        traces = [key for key in grid if names_traces(key) and len({row[key] for row in rows}) > 1]
        are_repeats = "repeat" in rows[0] and len({row["seed"] for row in rows}) == 1
        self.grid, self.unit = grid, "trace" if traces else "repeat" if are_repeats else "seed"
        super().__init__(rows, [key for key in grid if key not in traces], traces or [self.unit])

    def interval(self, metric: str, mean: Estimate) -> tuple[float, float]:
        """Student's t knows nothing of a metric's range, so the interval is cut to it."""
        is_signed = any(value < 0 for own in self.values(metric).values() for value in own.values())
        is_signed |= metric.startswith("qoe") or "offset" in metric
        most = 1 if metric == "fairness" else 100 if metric in _PER_CENT else math.inf
        margin = mean.margin or 0.0
        return max(mean.mean - margin, -math.inf if is_signed else 0.0), min(mean.mean + margin, max(most, mean.mean))

    def table(self, metrics: list[str]) -> Iterator[Row]:
        baseline = self.policies[0]
        for metric in metrics:
            for (point, policy), values in self.values(metric).items():
                found = self.mean(metric, policy, point)
                assert found
                row: Row = {**dict(zip(self.keys, point, strict=True)), "metric": metric, "policy": policy}
                row |= {"over": f"{self.unit}s", "count": len(values), "mean": found.mean}
                if found.margin is not None:
                    row["ci95_low"], row["ci95_high"] = self.interval(metric, found)
                if gain := self.gain(metric, policy, baseline, point):
                    pairs = len(self.pairs(metric, policy, baseline, point))
                    row |= {"baseline": baseline, "pairs": pairs, "difference": gain.mean}
                    row["difference_low"], row["difference_high"] = _ends(gain)
                yield row


def paired_differences(rows: list[Row], keys: list[str], metrics: list[str]) -> Iterator[Row]:
    """Each policy minus the first, at every point of the grid, over the seeds on which both have a value."""
    pool = Pool(rows, keys)
    baseline = pool.policies[0]
    for metric in metrics:
        for point, policy in pool.values(metric):
            if gain := pool.gain(metric, policy, baseline, point):
                seeds, reference = pool.pairs(metric, policy, baseline, point), pool.of(metric, baseline, point)
                row: Row = {**dict(zip(keys, point, strict=True)), "metric": metric, "policy": policy}
                row |= {"baseline": baseline, "pairs": len(seeds), "difference": gain.mean}
                row["baseline_mean"] = fmean(reference[seed] for seed in seeds)
                row["ci95_low"], row["ci95_high"] = _ends(gain)
                yield row


def _ends(found: Estimate) -> tuple[float | None, float | None]:
    return (None, None) if found.margin is None else (found.mean - found.margin, found.mean + found.margin)
