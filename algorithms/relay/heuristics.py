"""The planners that place each broadcaster once: GRA and FGRA, their corrections, and the baselines."""

from dataclasses import replace

import numpy as np

from minicast.algorithms.relay.placement import decreasing, per_bitrate, place
from minicast.algorithms.relay.problem import Floats, Indices, Problem, Solution
from minicast.algorithms.relay.programme import Relaxation

# A score that loses to every ordinary one, yet is not infinite and so may still be taken.
_LAST_RESORT = 1e300


def best_direct_cost(problem: Problem) -> Floats:
    """The paper's gamma. For a broadcaster with no direct path, the dearest direct cost of any other stands in."""
    best = problem.direct_cost.min(axis=1)
    reachable = np.isfinite(best)
    return np.where(reachable, best, best[reachable].max(initial=0.0))


def _cheapest_costs(problem: Problem) -> Floats:
    return np.concatenate([problem.path_costs(rows).min(axis=1) for rows in problem.blocks()])


def gra(problem: Problem, relaxed: Relaxation, ties_by_cost: bool = True) -> Solution:
    """Algorithm 1 of the paper: broadcasters and paths both go by the weight P S x of the relaxation, largest first.

    Every path that the relaxation leaves unused weighs 0. The paper does not say how such ties are broken.
    """

    def weights(rows: Indices) -> Floats:
        shares = relaxed.shares[rows].toarray()
        return np.multiply(problem.weighted_costs(rows), shares, out=shares, where=shares > 0)

    def scores(rows: Indices) -> Floats:
        weight, costs = weights(rows), problem.path_costs(rows)
        return np.where(weight > 0, -weight, costs if ties_by_cost else np.where(np.isinf(costs), np.inf, 0))

    totals = np.concatenate([weights(rows).sum(axis=1) for rows in problem.blocks()])
    return replace(place(problem, decreasing(totals), scores), lower_bound=relaxed.objective)


def gra_corrected(problem: Problem, relaxed: Relaxation) -> Solution:
    """Those that the relaxation left whole go first, so that a split one cannot take their room."""

    def scores(rows: Indices) -> Floats:
        share = relaxed.shares[rows].toarray()
        return np.where(share > 0, -share, problem.path_costs(rows))

    split = relaxed.shares.max(axis=1).toarray().ravel() < 1 - 1e-6
    order = np.lexsort((-per_bitrate(problem, problem.popularity), split))
    return replace(place(problem, order, scores), lower_bound=relaxed.objective)


def cost_unit(problem: Problem) -> float:
    """For FGRA, whose paper gives none: the lower quartile of the broadcasters' cheapest paths.

    Below a cost of 1 its weight prefers the dearer path, and far above 1 the exponential drowns the popularity.
    """
    cheapest = _cheapest_costs(problem)
    cheapest = cheapest[(cheapest > 0) & np.isfinite(cheapest)]
    return float(np.quantile(cheapest, 0.25, method="lower")) if len(cheapest) else 1.0


def fgra(problem: Problem, unit: float) -> Solution:
    """As published: by the weight P S exp(gamma - S), here in logarithms because the exponential overflows."""

    def log_weights(rows: Indices) -> Floats:
        costs = problem.path_costs(rows) / unit
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(np.isfinite(costs), np.maximum(np.log(costs) - costs, -_LAST_RESORT), -np.inf)

    with np.errstate(divide="ignore"):
        keys = np.log(problem.popularity) + best_direct_cost(problem) / unit
    for rows in problem.blocks():
        weights = log_weights(rows)
        largest = weights.max(axis=1)
        keys[rows] += largest + np.log(np.exp(weights - largest[:, None]).sum(axis=1))
    return place(problem, decreasing(keys), lambda rows: -log_weights(rows))


def density(problem: Problem) -> Solution:
    """Those that save the most for each bit of a relay's capacity choose first."""
    saving = problem.popularity * (best_direct_cost(problem) - _cheapest_costs(problem))
    return place(problem, decreasing(per_bitrate(problem, saving)), problem.path_costs)


def top_n(problem: Problem) -> Solution:
    return place(problem, decreasing(problem.popularity), problem.path_costs)


def direct(problem: Problem) -> Solution:
    plain = problem.first_relays(0)
    return place(plain, np.arange(plain.broadcasters), plain.path_costs)


def random_server(problem: Problem, seed: int) -> Solution:
    plain = problem.first_relays(0)
    draws = np.random.default_rng(seed).random(plain.direct_cost.shape)
    draws[np.isinf(plain.direct_cost)] = np.inf
    return place(plain, np.arange(plain.broadcasters), lambda rows: draws[rows])


def static_relay(problem: Problem, seed: int) -> Solution:
    """Each keeps the relay that the seed draws for it, and goes direct only while that one is full or unreachable."""
    drawn = 1 + np.random.default_rng(seed).integers(max(1, problem.relays), size=problem.broadcasters)
    option_of = np.arange(len(problem.server_of)) // problem.servers

    def scores(rows: Indices) -> Floats:
        costs = problem.path_costs(rows)
        dearest = costs[np.isfinite(costs)].max(initial=0.0)
        fallback = np.where(option_of == 0, costs + dearest + 1, np.inf)
        return np.where(option_of == drawn[rows, None], costs, fallback)

    return place(problem, np.arange(problem.broadcasters), scores)
