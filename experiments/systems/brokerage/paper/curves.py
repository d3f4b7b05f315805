"""Measurements by method, seed and point of a sweep, and the panels that show them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from minicast.algorithms.brokerage.pooling import Series
from minicast.algorithms.brokerage.problem import Instance, steps
from minicast.experiments.reporting import charts
from minicast.experiments.results.statistics import Estimate, estimate, least, means_and_margins

SATISFACTION, SWITCHING, SPENT = "Satisfaction", "Level steps a slot", "Of the budget (%)"
_NUDGE = 0.02

Scores = dict[str, float]


def score(instance: Instance, levels: Sequence[int]) -> Scores:
    return {
        SATISFACTION: instance.mean_satisfaction(levels),
        SWITCHING: sum(steps(levels)) / len(levels),
        SPENT: 100 * instance.cost(levels) / instance.terms.budget,
    }


def ratio_of_means(above: Series, below: Series) -> Estimate:
    """Paired by seed, with the delta method's interval. One seed's own ratio could have a divisor close to 0."""
    ratio = above.mean() / below.mean()
    return estimate(ratio + (above - ratio * below) / below.mean())


class Curves(dict[str, dict[str, Series]]):
    """By method and quantity, an array by seed and point."""

    def __init__(self, seeds: range, points: Iterable[int], measure: Callable[[int, int], dict[str, Scores]]) -> None:
        """`measure` takes a seed and a point, and gives each method's scores."""
        self.points = list(points)
        rows = [[measure(seed, point) for point in self.points] for seed in seeds]
        for method, scores in rows[0][0].items():
            self[method] = {name: np.array([[cell[method][name] for cell in row] for row in rows]) for name in scores}

    def least_rise(self, *methods: str) -> Estimate:
        """In satisfaction, from the first point to the last, for the method that gains least."""
        curves = (self[method][SATISFACTION] for method in methods)
        return least(estimate(curve[:, -1] - curve[:, 0]) for curve in curves)

    def slope_ratio(self, method: str, quantity: str) -> Estimate:
        """The slope over the upper half of the range divided by that over the lower half: 1 for a line."""
        values, middle = self[method][quantity], (self.points[0] + self.points[-1]) / 2
        halfway = np.array([np.interp(middle, self.points, row) for row in values])
        return ratio_of_means(values[:, -1] - halfway, halfway - values[:, 0])

    def panels(
        self, quantities: Sequence[str], label: str, point_names: Iterable[str] = (), among: Sequence[str] = ()
    ) -> Figure:
        """A method's place `among` those of all figures gives its colour and symbol."""
        figure, all_axes = charts.new_figure(1, len(quantities), height=3.4)
        names = list(point_names)
        places = np.arange(len(names)) if names else np.array(self.points)
        for axes, quantity in zip(all_axes, quantities, strict=True):
            for order, (method, curves) in enumerate(self.items()):
                index = list(among or self).index(method)
                means, margins = means_and_margins(curves[quantity].T)
                # Side by side, since methods often agree. What cannot be negative has no interval below 0.
                across = places + _NUDGE * np.ptp(places) * (order - (len(self) - 1) / 2)
                below = np.minimum(margins, means) if curves[quantity].min() >= 0 else margins
                style: dict[str, Any] = {"color": charts.colour(index), "marker": charts.marker(index), "label": method}
                axes.errorbar(across, means, [below, margins], elinewidth=0.8, **style)
            if names:
                axes.set_xticks(places, names)
            axes.set(title=quantity, xlabel=label)
            axes.margins(x=0.06)
        charts.shared_legend(figure)
        return figure
