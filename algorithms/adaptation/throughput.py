"""Throughput-based adaptation."""

from dataclasses import dataclass

from minicast.algorithms.adaptation.policy import RATE_SAFETY, Snapshot, require, sustainable_rung, timely_rung


@dataclass
class ThroughputRule:
    """The highest rung that recent throughput sustains, unless the buffer is too low to wait for it."""

    safety: float = RATE_SAFETY

    def __post_init__(self) -> None:
        require(self.safety > 0, "safety must be above 0")

    def choose(self, snapshot: Snapshot, now_s: float) -> int:
        return min(sustainable_rung(snapshot, now_s, self.safety), timely_rung(snapshot, now_s))
