"""A small neural network for the learning baselines. At their sizes NumPy is enough."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Perceptron:
    """Hidden layers of tanh and one linear output, trained by Adam on squared error."""

    def __init__(
        self, inputs: int, hidden: Sequence[int], generator: np.random.Generator, rate: float, spread: float
    ) -> None:
        """`rate` is the learning rate, and `spread` the deviation of the first weights."""
        shapes = list(pairwise([inputs, *hidden, 1]))
        ends = np.cumsum([(before + 1) * after for before, after in shapes])
        self._weights = generator.normal(0, spread, ends[-1])
        self._shapes = [(slice(end - (a + 1) * b, end), (a + 1, b)) for end, (a, b) in zip(ends, shapes, strict=True)]
        self._mean, self._variance = np.zeros((2, ends[-1]))
        self._rate = rate
        self.steps = 0

    @property
    def layers(self) -> list[Floats]:
        """The weights of each, by input and node. The last row holds the biases."""
        return [self._weights[part].reshape(shape) for part, shape in self._shapes]

    def _forward(self, inputs: Floats) -> tuple[list[Floats], Floats]:
        """What enters each layer, and the output."""
        *hidden, last = self.layers
        entering = [inputs]
        for layer in hidden:
            entering.append(np.tanh(entering[-1] @ layer[:-1] + layer[-1]))
        return entering, entering[-1] @ last[:-1, 0] + last[-1, 0]

    def predict(self, inputs: Floats) -> Floats:
        """One value for each row."""
        return self._forward(inputs)[1]

    def learn(self, inputs: Floats, targets: Floats) -> float:
        """Takes one step, and returns the root mean square error before it."""
        entering, outputs = self._forward(inputs)
        errors = outputs - targets
        blame, parts = errors[:, np.newaxis] / len(targets), []
        for layer, entered in zip(self.layers[::-1], entering[::-1], strict=True):
            parts += [blame.sum(axis=0), (entered.T @ blame).ravel()]
            blame = blame @ layer[:-1].T * (1 - entered**2)
        gradient = np.concatenate(parts[::-1])
        self.steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._variance += 0.001 * (gradient**2 - self._variance)
        spread = np.sqrt(self._variance / (1 - 0.999**self.steps)) + 1e-8
        self._weights -= self._rate * self._mean / (1 - 0.9**self.steps) / spread
        return float(np.sqrt(errors @ errors / len(errors)))
