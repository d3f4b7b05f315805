"""Theorems 1 and 2, that the problem decomposes and that DDA solves it; and what a round costs a link."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from minicast.algorithms.multicast.optimum import continuous_optimum
from minicast.algorithms.multicast.policies import make_policy
from minicast.algorithms.multicast.policy import settle
from minicast.algorithms.multicast.prices import DEFAULT_STEP
from minicast.algorithms.multicast.problem import Client, Floats, Problem
from minicast.algorithms.multicast.random_trees import random_tree
from minicast.algorithms.multicast.utility import PAPER_LADDER_MBPS, STEEPNESS, marginal_utility, total_utility
from minicast.experiments.reproduce.claims import Claim, Conditions, PaperFigure, Study
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.multicast.paper import NAMES
from minicast.experiments.systems.multicast.paper.convergence import SAME_WITHIN_MBPS

_ROUNDS = 4000
_POLICIES = ("dda", "h-dda", "shared-prices")
_CROWDS = (8, 80, 800)


class _Ending(NamedTuple):
    error_mbps: float
    utility_off_pct: float
    overloaded: bool
    rungs_overloaded: bool


def one_link(streams: str, capacity_mbps: float = 6) -> Problem:
    """A client for each letter, which names its stream."""
    clients = [Client(str(index), stream, ("link",)) for index, stream in enumerate(streams)]
    return Problem({"link": capacity_mbps}, clients)


def decomposed_optimum(problem: Problem) -> Floats:
    """Problem U1 for all clients together, as Appendix A has it (equations 32 to 34). The copies' rates are free."""
    clients, copies = len(problem.clients), len(problem.copies)
    own_rate, own_copy = np.eye(clients)[problem.hop_client], np.eye(copies)[problem.hop_copy]
    other_copies = (problem.hop_link[:, None] == problem.copy_link) - own_copy
    found = minimize(
        lambda point: -total_utility(point[:clients]),
        np.full(clients + copies, problem.ladder_mbps[0]),
        jac=lambda point: np.r_[[-marginal_utility(rate) for rate in point[:clients]], np.zeros(copies)],
        bounds=[(problem.ladder_mbps[0], problem.ladder_mbps[-1])] * (clients + copies),
        constraints=[
            LinearConstraint(np.hstack([own_rate, other_copies]), ub=problem.capacities_mbps[problem.hop_link]),
            LinearConstraint(np.hstack([own_rate, -own_copy]), ub=0),
        ],
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return found.x[:clients]


def _theorem_1(problems: list[Problem]) -> Claim:
    distance = max(float(np.abs(decomposed_optimum(each) - continuous_optimum(each)).max()) for each in problems)
    return Claim(
        "Theorem 1",
        f"Largest distance between the optima of U1 and P2, on {len(problems)} random trees (Mbit/s)",
        (0, SAME_WITHIN_MBPS),
        Estimate(round(distance, 3), None),
        no_effect=None,
    )


def rates_at_safe_step(policy_name: str, problem: Problem) -> Floats:
    """Where a policy comes to rest on one link, from its usual first prices, at a step that Theorem 2 allows."""
    # The bound is the utility's least curvature over two sizes that the paper does not define. In Appendix B they are
    # the longest path and the most clients on a link.
    bound = STEEPNESS * marginal_utility(PAPER_LADDER_MBPS[-1]) / len(problem.clients)
    allocation = settle(make_policy(policy_name, step=0.9 * bound), problem, 100_000)
    assert allocation.settled, "a policy that is still moving refutes nothing"
    return allocation.rates_mbps


def _theorem_2() -> Claim:
    problem = one_link("AAAB")
    best = continuous_optimum(problem)
    rates = {name: rates_at_safe_step(name, problem) for name in _POLICIES}
    errors = {name: Estimate(round(float(np.abs(each - best).max()), 3), None) for name, each in rates.items()}
    found = rates["dda"]
    return Claim(
        "Theorem 2",
        "DDA's distance from the optimum, when streams of three clients and of one share 6 Mbit/s (Mbit/s)",
        (0, SAME_WITHIN_MBPS),
        errors["dda"],
        no_effect=None,
        counter_example=True,
        checks={"With one price for the link": errors["h-dda"], "With shared prices": errors["shared-prices"]},
        why=f"DDA gives the streams {found[0]:.2f} and {found[-1]:.2f}, and the optimum {best[0]:.2f} and "
        f"{best[-1]:.2f}. That costs {100 * (1 - total_utility(found) / total_utility(best)):.1f}% of the utility.",
        note="The step is within the theorem's bound. Prices start at 0 and are kept at 0 or above, as the paper's "
        "gradient projection implies.",
    )


def _endings(problem: Problem) -> dict[str, _Ending]:
    best, endings = continuous_optimum(problem), {}
    for name in _POLICIES:
        allocation = settle(make_policy(name), problem, _ROUNDS)
        endings[name] = _Ending(
            float(np.abs(allocation.rates_mbps - best).max()),
            100 * abs(1 - total_utility(allocation.rates_mbps) / total_utility(best)),
            bool(problem.overloaded(allocation.rates_mbps, SAME_WITHIN_MBPS)),
            bool(problem.overloaded(problem.rungs(allocation.layers))),
        )
    return endings


def optimality(conditions: Conditions) -> Study:
    problems = [random_tree(seed) for seed in conditions.seeds(20, 4)]
    trees = [_endings(problem) for problem in problems]
    optimal = {name: [tree[name].error_mbps <= SAME_WITHIN_MBPS for tree in trees] for name in _POLICIES}
    overloaded = {name: sum(tree[name].overloaded for tree in trees) for name in _POLICIES}
    claims = [_theorem_1(problems), _theorem_2()]
    figure = PaperFigure(
        "Theorem 2",
        f"Where each policy stands after at most {_ROUNDS} rounds on {len(trees)} random trees of 14 nodes, 13 clients "
        f"and 4 streams, with 95% intervals. Rates count as optimal within {SAME_WITHIN_MBPS} Mbit/s. The step of "
        f"{DEFAULT_STEP} is ours and is above the theorem's bound, so this table enters no verdict.",
        columns=(
            "Policy",
            "Trees at the optimum",
            "Largest rate error (Mbit/s)",
            "Utility off the optimum (%)",
            "Trees overloaded",
            "Overloaded after rounding",
        ),
        rows=[
            (
                NAMES[name],
                sum(optimal[name]),
                estimate([tree[name].error_mbps for tree in trees]).text(2),
                estimate([tree[name].utility_off_pct for tree in trees]).text(2),
                overloaded[name],
                sum(tree[name].rungs_overloaded for tree in trees),
            )
            for name in _POLICIES
        ],
    )
    return Study(claims, [figure])


def numbers_kept(policy_name: str, clients: int) -> int:
    """The prices and shares that the policy holds, and moves each round, for one link with four streams."""
    policy = make_policy(policy_name)
    settle(policy, one_link(("ABCD" * clients)[:clients]), 1)
    tables = (getattr(part, "values", None) for part in vars(policy).values())
    return sum(table.size for table in tables if isinstance(table, np.ndarray))


def work() -> Study:
    where, times = "Sections IV and V", _CROWDS[-1] // _CROWDS[0]
    kept = {name: [numbers_kept(name, clients) for clients in _CROWDS] for name in _POLICIES}
    notes = {"dda": "", "h-dda": "This leaves out finding each stream's fastest client, a look at every client's rate."}
    claims = [
        Claim(
            where,
            f"Growth of a link's price updates in a round of {name.upper()}, with {times} times the clients (factor)",
            (0, most),
            estimate([kept[name][-1] / kept[name][0]]),
            no_effect=None,
            note=notes[name],
        )
        for name, most in (("dda", times), ("h-dda", 1))
    ]
    figure = PaperFigure(
        where,
        "The prices and shares that a link with four streams updates in each round, counted in the policies' state.",
        columns=("Policy", *(f"{clients} clients" for clients in _CROWDS)),
        rows=[(NAMES[name], *counts) for name, counts in kept.items()],
    )
    return Study(claims, [figure])
