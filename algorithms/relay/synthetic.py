"""Random problems and paths of a known recipe, on which planners and bandits are compared."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minicast.algorithms.relay.bandit import Bandit
from minicast.algorithms.relay.problem import Floats, Problem, link_cost_ms, server_load

NOISE = 0.3


@dataclass(frozen=True)
class Recipe:
    """Nodes lie in a unit square, and streams have 1 to 3 Mbit/s. The defaults make the benchmarks' problems."""

    direct_factor: float = 2.0
    """A direct hop has this many times the delay and loss of a hop to or from a relay."""
    relay_share: float = 0.6
    """About how much of the traffic the relays can carry."""
    pareto_shape: float = 1.2
    """Of the audiences."""
    load_growth: float = 0.0
    alpha: float = 0.4
    percent_loss_s: float = 1e-5


class DrawnNetwork(NamedTuple):
    """One problem three times, with other costs on its hops."""

    cost: Problem
    delay_s: Problem
    loss: Problem


def draw_network(
    broadcasters: int, relays: int, servers: int, server_fill: float, seed: int, recipe: Recipe
) -> DrawnNetwork:
    """The bitrates, which are the least that the loads can be, take up `server_fill` of the servers."""
    random = np.random.default_rng(seed)
    senders, middles, ends = (random.random((count, 2)) for count in (broadcasters, relays, servers))

    def hops(sources: Floats, targets: Floats, factor: float = 1.0) -> tuple[Floats, Floats, Floats]:
        delay_s = 0.01 + 0.1 * np.hypot(*(sources[:, None, axis] - targets[:, axis] for axis in (0, 1)))
        delay_s *= factor * random.lognormal(0, 0.5, delay_s.shape)
        loss = factor * random.exponential(0.01, delay_s.shape)
        return link_cost_ms(delay_s, loss, recipe.alpha, recipe.percent_loss_s), delay_s, loss

    bitrate = random.uniform(1, 3, broadcasters)
    popularity = np.ceil(10 * (1 + random.pareto(recipe.pareto_shape, broadcasters)))
    direct, first, onward = hops(senders, ends, recipe.direct_factor), hops(senders, middles), hops(middles, ends)
    capacity = random.uniform(0.5, 1.5, (relays, servers)) * recipe.relay_share * bitrate.sum() / (relays * servers)
    load, limit = server_load(bitrate, popularity, recipe.load_growth), bitrate.sum() / servers / server_fill
    tables = zip(direct, first, onward, strict=True)
    return DrawnNetwork(
        *(Problem(popularity, bitrate, load, *each, capacity, np.full(servers, limit)) for each in tables)
    )


def draw_problem(broadcasters: int, relays: int, servers: int, server_fill: float, seed: int) -> Problem:
    return draw_network(broadcasters, relays, servers, server_fill, seed, Recipe()).cost


def play(bandit: Bandit, means: Floats, rounds: int, random: np.random.Generator) -> list[int]:
    """The arm chosen in each round. What the bandit sees has log-normal noise, and no hints."""
    hints, costs, arms = dict.fromkeys(range(len(means)), 1.0), means.tolist(), []
    for noise in random.lognormal(0, NOISE, rounds).tolist():
        arm = bandit.choose(hints)
        bandit.observe(arm, costs[arm] * noise)
        arms.append(arm)
    return arms
