"""What users gain by pooling their links: a steadier rate, and less to buy at the worst moment."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Series = NDArray[np.float64]


def deviation(rates: ArrayLike) -> Series:
    """The mean absolute deviation over time, which is the last axis."""
    rates = np.asarray(rates, dtype=float)
    return np.abs(rates - rates.mean(axis=-1, keepdims=True)).mean(axis=-1)


def shortfall(rates: ArrayLike, demands: ArrayLike) -> Series:
    """By slot, what must come from elsewhere."""
    return np.maximum(np.asarray(demands, dtype=float) - rates, 0.0)


def diversity(scenes: Sequence[str]) -> float:
    """The entropy of the participants' scenes, in nats."""
    shares = np.array(list(Counter(scenes).values())) / len(scenes)
    return float((shares * np.log(1 / shares)).sum())


class Gain(NamedTuple):
    """Rates are for one participant."""

    diversity: float
    deviation_apart: float
    deviation_pooled: float
    peak_demand_apart: float
    peak_demand_pooled: float


def gain(rates: Series, scenes: Sequence[str], demands: ArrayLike) -> Gain:
    """For one group, whose `rates` are by participant and slot. So are the `demands`, or one holds throughout."""
    pooled, wanted = rates.mean(axis=0), np.broadcast_to(np.asarray(demands, dtype=float), rates.shape)
    return Gain(
        diversity(scenes),
        float(deviation(rates).mean()),
        float(deviation(pooled)),
        float(shortfall(rates, wanted).max(axis=1).mean()),
        float(shortfall(pooled, wanted.mean(axis=0)).max()),
    )


class Population:
    """Recordings by scene, each a rate by slot and at least `slots` long, from which groups are drawn."""

    def __init__(self, scenes: Mapping[str, Sequence[Series]], slots: int, seed: int) -> None:
        self._scenes = scenes
        self._slots = slots
        self._random = np.random.default_rng(seed)

    def mean_gain(self, participants: int, scene_count: int, demand: float, groups: int) -> Gain:
        """The mean over random groups that are spread evenly over `scene_count` scenes."""
        gains = []
        for _ in range(groups):
            chosen = self._random.permutation(list(self._scenes))[:scene_count]
            scenes = [str(chosen[member % len(chosen)]) for member in range(participants)]
            gains.append(gain(self.rates(scenes), scenes, demand))
        return Gain(*np.mean(gains, axis=0).tolist())

    def rates(self, scenes: Sequence[str]) -> Series:
        """By participant and slot, for a group with one participant for each entry of `scenes`."""
        return np.array([row for scene, members in Counter(scenes).items() for row in self._rates_in(scene, members)])

    def _rates_in(self, scene: str, members: int) -> list[Series]:
        """People in one scene are equally far along its route, each with another recording of it.

        Once the recordings run out, they are used again from other points: an exact copy would add a false correlation.
        """
        recordings, rows = self._scenes[scene], list[Series]()
        while len(rows) < members:
            along = self._random.random()
            for index in self._random.permutation(len(recordings))[: members - len(rows)]:
                start = int(along * (len(recordings[index]) - self._slots + 1))
                rows.append(recordings[index][start : start + self._slots])
        return rows
