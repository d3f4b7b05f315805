"""The interface of bitrate adaptation, and the estimates that policies share."""

from bisect import bisect_right
from typing import Protocol

from minicast.algorithms.snapshots import AdaptationSnapshot

Snapshot = AdaptationSnapshot
Answer = int | tuple[int, float]
"""A rung, and perhaps a speed."""
SPEEDS = 0.5, 2.0
RATE_SAFETY = 0.9

_RECENT_DOWNLOADS = 3
_STALE_AFTER_S = 20.0
_SPENDABLE_BUFFER = 0.7


class Policy(Protocol):
    """One with a true `reads_segments` is told the snapshot's `segments`."""

    def choose(self, snapshot: Snapshot, now_s: float) -> Answer: ...


class RungPolicy(Protocol):
    def choose(self, snapshot: Snapshot, now_s: float) -> int: ...


def require(is_met: bool, what: str) -> None:
    """Of a policy's parameters."""
    if not is_met:
        raise ValueError(what)


def recent_throughput_bps(snapshot: Snapshot, now_s: float) -> float:
    """The harmonic mean of the last few downloads, which one lucky burst cannot lift. 0 before the first."""
    count, s_per_bit = 0, 0.0
    for each in snapshot.downloads[-_RECENT_DOWNLOADS:][::-1]:
        if count and now_s - each.end_s > _STALE_AFTER_S:
            break
        if not each.throughput_bps:
            return 0.0
        count, s_per_bit = count + 1, s_per_bit + 1 / each.throughput_bps
    return count / s_per_bit if count else 0.0


def highest_rung_within(snapshot: Snapshot, rate_bps: float) -> int:
    return max(0, bisect_right(snapshot.bitrates_bps, rate_bps) - 1)


def sustainable_rung(snapshot: Snapshot, now_s: float, safety: float = RATE_SAFETY) -> int:
    """The highest rung that the measured throughput carries with a margin."""
    busy_share = max(0.0, 1 - snapshot.round_trip_s / snapshot.segment_s)
    return highest_rung_within(snapshot, safety * busy_share * recent_throughput_bps(snapshot, now_s))


def timely_rung(snapshot: Snapshot, now_s: float) -> int:
    """The highest rung whose next segment should arrive before the buffer runs dry.

    A chunked segment feeds the buffer while it downloads, so only its last chunk has to beat the clock.
    """
    time_s = _SPENDABLE_BUFFER * snapshot.buffer_s + snapshot.segment_s - snapshot.chunk_s
    if not snapshot.playing:
        time_s = max(time_s, _SPENDABLE_BUFFER * snapshot.segment_s)
    latest_bps = snapshot.downloads[-1].throughput_bps if snapshot.downloads else 0.0
    wary_bps = min(latest_bps, recent_throughput_bps(snapshot, now_s))
    return highest_rung_within(snapshot, wary_bps * (time_s - snapshot.round_trip_s) / snapshot.segment_s)
