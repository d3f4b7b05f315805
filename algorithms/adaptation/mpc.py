"""RobustMPC: Yin, Jindal, Sekar and Sinopoli, "A Control-Theoretic Approach for Dynamic Adaptive Video Streaming over
HTTP", SIGCOMM 2015.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from minicast.algorithms.adaptation.policy import Snapshot, require
from minicast.algorithms.adaptation.qoe import LINEAR_STALL_KBPS

_WINDOW = 5
_Plan = tuple[float, float, int]
"""The buffer that it leaves, its score so far, and its first rung."""


def wary_throughput_bps(throughputs_bps: Sequence[float]) -> float:
    """The harmonic mean of the last five, divided by one plus the worst relative error of the last five such means."""
    count = len(throughputs_bps)
    if not count or not all(throughputs_bps[-2 * _WINDOW :]):
        return 0.0

    def predicted(index: int) -> float:
        recent = throughputs_bps[max(0, index - _WINDOW) : index]
        return len(recent) / sum(1 / each for each in recent)

    errors = (abs(predicted(index) / throughputs_bps[index] - 1) for index in range(max(1, count - _WINDOW), count))
    return predicted(count) / (1 + max(errors, default=0.0))


@dataclass
class RobustMpc:
    """The first rung of the plan with the best linear score. A segment that does not exist yet has its nominal size."""

    horizon: int = 5
    switch_penalty: float = 1.0
    stall_penalty: float = LINEAR_STALL_KBPS
    """In kbit/s for each second."""
    reads_segments: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(isinstance(self.horizon, int) and 1 <= self.horizon <= 20, "horizon must be a whole number, 1 to 20")
        require(min(self.switch_penalty, self.stall_penalty) >= 0, "a penalty cannot be negative")

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        """More buffer never hurts, so of the plans that end in one rung, only those that none beats twice are kept."""
        if not (rate_bps := wary_throughput_bps(snapshot.throughputs_bps)):
            return 0
        kbps = [each / 1000 for each in snapshot.bitrates_bps]
        known = {each.number: each.sizes_bytes for each in snapshot.segments}
        # What arrives is played chunk by chunk, and the live edge keeps the buffer from growing.
        slack_s = snapshot.segment_s - (snapshot.chunk_s or snapshot.segment_s)
        most_s = max(snapshot.buffer_s, snapshot.target_buffer_s)
        plans: dict[int | None, list[_Plan]] = {snapshot.last_rung: [(snapshot.buffer_s, 0.0, -1)]}
        for step in range(self.horizon):
            sizes, longer = known.get(snapshot.number + step), dict[int | None, list[_Plan]]()
            for rung, own_kbps in enumerate(kbps):
                bits = 8 * size if sizes and (size := sizes[rung]) else 1000 * own_kbps * snapshot.segment_s
                drained_s, grown = max(0.0, bits / rate_bps + snapshot.round_trip_s - slack_s), []
                for last, earlier in plans.items():
                    gain = own_kbps - (0 if last is None else self.switch_penalty * abs(own_kbps - kbps[last]))
                    for buffer_s, score, first in earlier:
                        left_s = min(most_s, max(0.0, buffer_s - drained_s) + snapshot.segment_s - slack_s)
                        cost = self.stall_penalty * max(0.0, drained_s - buffer_s)
                        grown.append((left_s, score + gain - cost, rung if first < 0 else first))
                longer[rung] = _unbeaten(grown)
            plans = longer
        return max((plan for own in plans.values() for plan in own), key=lambda plan: (plan[1], -plan[2]))[2]


def _unbeaten(plans: list[_Plan]) -> list[_Plan]:
    kept: list[_Plan] = []
    for plan in sorted(plans, reverse=True):
        if not kept or plan[1] > kept[-1][1]:
            kept.append(plan)
    return kept
