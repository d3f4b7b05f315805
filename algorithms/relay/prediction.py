"""Costs for the hops that no traffic has crossed lately, which passive probing cannot measure."""

import numpy as np

from minicast.algorithms.relay.problem import Floats, Indices

_FIRST_GUESS_MS = 1.0
"""Low, so that a kind of hop of which nothing is known gets tried."""


def predict_costs(costs: Floats, clusters: Indices) -> Floats:
    """Fills in the NaNs of a table by source and target. An infinite cost is a hop that is down, and stays.

    A hop is taken to be like those from its cluster to the same target or, failing that, like the average hop.
    """
    measured, filled = np.isfinite(costs), costs.copy()
    average = costs[measured].mean() if measured.any() else _FIRST_GUESS_MS
    for row, target in np.argwhere(np.isnan(costs)):
        alike = costs[(clusters == clusters[row]) & measured[:, target], target]
        filled[row, target] = alike.mean() if len(alike) else average
    return filled
