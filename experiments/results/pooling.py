"""Runs pooled by policy, for comparisons, ablations and sweeps alike."""

from collections.abc import Sequence
from functools import cached_property
from statistics import fmean
from typing import Any

from minicast.common.grouping import grouped
from minicast.experiments.results.metric import Metrics
from minicast.experiments.results.run import Run
from minicast.experiments.results.statistics import Estimate, estimate, paired

Row = dict[str, Any]
"""One run: its `policy`, `seed`, `status` and `verdict`, its values of a grid's keys, and its figures."""
Point = tuple[str, ...]
Values = dict[tuple[object, ...], float]
"""By unit: a trace, a seed or a repeat."""


def row_of(run: Run, policy: str, figures: Metrics) -> Row:
    return {
        **figures,
        "policy": policy,
        "seed": run.scenario.seed,
        "status": run.status,
        "verdict": run.fidelity.verdict,
    }


def is_usable(row: Row) -> bool:
    """An invalid run's figures show the machine, and one that was cut short covers less time than the others."""
    return bool(row["status"] == "complete" and row["verdict"] != "invalid")


class Pool:
    """`keys` tell the points apart. `over` names the columns that were drawn independently, which make a unit: rows
    of one unit are averaged first, intervals are over the units, and policies are paired by them.
    """

    def __init__(self, rows: list[Row], keys: Sequence[str] = (), over: Sequence[str] = ("seed",)) -> None:
        self.rows, self.keys, self.over = rows, list(keys), list(over)
        self._values: dict[str, dict[tuple[Point, str], Values]] = {}

    @cached_property
    def points(self) -> list[Point]:
        return list(dict.fromkeys(map(self._point_of, self.rows)))

    @cached_property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(row["policy"] for row in self.rows))

    @cached_property
    def units(self) -> int:
        return len(set(map(self._unit_of, self.rows)))

    @property
    def are_seeds_alike(self) -> bool:
        seeds = {row["seed"] for row in self.rows if row["status"] == "complete"}
        distinct = {tuple(value for key, value in row.items() if key not in ("seed", "folder")) for row in self.rows}
        return len(seeds) > 1 and len(distinct) * len(seeds) == len(self.rows)

    def values(self, metric: str) -> dict[tuple[Point, str], Values]:
        """By point and policy, of the usable runs."""
        if metric not in self._values:
            rows = (row for row in self.rows if row.get(metric) is not None and is_usable(row))
            self._values[metric] = {
                where: {
                    unit: fmean(row[metric] for row in alike) for unit, alike in grouped(own, self._unit_of).items()
                }
                for where, own in grouped(rows, lambda row: (self._point_of(row), row["policy"])).items()
            }
        return self._values[metric]

    def of(self, metric: str, policy: str, point: Point = ()) -> Values:
        return self.values(metric).get((point, policy), {})

    def mean(self, metric: str, policy: str, point: Point = ()) -> Estimate | None:
        return estimate([*own.values()]) if (own := self.of(metric, policy, point)) else None

    def pairs(self, metric: str, policy: str, baseline: str, point: Point = ()) -> list[tuple[object, ...]]:
        """The units on which both have a value. A policy is not paired with itself."""
        theirs = self.of(metric, baseline, point) if policy != baseline else {}
        return [unit for unit in self.of(metric, policy, point) if unit in theirs]

    def gain(self, metric: str, policy: str, baseline: str, point: Point = ()) -> Estimate | None:
        """The policy's figure less the baseline's, pair by pair."""
        if not self.pairs(metric, policy, baseline, point):
            return None
        return paired(self.of(metric, policy, point), self.of(metric, baseline, point))

    def _point_of(self, row: Row) -> Point:
        return tuple(row[key] for key in self.keys)

    def _unit_of(self, row: Row) -> tuple[object, ...]:
        return tuple(row[key] for key in self.over)
