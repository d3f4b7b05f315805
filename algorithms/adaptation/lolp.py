"""LoL+: Bentaleb, Akcay, Lim, Begen and Zimmermann, "Catching the Moment with LoL+ in Twitch-Like Low-Latency Live
Streaming Platforms", IEEE Transactions on Multimedia, 2022, with the constants that its authors gave dash.js.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from minicast.algorithms.adaptation.policy import SPEEDS, Snapshot, recent_throughput_bps, require
from minicast.algorithms.adaptation.qoe import ChallengeWeights

Features = Sequence[float]
"""Throughput, latency, stalling and switching, each scaled to about 1 at most."""

_WEIGHTS = 0.2, 0.4, 0.6, 0.8, 1.0
_FIRST_WEIGHTS = 0.4, 0.4, 0.4, 0.4
_OUT_OF_REACH_WEIGHT, _HEADROOM_BPS = 100.0, 10e3
_LATENCY_SCALE_S = 100.0
_SIGMA = 0.1
_SPEED_GAIN, _CLOSE_SHARE = 5.0, 0.02


def distance(one: Features, other: Features, weights: Features = (1, 1, 1, 1)) -> float:
    return math.sqrt(sum(weight * (a - b) ** 2 for a, b, weight in zip(one, other, weights, strict=True)))


@dataclass
class LolPlus:
    """A neuron for each rung. The nearest to the ideal (this throughput, and no latency, stall or switch) is chosen."""

    learning_rate: float = 0.01
    safe_buffer: float = 0.2
    """As a share of the target latency: the authors' 0.3 of 1.5 s."""
    speed_range: float = 0.3

    def __post_init__(self) -> None:
        require(0 <= self.learning_rate <= 1 and self.safe_buffer >= 0, "learning_rate is 0 to 1, safe_buffer from 0")
        require(0 <= self.speed_range <= 1 - SPEEDS[0], f"speed_range must be from 0 to {1 - SPEEDS[0]}")
        self.neurons: list[list[float]] = []
        self._ladder: tuple[float, ...] = ()
        self._weights: Features = _FIRST_WEIGHTS
        self._last_latency_s = 0.0

    def choose(self, snapshot: Snapshot, now_s: float) -> tuple[int, float]:
        throughput_bps = recent_throughput_bps(snapshot, now_s)
        return self._rung(snapshot, throughput_bps) if throughput_bps else 0, self._speed(snapshot)

    def _speed(self, snapshot: Snapshot) -> float:
        """It slows down while the buffer is unsafe, and otherwise steers toward the target latency."""
        target_s = snapshot.target_latency_s
        if snapshot.latency_s is None:
            return 1.0
        excess_s = snapshot.buffer_s - self.safe_buffer * target_s
        if excess_s >= 0 and abs(excess_s := snapshot.latency_s - target_s) <= _CLOSE_SHARE * target_s:
            return 1.0
        return 1 + self.speed_range * math.tanh(_SPEED_GAIN * excess_s / 2)  # the paper's logistic curve

    def _rung(self, snapshot: Snapshot, throughput_bps: float) -> int:
        rates, last, buffer_s = snapshot.bitrates_bps, snapshot.last_rung or 0, snapshot.buffer_s
        scale_bps, safe_s = math.hypot(*rates), self.safe_buffer * snapshot.target_latency_s
        if rates != self._ladder:
            self._ladder, self.neurons = rates, [[each / scale_bps, 0.0, 0.0, 0.0] for each in rates]
        takes_s = [each * snapshot.segment_s / throughput_bps for each in rates]
        if buffer_s - takes_s[last] < safe_s:
            return max((rung for rung in range(last) if rates[rung] < throughput_bps), default=max(0, last - 1))
        after_s = [buffer_s + snapshot.segment_s - each for each in takes_s]
        self._select_weights(snapshot, takes_s, after_s, safe_s)
        throughput = throughput_bps / scale_bps
        throughput = throughput if throughput <= 1 else max(each[0] for each in self.neurons)

        def from_ideal(rung: int) -> float:
            is_out_of_reach = rung and (rates[rung] > throughput_bps - _HEADROOM_BPS or after_s[rung] < safe_s)
            weights = (_OUT_OF_REACH_WEIGHT, *self._weights[1:]) if is_out_of_reach else self._weights
            return distance(self.neurons[rung], (throughput, 0, 0, 0), weights)

        best = min(range(len(rates)), key=from_ideal)
        switch, latency = abs(rates[best] - rates[last]) / scale_bps, (snapshot.latency_s or 0.0) / _LATENCY_SCALE_S
        self._learn(last, (throughput, latency, max(0.0, takes_s[last] - buffer_s), switch))
        self._learn(best, (throughput, 0, 0, switch))
        return best

    def _select_weights(self, snapshot: Snapshot, takes_s: list[float], after_s: list[float], safe_s: float) -> None:
        """Those under which a rung that keeps the limits scores best. Only two of the four enter the score."""
        latency_s, rates = snapshot.latency_s or 0.0, snapshot.bitrates_bps
        change_s, self._last_latency_s = abs(latency_s - self._last_latency_s), latency_s
        allowed = [rung for rung, each in enumerate(after_s) if each >= safe_s]
        if latency_s > snapshot.target_latency_s + change_s or not allowed:
            return
        qoe = ChallengeWeights(snapshot.segment_s, rates[0] / 1000, rates[-1] / 1000)

        def score(choice: tuple[int, float, float]) -> float:
            rung, of_latency, of_stall = choice
            stall_s = max(1e-5, takes_s[rung] - after_s[rung]) / of_stall
            reward = qoe.of_segment(rates[rung] / 1000, self.neurons[rung][1] / of_latency, snapshot.speed)
            return reward + qoe.of_trouble(stall_s, 0.0)

        _, of_latency, of_stall = max(product(allowed, _WEIGHTS, _WEIGHTS), key=score)
        self._weights = _WEIGHTS[0], of_latency, of_stall, _WEIGHTS[0]

    def _learn(self, rung: int, seen: Features) -> None:
        """Each neuron moves toward it, by less the further it is from that rung's."""
        centre = tuple(self.neurons[rung])
        for neuron in self.neurons:
            pull = self.learning_rate * math.exp(-(distance(neuron, centre) ** 2) / (2 * _SIGMA**2))
            neuron[:] = [old + pull * (new - old) for old, new in zip(neuron, seen, strict=True)]
