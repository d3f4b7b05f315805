"""The paper's deep Q-network baseline. With two inputs, four hidden nodes and one output, NumPy is enough."""

import math
import random
from collections.abc import Callable

import numpy as np

from minicast.algorithms.edge.bound import affordable_cpu
from minicast.algorithms.edge.greedy import Gains, Placer
from minicast.algorithms.edge.policy import Options, ranked
from minicast.algorithms.edge.problem import NOWHERE, Allocation, Floats, Problem

_HIDDEN, _EXPLORATION, _REPLAY, _BATCH = 4, 0.2, 100_000, 512
_LEARNING_RATE = 0.02
_TASKS_VISITED, _EPISODES, _UPDATES = 400_000, 40, 25


class QNetwork:
    """A perceptron with one hidden layer, trained by Adam on squared error."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._weights = generator.normal(0, 0.5, 4 * _HIDDEN + 1)
        self._mean, self._variance = np.zeros((2, len(self._weights)))
        self._steps = 0

    def _hidden(self, inputs: Floats) -> Floats:
        return np.tanh(inputs @ self._weights[: 2 * _HIDDEN].reshape(2, -1) + self._weights[2 * _HIDDEN : 3 * _HIDDEN])

    def predict(self, inputs: Floats) -> Floats:
        return self._hidden(inputs) @ self._weights[3 * _HIDDEN : -1] + self._weights[-1]

    def frozen(self) -> Callable[[float, float], float]:
        """`predict` for one state at a time, which plain Python does faster."""
        nodes, bias = self._weights[:-1].reshape(4, _HIDDEN).T.tolist(), float(self._weights[-1])
        return lambda x, y: bias + sum([out * math.tanh(a * x + b * y + c) for a, b, c, out in nodes])

    def learn(self, inputs: Floats, targets: Floats) -> None:
        hidden = self._hidden(inputs)
        error = (self.predict(inputs) - targets) / len(targets)
        inner = np.outer(error, self._weights[3 * _HIDDEN : -1]) * (1 - hidden**2)
        gradient = np.concatenate([(inputs.T @ inner).ravel(), inner.sum(axis=0), hidden.T @ error, [error.sum()]])
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._variance += 0.001 * (gradient**2 - self._variance)
        spread = np.sqrt(self._variance / (1 - 0.999**self._steps)) + 1e-8
        self._weights -= _LEARNING_RATE * self._mean / (1 - 0.9**self._steps) / spread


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
    episodes, network = _Episodes(problem, options), QNetwork(generator)
    if not episodes.tasks:
        return Placer(problem).allocation()
    replay, best = np.empty((0, 3)), problem.nothing()
    for _ in range(math.ceil(options.effort * min(_EPISODES, _TASKS_VISITED / len(episodes.tasks)))):
        allocation, experience = episodes.play(network.frozen(), _EXPLORATION)
        best = max(best, allocation, key=problem.score)
        replay = np.vstack([replay, experience])[-_REPLAY:]
        for _ in range(_UPDATES if len(replay) else 0):
            batch = replay[generator.integers(0, len(replay), _BATCH)]
            network.learn(batch[:, :2], batch[:, 2])
    return max(best, episodes.play(network.frozen(), 0.0)[0], key=problem.score)
