"""Chooses, round by round, the devices that transcode, and the tile that each gets."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360.policy import Scores, Selector, SelectorConfig, TaskOutcome, descending
from minicast.algorithms.crowd360.tuning import confidence_radius


class _Bandit(Selector):
    def __init__(self, config: SelectorConfig) -> None:
        super().__init__(config)
        self.guarantees = np.array(config.guarantees, dtype=float)
        self.queues = np.zeros_like(self.guarantees)
        self.tasks_done = np.zeros_like(self.guarantees)
        self.mean_rewards = np.zeros_like(self.guarantees)

    @abstractmethod
    def reward(self, outcome: TaskOutcome) -> float: ...

    def learn(self, outcomes: Sequence[TaskOutcome]) -> None:
        super().learn(outcomes)
        devices = np.array([outcome.device for outcome in outcomes], dtype=np.intp)
        surprises = np.array([*map(self.reward, outcomes)]) - self.mean_rewards[devices]
        self.tasks_done[devices] += 1
        self.mean_rewards[devices] += surprises / self.tasks_done[devices]

    def merits(self) -> Scores:
        return self.mean_rewards

    def radii(self) -> Scores:
        return confidence_radius(self.round, 1) / np.sqrt(np.maximum(self.tasks_done, 1))


class FairBandit(_Bandit):
    """The corrected rule: all work is credited, and incumbents can be replaced."""

    def reward(self, outcome: TaskOutcome) -> float:
        return self.config.tuning.reward(outcome.cost_s, outcome.missed)

    def upper_bounds(self) -> Scores:
        bounds = np.minimum(self.mean_rewards + self.config.tuning.exploration * self.radii(), 1.0)
        return np.where(self.tasks_done > 0, bounds, 1.0)

    def rank(self) -> NDArray[np.intp]:
        tuning = self.config.tuning
        scores = tuning.eta * self.upper_bounds() + self.queues + tuning.incumbent_bonus * self.incumbent
        return descending(scores, self.tasks_done == 0, self.mean_rewards)

    def learn(self, outcomes: Sequence[TaskOutcome]) -> None:
        super().learn(outcomes)
        self.queues = np.maximum(self.queues + self.guarantees * self.online - self.worked, 0.0)


class PublishedBandit(_Bandit):
    """The paper's Algorithm 1, with one repair without which it never starts: every vacancy is filled."""

    def reward(self, outcome: TaskOutcome) -> float:
        return self.config.tuning.cost_unit_s / (outcome.cost_s or 1e-9)

    def upper_bounds(self) -> Scores:
        return np.where(self.tasks_done > 0, self.mean_rewards + self.radii(), self.config.tuning.untried_reward)

    def rank(self) -> NDArray[np.intp]:
        self.queues = np.where(self.online, np.maximum(self.queues + self.guarantees - self.worked, 0.0), self.queues)
        return descending(self.incumbent, self.config.tuning.eta * self.upper_bounds() + self.queues)


class MostStable(Selector):
    """CrowdTranscoding (He et al. 2017): vacancies go to the devices most often online and on time."""

    def __init__(self, config: SelectorConfig) -> None:
        super().__init__(config)
        self.good_rounds = np.zeros(len(config.guarantees))

    def rank(self) -> NDArray[np.intp]:
        self.good_rounds += self.online
        return descending(self.incumbent, self.good_rounds)

    def learn(self, outcomes: Sequence[TaskOutcome]) -> None:
        super().learn(outcomes)
        self.good_rounds[[outcome.device for outcome in outcomes if outcome.missed]] -= 1

    def merits(self) -> Scores:
        return self.good_rounds


class StickyRandom(Selector):
    """Vacancies are filled at random. As with the other baselines, a device keeps its task until it fails."""

    def rank(self) -> NDArray[np.intp]:
        return descending(self.incumbent, self.rng.random(len(self.online)))


class RandomEachRound(Selector):
    def rank(self) -> NDArray[np.intp]:
        return self.rng.permutation(len(self.online))


class Nobody(Selector):
    """The cloud baseline uses no device."""

    def rank(self) -> NDArray[np.intp]:
        return np.zeros(0, dtype=np.intp)


def assign_tasks(
    devices: Sequence[int], demand: Mapping[str, int], difficulty: Mapping[str, float], copies: int
) -> dict[int, str]:
    """A track for each device. `devices` has the most promising first, and `demand` counts each track's requesters.

    The most wanted tracks get `copies` devices each, and the rest are left to the base station. Where devices remain,
    they make further copies, so that the number of tasks, on which the guarantees rest, does not depend on where
    viewers look. The better devices get the harder tracks, and one copy of every track before any second copy.
    """
    wanted = sorted(demand, key=lambda track: (-demand[track], track))[: -(-len(devices) // copies)]
    return dict(zip(devices, cycle(sorted(wanted, key=lambda track: -difficulty[track]))))
