"""L2A-LL: Karagkioules, Mekuria, Griffioen and Wagenaar, "Online Learning for Low-Latency Adaptive Streaming",
MMSys 2020, in the form and with the constants that its authors gave dash.js.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from minicast.algorithms.adaptation.policy import Snapshot, highest_rung_within, require, sustainable_rung


def onto_simplex(point: Sequence[float]) -> list[float]:
    """The nearest probability distribution."""
    total = shift = 0.0
    for count, value in enumerate(sorted(point, reverse=True), start=1):
        total += value
        if value > (total - 1) / count:
            shift = (total - 1) / count
    return [max(0.0, each - shift) for each in point]


@dataclass
class Learn2Adapt:
    """Keeps a distribution over the rungs, and moves it along the gradient of a Lagrangian after each download. The
    multiplier is a queue of the time by which downloads have outlasted their segments.
    """

    horizon: float = 4
    react: float = 2

    def __post_init__(self) -> None:
        require(self.horizon >= 1 and self.react >= 1, "horizon and react must be at least 1")
        self._caution = self.horizon**0.99
        self._alpha = max(self.horizon, self._caution * math.sqrt(self.horizon))
        self.mix: list[float] = []
        self.queue = self._caution

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        rates, last = snapshot.bitrates_bps, snapshot.last_rung or 0
        if not snapshot.downloads or len(self.mix) != len(rates):  # throughput decides until play begins
            rung = sustainable_rung(snapshot, now_s)
            self.mix = [float(each == rung) for each in range(len(rates))] if snapshot.playing else []
            return rung
        throughput_bps = max(snapshot.throughputs_bps[-1], 1.0)
        loads = [snapshot.speed * each / throughput_bps for each in rates]
        step = snapshot.segment_s * (self.queue + self._caution) / (2 * self._alpha)
        before = self.mix
        moved = [share + step * (load if load <= 1 else -load) for share, load in zip(before, loads, strict=True)]
        self.mix = onto_simplex(moved)
        expected = sum(load * (2 * new - old) for load, new, old in zip(loads, self.mix, before, strict=True))
        self.queue = max(0.0, self.queue + snapshot.segment_s * (expected - 1))
        mean_bps = sum(share * rate for share, rate in zip(self.mix, rates, strict=True))
        rung = min(range(len(rates)), key=lambda each: abs(rates[each] - mean_bps))
        if last < rung and last < highest_rung_within(snapshot, throughput_bps):
            rung = last + 1
        if rates[rung] >= throughput_bps:
            self.queue = self.react * max(self._caution, self.queue)
        return rung
