"""The paper's genetic search, with its population, elite, mutation, crossover, selection and generations."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.edge.greedy import Placer
from minicast.algorithms.edge.policy import Options, ranked
from minicast.algorithms.edge.problem import NOWHERE, Allocation, Flags, Floats, Problem, served_quality

GENERATIONS = 10_000
_POPULATION, _ELITE, _MUTATION = 100, 10, 0.01
_FEW_GENES = 100
_MOST_TABLE_ENTRIES = 1 << 24
_GENES_PLACED, _PATIENCE_GENERATIONS = 10_000_000, 30
"""At an effort of 1, these end a search that places the tasks of every individual."""
_BLOCK_CHANNELS = 256

Genes = NDArray[np.unsignedinteger]
"""By channel, the most popular first: a bit for each optional version. A population has a row for each individual."""


class Fittest(NamedTuple):
    genes: Genes
    fitness: float


class _TabledFitness:
    """Looks up each channel's quality and CPU by its genes, and takes the servers for one pool of CPU.

    Channels get their versions in turn until the pool is empty. Placing the tasks would take hundreds of times as long.
    """

    def __init__(self, problem: Problem, channels: NDArray[np.intp], supply: float) -> None:
        vmaf, demand, cpu = problem.vmaf[channels], problem.demand[channels], problem.cpu[channels, 1:]
        # CPU is the real part and quality the imaginary one, so that one look-up finds both.
        table = np.empty((len(channels), 1 << cpu.shape[1]), dtype=np.complex64)
        for genes, made in enumerate(_unpacked(np.arange(table.shape[1]), cpu.shape[1])):
            served = served_quality(vmaf, np.broadcast_to(np.r_[True, made], problem.cpu.shape))
            table[:, genes] = cpu @ made + 1j * (demand * served).sum(axis=1)
        self._table, self._supply = (table - table[:, :1]).ravel(), supply
        self._rows = np.arange(len(channels)) * table.shape[1]

    def __call__(self, population: Genes) -> Floats:
        totals, going = np.zeros(len(population), dtype=complex), np.arange(len(population))
        for start in range(0, len(self._rows), _BLOCK_CHANNELS):
            block = slice(start, start + _BLOCK_CHANNELS)
            values = self._table.take(self._rows[block] + population[going, block].astype(np.intp))
            sums = values.sum(axis=1)
            if (ending := totals[going].real + sums.real > self._supply).any():
                fits = values[ending].real.cumsum(axis=1) <= self._supply - totals[going[ending], None].real
                sums[ending] = (values[ending] * fits).sum(axis=1)
            totals[going] += sums
            if not (going := going[~ending]).size:
                break
        return totals.imag


class GeneticSearch:
    """A gene for each optional task. The tasks that are switched on are placed, the most requested first."""

    def __init__(self, problem: Problem, options: Options, mutates_children: bool = False) -> None:
        """The paper's 1% is the chance of each gene to mutate or, with `mutates_children`, that a child has one."""
        self._problem, self._start = problem, Placer(problem, spread=options.spread)
        self._generator = np.random.default_rng(options.seed)
        self._channels = np.argsort(-problem.demand.sum(axis=1), kind="stable")
        self._bits, self._tasks = problem.cpu.shape[1] - 1, ranked(problem.demand[:, :-1])
        self.genes = len(self._channels) * self._bits
        self.is_tabled = self.genes > _FEW_GENES and len(self._channels) << self._bits <= _MOST_TABLE_ENTRIES
        self._mutation = _MUTATION / (self.genes if mutates_children else 1)
        self._known: dict[bytes, float] = {}

    def allocation(self, genes: Genes) -> Allocation:
        wanted = np.zeros(self._problem.cpu.shape, dtype=bool)
        wanted[self._channels, 1:] = _unpacked(genes, self._bits)
        channels, versions = (each[wanted[self._tasks]] for each in self._tasks)
        return self._start.copy().place_all(channels, versions)

    def generations(self) -> Iterator[Fittest]:
        """The best of the first, random population, and then of each that follows."""
        drawn = self._generator.random((_POPULATION, self.genes)) < 0.5
        fitness: Callable[[Genes], Floats] = self._placed_fitness
        if self.is_tabled:
            filled = self._start.copy().place_all(*self._tasks)
            supply = float(self._problem.cpu[:, 1:][filled[:, 1:] != NOWHERE].sum())
            fitness = _TabledFitness(self._problem, self._channels, supply)
            # As placing would, this drops the least requested tasks and not the least popular channels.
            drawn &= np.cumsum(drawn * self._problem.cpu[self._tasks], axis=1) <= supply
        population = self._packed(drawn)
        scores = fitness(population)
        while True:
            elite = np.argsort(-scores, kind="stable")[:_ELITE]
            yield Fittest(population[elite[0]], float(scores[elite[0]]))
            children = self._breed(population, scores)
            population, scores = np.vstack([population[elite], children]), np.r_[scores[elite], fitness(children)]

    def _packed(self, switched_on: Flags) -> Genes:
        """From a column for each task, in the order of placing."""
        wanted = np.zeros((len(switched_on), *self._problem.cpu.shape), dtype=bool)
        wanted[:, *self._tasks] = switched_on
        values = (1 << np.arange(self._bits)).astype(np.min_scalar_type(1 << self._bits))
        return np.asarray(wanted[:, self._channels, 1:] @ values, order="C")

    def _placed_fitness(self, population: Genes) -> Floats:
        for genes in population:
            if genes.tobytes() not in self._known:
                self._known[genes.tobytes()] = self._problem.quality(self.allocation(genes))
        return np.array([self._known[genes.tobytes()] for genes in population])

    def _breed(self, population: Genes, scores: Floats) -> Genes:
        """Roulette selection, two-point crossover between channels, and mutation."""
        generator, count = self._generator, _POPULATION - _ELITE
        # Counted from the worst: the scores themselves are so alike that the wheel would prefer nobody.
        odds = scores - scores.min() + 1e-12
        mothers, fathers = generator.choice(_POPULATION, (2, count), p=odds / odds.sum())
        children = population[mothers]
        cuts = np.sort(generator.integers(0, population.shape[1] + 1, (count, 2)))
        for child, father, (start, end) in zip(children, fathers.tolist(), cuts.tolist(), strict=True):
            child[start:end] = population[father, start:end]
        for bit in range(self._bits):
            flipped = generator.integers(0, children.size, generator.binomial(children.size, self._mutation))
            children.ravel()[flipped] ^= 1 << bit
        return children


def _unpacked(genes: NDArray[np.integer], bits: int) -> Flags:
    return np.asarray(genes[:, None].astype(np.int64) >> np.arange(bits) & 1, dtype=bool)


def genetic(problem: Problem, options: Options) -> Allocation:
    """The paper's generations, times the effort."""
    search = GeneticSearch(problem, options)
    if not search.genes:
        return Placer(problem).allocation()
    most, patience = options.effort * GENERATIONS, options.effort * search.genes
    if not search.is_tabled:
        most = min(most, options.effort * _GENES_PLACED / (_POPULATION * search.genes))
        patience = options.effort * _PATIENCE_GENERATIONS
    generations = search.generations()
    best, stalled = next(generations), 0
    for fittest in islice(generations, math.ceil(most)):
        best, stalled = fittest, 0 if fittest.fitness > best.fitness else stalled + 1
        if stalled >= patience:
            break
    return search.allocation(best.genes)
