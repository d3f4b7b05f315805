"""Fig. 3: the rates of four clients, round by round."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import islice

import numpy as np

from minicast.algorithms.multicast.optimum import continuous_optimum
from minicast.algorithms.multicast.policies import make_policy
from minicast.algorithms.multicast.policy import price_rounds
from minicast.algorithms.multicast.problem import Client, Floats, Problem
from minicast.algorithms.multicast.random_trees import zipf_weights
from minicast.experiments.reporting import charts
from minicast.experiments.reproduce.claims import (
    POSITIVE,
    Claim,
    Conditions,
    PaperFigure,
    Reading,
    Study,
    other_readings,
)
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.multicast.paper import NAMES
from minicast.experiments.systems.multicast.paper.rate_assumptions import CAPACITIES, STEP, VIDEOS, SmallTree
from minicast.experiments.systems.multicast.topologies import TOPOLOGIES

SAME_WITHIN_MBPS = 0.05
_MOST_ROUNDS = 20_000
_POLICIES = ("dda", "h-dda", "shared-prices")


def four_client_tree(videos: Sequence[int]) -> Problem:
    """The built-in `tree`, with each link named after the node below it."""
    tree = TOPOLOGIES["tree"]
    paths: dict[str, tuple[str, ...]] = dict.fromkeys(tree.sources, ())
    capacities_mbps, clients = {}, []
    for upper, lower, rate_mbps in tree.links:
        paths[lower], capacities_mbps[lower] = (*paths[upper], lower), rate_mbps
    for number, (access, video) in enumerate(zip(tree.accesses, videos, strict=True), start=1):
        name = f"Client {number}"
        capacities_mbps[name] = access.rate_mbps
        clients.append(Client(name, str(video), (*paths[access.switch], name)))
    return Problem(capacities_mbps, clients)


def drawn_tree(setup: SmallTree, seed: int) -> Problem:
    random = np.random.default_rng(seed)
    videos = {"one": [1] * 4, "each": [1, 2, 3, 4], "zipf": random.choice(8, 4, p=zipf_weights(8, 0.8)).tolist()}
    problem = four_client_tree(videos[setup.videos])
    if setup.drawn_capacities:
        return problem.with_capacities({link: random.uniform(3, 10) for link in problem.links})
    return problem


def rates_by_round(policy_name: str, problem: Problem, step: float) -> Floats:
    """A row for each round until the prices stand still, and a column for each client."""
    history, previous = [], np.full(len(problem.clients), np.nan)
    for prices, rates in islice(price_rounds(make_policy(policy_name, step=step), problem), _MOST_ROUNDS):
        history.append(rates)
        if (np.abs(prices - previous) <= 1e-4 * step * prices).all():
            break
        previous = prices
    return np.array(history)


def rounds_to_rest(history: Floats) -> int:
    """The round from which every rate stays close to its last."""
    moving = np.flatnonzero((np.abs(history - history[-1]) > SAME_WITHIN_MBPS).any(axis=1))
    return int(moving[-1]) + 2 if moving.size else 1


def small_tree(conditions: Conditions) -> Study:
    @cache
    def histories(setup: SmallTree) -> list[tuple[Floats, Floats]]:
        """Under DDA and H-DDA, for each seed; or for one, where nothing is drawn."""
        seeds = conditions.seeds(60, 10)[: None if setup.drawn_capacities or setup.videos == "zipf" else 1]
        problems = (drawn_tree(setup, seed) for seed in seeds)
        return [
            (rates_by_round("dda", each, setup.step), rates_by_round("h-dda", each, setup.step)) for each in problems
        ]

    def judged(difference: Callable[[Floats, Floats], float]) -> tuple[Estimate, list[Reading]]:
        def measure(setup: SmallTree) -> Estimate:
            return estimate([difference(*pair) for pair in histories(setup)])

        return measure(SmallTree()), other_readings([VIDEOS, CAPACITIES, STEP], measure)

    gap, other_gaps = judged(lambda dda, h_dda: round(float(np.abs(dda[-1] - h_dda[-1]).max()), 3))
    lead, other_leads = judged(lambda dda, h_dda: abs(rounds_to_rest(dda) - rounds_to_rest(h_dda)))
    claims = [
        Claim(
            "Fig. 3",
            "Largest gap between a client's final rates under DDA and H-DDA (Mbit/s)",
            (0, SAME_WITHIN_MBPS),
            gap,
            no_effect=None,
            readings=other_gaps,
        ),
        Claim("Fig. 3", "Rounds by which DDA and H-DDA differ in coming to rest", POSITIVE, lead, readings=other_leads),
    ]
    return Study(claims, [_figure(drawn_tree(SmallTree(), conditions.first_seed))])


def _figure(problem: Problem) -> PaperFigure:
    best = continuous_optimum(problem)
    histories = {name: rates_by_round(name, problem, SmallTree().step) for name in _POLICIES}
    rounds = np.arange(max(map(len, histories.values())))
    figure, panels = charts.new_figure(1, len(_POLICIES), sharey=True)
    for axes, (name, history) in zip(panels, histories.items(), strict=True):
        shown = history.take(rounds, axis=0, mode="clip")
        for index, client in enumerate(problem.clients):
            axes.plot(rounds + 1, shown[:, index], label=client.name, lw=3.2 - 0.7 * index)
            axes.axhline(best[index], color=charts.colour(index), linestyle=":", linewidth=1)
        axes.set(title=NAMES[name], xlabel="Round", xscale="log", ylim=(0, 12))
    panels[0].set_ylabel("Rate (Mbit/s)")
    panels[-1].legend(loc="upper right", ncols=2)
    return PaperFigure(
        "Fig. 3",
        "Rates on the tree of four clients under the main reading, with the optimum dotted.",
        figure,
        ("Policy", "Rounds to come to rest", "Largest distance from the optimum (Mbit/s)"),
        [
            (NAMES[name], rounds_to_rest(history), f"{np.abs(history[-1] - best).max():.2f}")
            for name, history in histories.items()
        ],
    )
