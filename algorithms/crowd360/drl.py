"""DRL-TS (Liu et al. 2020), of which the paper says only that deep reinforcement learning selects the transcoders.

This is deep Q-learning with replay. So that the actions do not number all the subsets of devices, each task is a
learner of its own, and they share one network. It values giving a task to a device: this round's reward, and then
the better of keeping that device and calling on the best spare one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.crowd360.policy import Scores, Selector, SelectorConfig, TaskOutcome, Training, descending
from minicast.algorithms.perceptron import Perceptron

_FEATURES, _HIDDEN, _LEARNING_RATE, _FIRST_WEIGHTS = 4, (16, 16), 0.005, 0.2
_DISCOUNT, _REPLAY, _BATCH = 0.5, 5000, 64
_REWARD_SPREAD = 0.2
"""Roughly that between devices. It brings the inputs to one size."""
_EARLY_STEPS = 100
"""Round n trains for 1 + this / n steps, since a short run has few rounds to learn in."""
_EXPLORATION = 0.1
"""In round n, a device is called on at random with this chance over n."""


class DeepSelector(Selector):
    def __init__(self, config: SelectorConfig) -> None:
        super().__init__(config)
        self._network = Perceptron(_FEATURES, _HIDDEN, self.rng, _LEARNING_RATE, _FIRST_WEIGHTS)
        self._rounds_online, self._tasks_done, self._first_tasks, self._reward_sums = np.zeros((4, len(self.online)))
        self._states, self._values = np.zeros((len(self.online), _FEATURES)), np.zeros(len(self.online))
        self._workers, self._rewards = np.zeros(0, dtype=np.intp), np.zeros(0)
        """Of the last round, whose next states are still to come."""
        self._replay_states, self._replay_rewards = np.zeros((_REPLAY, 3, _FEATURES)), np.zeros(_REPLAY)
        """The states are a task's device's, and those of its two candidates in the next round."""
        self._remembered = 0

    def rank(self) -> NDArray[np.intp]:
        """Each device is first tried twice in a row. Otherwise the network might never see one that was kept."""
        self._rounds_online += self.online
        before, self._states = self._states, self._observe()
        if len(self._workers) and self.online.any():
            self._remember(before)
            self._train()
        self._workers = self._workers[:0]
        self._values = self._network.predict(self._states)
        explored = self.rng.random(len(self.online)) < _EXPLORATION / self.round
        return descending(explored | (self._tasks_done < 2), self._tasks_done == 1, self._values)

    def merits(self) -> Scores:
        return self._values

    def learn(self, outcomes: Sequence[TaskOutcome]) -> None:
        self._workers = np.array([outcome.device for outcome in outcomes], dtype=np.intp)
        self._rewards = np.array([self.config.tuning.reward(each.cost_s, each.missed) for each in outcomes])
        self._tasks_done[self._workers] += 1
        self._first_tasks[self._workers] += ~self.incumbent[self._workers]
        self._reward_sums[self._workers] += self._rewards
        super().learn(outcomes)

    def _observe(self) -> Scores:
        """By device. A first task may be slower, so their share tells how far to trust the mean reward."""
        tasks, usual = np.maximum(self._tasks_done, 1), self._reward_sums.sum() / max(self._tasks_done.sum(), 1)
        above_usual = (self._reward_sums - usual * self._tasks_done) / tasks
        shares = self._first_tasks / tasks - 0.5, self._rounds_online / self.round - 1
        return np.column_stack([above_usual / _REWARD_SPREAD, *shares, self.incumbent - 0.5])

    def _remember(self, before: Scores) -> None:
        values = self._network.predict(self._states)
        # The other tasks take the best devices, so this one could only have the first that is left over.
        spare = descending(self.online, self._tasks_done > 0, values)[min(self.tasks, self.online.sum() - 1)]
        kept = np.where(self.online[self._workers], self._workers, spare)
        rows = (self._remembered + np.arange(len(kept))) % _REPLAY
        self._replay_states[rows, 0], self._replay_rewards[rows] = before[self._workers], self._rewards
        self._replay_states[rows, 1], self._replay_states[rows, 2] = self._states[kept], self._states[spare]
        self._remembered += len(rows)

    def _train(self) -> None:
        """The targets of all a round's steps come from the network as it was before them."""
        rows = self.rng.integers(min(self._remembered, _REPLAY), size=(1 + _EARLY_STEPS // self.round, _BATCH))
        states = self._replay_states[rows]
        later = self._network.predict(states[:, :, 1:].reshape(-1, _FEATURES)).reshape(*rows.shape, 2).max(axis=-1)
        targets = (1 - _DISCOUNT) * self._replay_rewards[rows] + _DISCOUNT * later
        errors = [self._network.learn(batch[:, 0], wanted) for batch, wanted in zip(states, targets, strict=True)]
        self.training = Training(self._network.steps, errors[0])
