"""BOLA: Spiteri, Urgaonkar and Sitaraman, "BOLA: Near-Optimal Bitrate Adaptation for Online Videos", INFOCOM 2016."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from minicast.algorithms.adaptation.policy import Snapshot, require, sustainable_rung, timely_rung

_SMALLEST_TARGET_S = 0.05


def bola_rung(bitrates_bps: Sequence[float], buffer_s: float, low_s: float, high_s: float) -> int:
    """The rung m with the greatest (V (utility_m + gamma p) - buffer) / bitrate_m, utility being logarithmic.

    V and gamma p are set so that the lowest rung is chosen up to `low_s` of buffer, and the highest from `high_s`.
    """
    scores = [(worth - buffer_s) / bitrate_bps for worth, bitrate_bps in _worths(tuple(bitrates_bps), low_s, high_s)]
    return scores.index(max(scores))


@lru_cache(maxsize=64)
def _worths(bitrates_bps: tuple[float, ...], low_s: float, high_s: float) -> list[tuple[float, float]]:
    """V (utility + gamma p) for each rung, with its bitrate."""
    utilities = [1 + math.log(bitrate / bitrates_bps[0]) for bitrate in bitrates_bps]
    if utilities[-1] == 1:
        return [(0.0, bitrates_bps[0])]
    gamma_p = (utilities[-1] - 1) / (high_s / low_s - 1)
    v = low_s / gamma_p
    return [(v * (utility + gamma_p), bitrate) for utility, bitrate in zip(utilities, bitrates_bps, strict=True)]


@dataclass
class Bola:
    """BOLA with its thresholds scaled to the live buffer, and the guards that it needs there.

    At the live edge a full buffer does not show spare bandwidth. So, as in BOLA-O, a step up also needs the measured
    throughput; and no segment is chosen that would outlast the buffer. Until playback starts, throughput decides.
    """

    low: float = 0.25
    high: float = 0.9
    """As shares of the target buffer."""

    def __post_init__(self) -> None:
        require(0 < self.low < self.high, "low must lie between 0 and high")

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        rung = sustainable_rung(snapshot, now_s)
        if snapshot.playing and snapshot.last_rung is not None:
            target_s = max(snapshot.target_buffer_s, _SMALLEST_TARGET_S)
            wanted = bola_rung(snapshot.bitrates_bps, snapshot.buffer_s, self.low * target_s, self.high * target_s)
            rung = min(wanted, max(rung, snapshot.last_rung))
        return min(rung, timely_rung(snapshot, now_s))
