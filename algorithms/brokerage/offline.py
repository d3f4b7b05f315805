"""The paper's dynamic programme, corrected and as published, and its greedy baseline. All see the whole future."""

import heapq
from math import ceil, floor

import numpy as np

from minicast.algorithms.brokerage.policy import BuyingPolicy, Slot
from minicast.algorithms.brokerage.problem import TOLERANCE, BuyingTerms, Instance

_MAX_TABLE_CELLS = 400_000_000
_UNITS_PER_SLOT = 20
_MIN_UNITS = 10_000


class TableTooLargeError(ValueError):
    """The dynamic programme's table would not fit in memory."""


class Scheduled(BuyingPolicy):
    """Follows a schedule made in advance. After skipped slots it rejoins it within the switch bound."""

    def __init__(self, terms: BuyingTerms, levels: list[int]) -> None:
        super().__init__(terms)
        self._levels = levels

    def choose(self, slot: Slot) -> int:
        planned = self._levels[min(slot.number, len(self._levels) - 1)]
        return min(self.terms.levels_after(slot.previous_level), key=lambda level: abs(level - planned))


def default_cost_unit(instance: Instance) -> float:
    """A twentieth of a slot's budget or finer; or a coarser unit of which every cost is a multiple."""
    fine = instance.terms.budget / max(_UNITS_PER_SLOT * len(instance.supplies), _MIN_UNITS)
    millionths = instance.costs * 1e6
    if millionths.max() < 2**53 and np.allclose(millionths, millionths.round(), rtol=1e-12, atol=0):
        fine = max(fine, int(np.gcd.reduce(millionths.round().astype(np.int64), axis=None)) / 1e6)
    return fine or float(instance.costs[instance.costs > 0].min(initial=1.0))


def dp(instance: Instance, cost_unit: float | None = None) -> list[int] | None:
    """Never overspends, and does at least as well as the optimum for a budget of one unit a slot less."""
    if not instance.feasible:
        return None
    unit = cost_unit or default_cost_unit(instance)
    budget = min(instance.terms.budget, float(instance.costs.max(axis=1).sum()) + unit * len(instance.supplies))
    levels = _fill_table(instance, unit, floor(budget / unit + TOLERANCE), unreachable=-np.inf)
    # Rounding costs up can make an affordable instance look unaffordable.
    return levels if levels and instance.cost(levels) <= instance.terms.spendable else instance.lowest_levels()


def dp_published(instance: Instance, cost_unit: float | None = None) -> list[int] | None:
    """Algorithm 1 to the letter. It scores unreachable states 0 and misjudges the table's size, so it can overspend."""
    unit = cost_unit or default_cost_unit(instance)
    units = ceil((instance.terms.budget - 1) / unit - TOLERANCE)
    return _fill_table(instance, unit, units, unreachable=0.0) if units >= 0 else None


def _fill_table(instance: Instance, unit: float, units: int, unreachable: float) -> list[int] | None:
    terms = instance.terms
    slots, level_count = instance.costs.shape
    if slots * level_count * (units + 1) > _MAX_TABLE_CELLS:
        raise TableTooLargeError(f"{slots} slots and a budget of {units} cost units make too large a table")
    rounded = np.ceil(np.minimum(instance.costs / unit, units + 1) - TOLERANCE).astype(np.int64)
    came_from = np.full((slots, level_count, units + 1), terms.min_level, dtype=np.min_scalar_type(level_count))
    best = np.zeros((level_count, units + 1))
    for slot in range(slots):
        before, best = best, np.full_like(best, unreachable)
        for level in terms.levels_after(None):
            # The bound is symmetric: the levels that may follow this one may also precede it.
            sources, price = terms.levels_after(level), rounded[slot, level]
            options = before[sources.start : sources.stop, : units + 1 - price]
            highest = options.max(axis=0)
            best[level, price:] = highest + terms.satisfaction[level]
            # The first of the best, as `argmax` would give it, which is slow across rows.
            for source, option in zip(sources[::-1], options[::-1], strict=True):
                np.copyto(came_from[slot, level, price:], source, where=option == highest, casting="unsafe")
    level = terms.min_level + int(best[terms.min_level :, units].argmax())
    if best[level, units] == -np.inf:
        return None
    levels = []
    for slot in reversed(range(slots)):
        levels.append(level)
        level, units = int(came_from[slot, level, units]), max(units - int(rounded[slot, level]), 0)
    return levels[::-1]


def greedy(instance: Instance) -> list[int] | None:
    """Lifts the slot that gains most for its cost until a lift does not fit. It ignores the switch bound."""
    if not instance.feasible:
        return None
    terms, levels, spent = instance.terms, instance.lowest_levels(), instance.least_cost
    lifts: list[tuple[float, int, float]] = []

    def offer_lift(slot: int) -> None:
        level = levels[slot]
        if level + 1 < len(terms.bitrates):
            extra = float(instance.costs[slot, level + 1] - instance.costs[slot, level])
            gain = terms.satisfaction[level + 1] - terms.satisfaction[level]
            heapq.heappush(lifts, (-gain / extra if extra > 0 else -np.inf, slot, extra))

    for slot in range(len(levels)):
        offer_lift(slot)
    while lifts and spent + lifts[0][2] <= terms.spendable:
        _, slot, extra = heapq.heappop(lifts)
        levels[slot] += 1
        spent += extra
        offer_lift(slot)
    return levels
