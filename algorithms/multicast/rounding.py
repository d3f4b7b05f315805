"""From continuous rates to whole layers, or to the bitrates of tiles."""

import heapq
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from minicast.algorithms.multicast.problem import TOLERANCE_MBPS, Floats, Integers, Problem
from minicast.algorithms.multicast.utility import total_utility


def round_to_nearest(problem: Problem, rates_mbps: Floats) -> Integers:
    """The paper's rule. It overloads links, even from the exact optimum."""
    return np.abs(rates_mbps[:, None] - problem.ladder_mbps).argmin(axis=1) + 1


def round_down(problem: Problem, rates_mbps: Floats) -> Integers:
    return np.maximum(np.searchsorted(problem.ladder_mbps, rates_mbps + TOLERANCE_MBPS, side="right"), 1)


def round_safely(problem: Problem, rates_mbps: Floats) -> Integers:
    """Rounds down, then hands out the room that is left. Only base layers can overload a link, whatever the rates."""
    layers = round_down(problem, rates_mbps)
    _shed(problem, rates_mbps, layers)
    _lift(problem, rates_mbps, layers)
    return layers


def round_steadily(problem: Problem, rates_mbps: Floats, held: Integers) -> Integers:
    """Safe rounding, unless what is held fits and is as good: equal viewers would otherwise swap layers on noise."""
    rounded = round_safely(problem, rates_mbps)
    as_good = total_utility(problem.rungs(held)) >= total_utility(problem.rungs(rounded)) - 1e-9
    return held if as_good and not problem.overloaded(problem.rungs(held)) else rounded


def _shed(problem: Problem, rates_mbps: Floats, layers: Integers) -> None:
    """Rates that have not settled can exceed a capacity: the fastest copy on such a link loses a layer."""
    limits = problem.attainable_capacities() + TOLERANCE_MBPS
    while (overloaded := np.flatnonzero(problem.loads(problem.rungs(layers)) > limits)).size:
        hops = np.flatnonzero(problem.hop_link == overloaded[0])
        clients = problem.hop_client[hops]
        highest = hops[np.lexsort((rates_mbps[clients], -layers[clients]))[0]]
        sharing = problem.hop_client[problem.hop_copy == problem.hop_copy[highest]]
        layers[sharing] = np.minimum(layers[sharing], layers[problem.hop_client[highest]] - 1)


def _lift(problem: Problem, rates_mbps: Floats, layers: Integers) -> None:
    """Lowest rung first, then highest rate. A lift that does not fit never will, since loads only grow."""
    carried = problem.copy_rates(problem.rungs(layers)).tolist()
    spare = (problem.attainable_capacities() - problem.loads(problem.rungs(layers))).tolist()
    ladder = problem.ladder_mbps.tolist()
    hops_of: list[list[tuple[int, int]]] = [[] for _ in problem.clients]
    for client, copy, link in np.c_[problem.hop_client, problem.hop_copy, problem.hop_link].tolist():
        hops_of[client].append((copy, link))
    waiting = [(int(count), -round(float(rates_mbps[client]), 6), client) for client, count in enumerate(layers)]
    heapq.heapify(waiting)
    while waiting:
        count, priority, client = heapq.heappop(waiting)
        if count == len(ladder):
            continue
        needed: dict[int, float] = {}
        for copy, link in hops_of[client]:
            needed[link] = needed.get(link, 0.0) + max(0.0, ladder[count] - carried[copy])
        if any(extra > spare[link] + TOLERANCE_MBPS for link, extra in needed.items()):
            continue
        for link, extra in needed.items():
            spare[link] -= extra
        for copy, _ in hops_of[client]:
            carried[copy] = max(carried[copy], ladder[count])
        layers[client] = count + 1
        heapq.heappush(waiting, (count + 1, priority, client))


def split_among_tiles(
    rate_mbps: float, probabilities: Sequence[float], tile_ladder_mbps: Sequence[float]
) -> list[float]:
    """Algorithm 3, for 360-degree video: each tile's highest bitrate within its share, or 0 if not even the lowest is.

    Shares follow the probability that a tile is looked at, and are equal if no tile is expected to be.
    """
    weights = probabilities if any(probabilities) else [1.0] * len(probabilities)
    per_weight = rate_mbps / sum(weights) if weights else 0.0
    choices = [0.0, *sorted(tile_ladder_mbps)]
    return [choices[bisect_right(choices, per_weight * weight + TOLERANCE_MBPS) - 1] for weight in weights]


def layers_of_tiles(rate_mbps: float, probabilities: Sequence[float], tile_ladder_mbps: Sequence[float]) -> list[int]:
    """Algorithm 3 in layers. If no share pays for a base layer, the likeliest tile gets one, so video goes on."""
    rates_mbps = split_among_tiles(rate_mbps, probabilities, tile_ladder_mbps)
    layers = [bisect_right(tile_ladder_mbps, rate) for rate in rates_mbps]
    if not any(layers):
        layers[int(np.argmax(probabilities))] = 1
    return layers
