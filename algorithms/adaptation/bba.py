"""BBA-0: Huang, Johari, McKeown, Trunnell and Watson, "A Buffer-Based Approach to Rate Adaptation", SIGCOMM 2014."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

from minicast.algorithms.adaptation.policy import Snapshot, require


@dataclass
class Bba:
    """The paper's reservoir and cushion are 90 and 126 s of a 240 s buffer. These are those shares of the target."""

    reservoir: float = 0.375
    cushion: float = 0.525

    def __post_init__(self) -> None:
        require(self.reservoir >= 0 and self.cushion > 0, "reservoir must be at least 0, and cushion above 0")

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        """It keeps its rung until the map's rate passes that of a neighbouring one."""
        rates, last, top = snapshot.bitrates_bps, snapshot.last_rung or 0, len(snapshot.bitrates_bps) - 1
        above_s = snapshot.buffer_s - self.reservoir * snapshot.target_buffer_s
        cushion_s = self.cushion * snapshot.target_buffer_s
        if above_s <= 0:
            return 0
        if above_s >= cushion_s:
            return top
        mapped_bps = rates[0] + (rates[-1] - rates[0]) * above_s / cushion_s
        if mapped_bps >= rates[min(last + 1, top)]:
            return max(0, bisect_left(rates, mapped_bps) - 1)
        if mapped_bps <= rates[max(last - 1, 0)]:
            return min(top, bisect_right(rates, mapped_bps))
        return last
