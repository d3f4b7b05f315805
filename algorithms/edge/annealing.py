"""The paper's two random searches. It gave each an hour; here `effort` sets their length, so that seeds repeat."""

import math
import random

import numpy as np

from minicast.algorithms.edge.greedy import Gains, Placer
from minicast.algorithms.edge.policy import Options, ranked
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, Allocation, Flags, Floats, Problem

_FINAL_TEMPERATURE = 1e-4
_ANNEALING_STEPS = 1_842_000
"""From a temperature of 1 to the final one at the paper's cooling rate of 5e-6."""
_STEPS_FOR_EACH_TASK = 2000

_POPULATION, _ELITE, _MUTATION, _GENERATIONS = 100, 10, 0.01, 10_000
_GENES_TRIED = 10_000_000
_PATIENCE_GENERATIONS = 30


def annealing(problem: Problem, options: Options) -> Allocation:
    """Each step drops a random optional task, or sends it to a random covering server."""
    placer, gains = Placer(problem), Gains(problem)
    channels, optional = len(problem.cpu), problem.cpu.shape[1] - 1
    steps = int(options.effort * min(_ANNEALING_STEPS, _STEPS_FOR_EACH_TASK * channels * optional))
    draw = random.Random(options.seed).random
    best, above_best = placer.allocation(), 0.0
    since_best: dict[tuple[int, int], int] = {}
    for step in range(steps):
        channel, version = int(draw() * channels), 1 + int(draw() * optional)
        hosts, servers = placer.hosts[channel], placer.servers[channel]
        server = NOWHERE
        if draw() < 0.5:
            pick = int(draw() * (len(servers) + 1))
            server = servers[pick] if pick < len(servers) else CENTRAL
        if server == hosts[version]:
            continue
        direction = (server != NOWHERE) - (hosts[version] != NOWHERE)
        change = direction and direction * gains.of(channel, version, hosts)
        if change < 0 and draw() >= math.exp(change / _FINAL_TEMPERATURE ** (step / steps)):
            continue
        if not placer.move(channel, version, server):
            continue
        since_best[channel, version] = server
        above_best += change
        if above_best > 1e-12:
            for task, host in since_best.items():
                best[task] = host
            since_best, above_best = {}, 0.0
    return best


def genetic(problem: Problem, options: Options) -> Allocation:
    """A gene for each optional task; the tasks switched on are placed, the most requested first."""
    start = Placer(problem)
    channels, versions = ranked(problem.demand[:, :-1])
    if not channels.size:
        return start.allocation()

    def grown(genes: Flags) -> Allocation:
        return start.copy().place_all(channels[genes], versions[genes])

    known: dict[bytes, float] = {}

    def fitness(genes: Flags) -> float:
        key = np.packbits(genes).tobytes()
        if key not in known:
            known[key] = problem.quality(grown(genes))
        return known[key]

    generator = np.random.default_rng(options.seed)
    population = generator.random((_POPULATION, len(channels))) < 0.5
    scores = np.array([fitness(genes) for genes in population])
    stalled = 0
    for _ in range(min(_GENERATIONS, math.ceil(options.effort * _GENES_TRIED / population.size))):
        record = scores.max()
        population = _breed(population, scores, generator)
        scores = np.array([fitness(genes) for genes in population])
        stalled = 0 if scores.max() > record else stalled + 1
        if stalled >= options.effort * _PATIENCE_GENERATIONS:
            break
    return grown(population[scores.argmax()])


def _breed(population: Flags, scores: Floats, generator: np.random.Generator) -> Flags:
    """Keeps the elite, and fills up by roulette selection, two-point crossover and mutation."""
    children, genes = _POPULATION - _ELITE, population.shape[1]
    odds = scores + 1e-12
    mothers, fathers = generator.choice(_POPULATION, (2, children), p=odds / odds.sum())
    cuts = np.sort(generator.integers(0, genes + 1, (children, 2)))
    between = (np.arange(genes) >= cuts[:, :1]) & (np.arange(genes) < cuts[:, 1:])
    offspring = np.where(between, population[fathers], population[mothers])
    offspring ^= generator.random(offspring.shape) < _MUTATION
    return np.vstack([population[np.argsort(-scores, kind="stable")[:_ELITE]], offspring])
