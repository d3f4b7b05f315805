"""Two published scores of a viewer's experience. Rates are in kbit/s, as in their sources."""

from typing import NamedTuple

LINEAR_STALL_KBPS = 3000.0
"""Yin et al.'s balanced weight of a second of stall or of start-up."""
_LOW_LATENCY_S = 1.1


class ChallengeWeights(NamedTuple):
    """Those of the MMSys 2020 grand challenge on near-second latency: Lim, Akcay, Bentaleb, Begen and Zimmermann,
    "When They Go High, We Go Low", MMSys 2020.
    """

    segment_s: float
    lowest_kbps: float
    highest_kbps: float

    def of_segment(self, kbps: float, latency_s: float, speed: float) -> float:
        per_second = 0.05 * self.lowest_kbps if latency_s <= _LOW_LATENCY_S else 0.1 * self.highest_kbps
        return self.segment_s * kbps - per_second * latency_s - self.lowest_kbps * abs(1 - speed)

    def of_trouble(self, stalled_s: float, switched_kbps: float) -> float:
        return -self.highest_kbps * stalled_s - switched_kbps
