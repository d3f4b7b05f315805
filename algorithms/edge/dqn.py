"""The paper's deep Q-network baseline. With two inputs, four hidden nodes and one output, NumPy is enough."""

import math
import random
from collections.abc import Callable

import numpy as np

from minicast.algorithms.edge.bound import affordable_cpu
from minicast.algorithms.edge.greedy import Gains, Placer
from minicast.algorithms.edge.policy import Options, ranked
from minicast.algorithms.edge.problem import NOWHERE, Allocation, Floats, Problem
from minicast.algorithms.perceptron import Perceptron

_HIDDEN, _EXPLORATION, _REPLAY, _BATCH = 4, 0.2, 100_000, 512
_LEARNING_RATE, _FIRST_WEIGHTS = 0.02, 0.5
_TASKS_VISITED, _EPISODES, _UPDATES = 400_000, 40, 25


def frozen(network: Perceptron) -> Callable[[float, float], float]:
    """Its `predict` for one state at a time, which plain Python does faster."""
    hidden, output = network.layers
    nodes, bias = np.vstack([hidden, output[:-1].T]).T.tolist(), output.item(-1)
    return lambda x, y: bias + sum([out * math.tanh(a * x + b * y + c) for a, b, c, out in nodes])


class _Episodes:
    """Visits the optional tasks, the most requested first, and places or skips each.

    A state is the task's gain for its CPU and the share of CPU left. With a single output the network can only hold
    the advantage of placing over skipping, so the reward is the gain less what that CPU earns on average if the
    remaining tasks get it.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._start, self._gains = Placer(problem, spread=options.spread), Gains(problem)
        self._draw = random.Random(options.seed).random
        channels, versions = ranked(problem.demand[:, :-1])
        self.tasks = list(zip(channels.tolist(), versions.tolist(), strict=True))
        self._supply = max(float(affordable_cpu(problem).sum() - problem.cpu[:, 0].sum()), 1e-12)
        lowest = problem.gains(self._start.allocation() != NOWHERE)[:, 1:]
        self._typical_merit = max(float(lowest.clip(0).sum() / max(problem.cpu[:, 1:].sum(), 1e-12)), 1e-12)

    def play(self, advantage: Callable[[float, float], float], exploration: float) -> tuple[Allocation, Floats]:
        """The allocation, and a row for each task placed: its state and its reward."""
        placer, left = self._start.copy(), 1.0
        visits = []
        for channel, version in self.tasks:
            cpu = placer.cpu[channel][version]
            merit = math.tanh(self._gains.of(channel, version, placer.hosts[channel]) / cpu / self._typical_merit)
            wanted = self._draw() < 0.5 if self._draw() < exploration else advantage(merit, left) > 0
            placed = wanted and placer.place(channel, version)
            visits.append((merit, left, placed, wanted and not placed))
            left = max(0.0, left - placed * cpu / self._supply)
        return placer.allocation(), _experience(np.array(visits, dtype=float))


def _experience(visits: Floats) -> Floats:
    merit, left, placed, refused = visits.T
    # CPU has a price only if it ran out: then it would have gone to the tasks that were refused.
    forgone = merit[refused > 0].clip(0).mean() if refused.any() else 0.0
    return np.column_stack([merit, left, merit - forgone])[placed > 0]


def dqn(problem: Problem, options: Options) -> Allocation:
    """Trains on the instance itself, and returns the best episode."""
    generator = np.random.default_rng(options.seed)
    episodes = _Episodes(problem, options)
    network = Perceptron(2, (_HIDDEN,), generator, _LEARNING_RATE, _FIRST_WEIGHTS)
    if not episodes.tasks:
        return Placer(problem).allocation()
    replay, best = np.empty((0, 3)), problem.nothing()
    for _ in range(math.ceil(options.effort * min(_EPISODES, _TASKS_VISITED / len(episodes.tasks)))):
        allocation, experience = episodes.play(frozen(network), _EXPLORATION)
        best = max(best, allocation, key=problem.score)
        replay = np.vstack([replay, experience])[-_REPLAY:]
        for _ in range(_UPDATES if len(replay) else 0):
            batch = replay[generator.integers(0, len(replay), _BATCH)]
            network.learn(batch[:, :2], batch[:, 2])
    return max(best, episodes.play(frozen(network), 0.0)[0], key=problem.score)
