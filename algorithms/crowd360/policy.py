"""What a selection and a matching are told, and what they answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360.tuning import BanditTuning

Flags = NDArray[np.bool_]
Scores = NDArray[np.float64]
NO_DEVICE = -1
"""In a matching: served by the base station, which has no quota."""


@dataclass(frozen=True)
class SelectorConfig:
    """All that a policy is told beforehand. The devices' speeds are not part of it."""

    guarantees: tuple[float, ...]
    """For each device, the least share of its online rounds in which it is to have a task."""
    tuning: BanditTuning
    seed: int = 0


class TaskOutcome(NamedTuple):
    device: int
    cost_s: float
    missed: bool = False
    """Whether the task was not done by its deadline."""


class Training(NamedTuple):
    steps: int
    """So far."""
    error: float
    """Of the network's values on the latest batch, in rewards, as a root mean square."""


def descending(*keys: Scores | Flags) -> NDArray[np.intp]:
    """By the first key, then the next, then the lowest index."""
    return np.lexsort([-key.astype(float) for key in reversed(keys)])


class Selector(ABC):
    """Each round is one call of `choose` and then one of `learn`."""

    training: Training | None = None
    """Of a selector that has a network, once it has begun."""

    def __init__(self, config: SelectorConfig) -> None:
        self.config = config
        self.rng = np.random.default_rng(config.seed)
        self.round = self.tasks = 0
        self.now_s = 0.0
        self.online: Flags = np.zeros(len(config.guarantees), dtype=bool)
        self.worked = self.online.copy()
        self.incumbent = self.online.copy()

    def choose(self, online: Flags, tasks: int, now_s: float = 0.0) -> list[int]:
        """At most `tasks` devices, all online, the most promising first."""
        self.round += 1
        self.online, self.tasks, self.now_s = online, tasks, now_s
        ranked = self.rank()
        chosen = ranked[online[ranked]][:tasks]
        self.worked = np.zeros(len(online), dtype=bool)
        self.worked[chosen] = True
        by_merit: list[int] = chosen[np.argsort(-self.merits()[chosen], kind="stable")].tolist()
        return by_merit

    def learn(self, outcomes: Sequence[TaskOutcome]) -> None:
        self.incumbent = self.worked.copy()
        self.incumbent[[outcome.device for outcome in outcomes if outcome.missed]] = False

    @abstractmethod
    def rank(self) -> NDArray[np.intp]:
        """Every device, in the order in which it would be given a task."""

    def merits(self) -> Scores:
        """Of the chosen devices, those that score higher get the harder tasks."""
        return np.zeros(len(self.online))


@dataclass(frozen=True)
class MatchingProblem:
    """The delays of one tile at one resolution, in any one unit."""

    device_delays: NDArray[np.float64]
    """By requester, then provider. Infinite where they are out of range."""
    base_station_delays: NDArray[np.float64]
    quota: int
    """How many requesters one provider may serve."""
    now_s: float = 0.0

    @property
    def requesters(self) -> int:
        return self.device_delays.shape[0]

    @property
    def providers(self) -> int:
        return self.device_delays.shape[1]

    def delay(self, requester: int, provider: int) -> float:
        if provider == NO_DEVICE:
            return float(self.base_station_delays[requester])
        return float(self.device_delays[requester, provider])

    def total_delay(self, matching: list[int]) -> float:
        return sum(self.delay(requester, provider) for requester, provider in enumerate(matching))


Matcher = Callable[[MatchingProblem, np.random.Generator], list[int]]
"""Gives each requester's provider."""
