"""What stood on viewers' screens at each moment: the figures that count a blank or frozen screen too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from minicast.algorithms.adaptation.playout import SLOWEST_SPEED
from minicast.common.events.playback import Played
from minicast.experiments.results.metric import Metrics

Floats = NDArray[np.float64]

_FINEST_STEP_S = 0.01
_MOST_SAMPLES = 1_000_000


@dataclass
class Stay:
    """One viewer's time from joining to leaving."""

    from_s: float
    until_s: float
    fps: float
    modelled: bool
    played: list[Played] = field(default_factory=list)
    stalls: list[tuple[float, float]] = field(default_factory=list)
    wire_bytes: float | None = None

    @property
    def duration_s(self) -> float:
        return self.until_s - self.from_s

    @property
    def has_picture(self) -> bool:
        return any(map(_seen_share, self.played))

    @property
    def moving_s(self) -> float:
        return float(self.lengths_s @ [_seen_share(each) for each in self.played])

    @property
    def frozen_at_end_s(self) -> float:
        """How long its last picture stood still. 0 without any."""
        seen = [index for index, each in enumerate(self.played) if _seen_share(each)]
        if not seen:
            return 0.0
        start_s = self.played[seen[-1]].t
        over_s = sum(until_s - from_s for from_s, until_s in self.stalls if start_s <= from_s < until_s < self.until_s)
        return max(0.0, float(self.until_s - start_s - over_s - self.lengths_s[seen[-1]]))

    @property
    def played_bits(self) -> float | None:
        """Where they were not counted, a model's are nominal, and an emulation of format 1 has None."""
        sizes = [each.bytes for each in self.played if each.bytes is not None]
        if len(sizes) == len(self.played):
            return 8.0 * sum(sizes)
        return float(sum(each.bitrate_bps * each.played_s for each in self.played)) if self.modelled else None

    def ages_s(self, step_s: float) -> Floats | None:
        """The picture's age at even steps. None in format 1 for a viewer who played without decoding.

        A blank screen must not pass for a fresh one. It is as old as the wait for it, and no younger than the picture
        that ends the wait. If none does, it is as old as the run, which no picture can exceed.
        """
        times_s = np.arange(self.from_s + step_s / 2, self.until_s, step_s)
        pictures = self._stamped() if any(each.shown_ms is not None for each in self.played) else self._timed(times_s)
        if pictures is None:
            return None
        shown_s, captured_s = pictures
        if not len(shown_s):
            return times_s
        showing = np.searchsorted(shown_s, times_s, side="right") - 1
        waiting_s = np.maximum(times_s - self.from_s, shown_s[0] - captured_s[0])
        return np.where(showing < 0, waiting_s, times_s - captured_s[showing])

    @property
    def shown_s(self) -> Floats:
        return shown_times_s(self.played)

    def _stamped(self) -> tuple[Floats, Floats]:
        """When those frames were shown, and captured."""
        shown_s = self.shown_s
        return shown_s, shown_s - np.array([latency for each in self.played for latency in each.latencies_ms]) / 1000

    def _timed(self, times_s: Floats) -> tuple[Floats, Floats] | None:
        """The frames on screen at these times, if each segment runs evenly from its first frame's time."""
        firsts_s = np.array([_first_captured_s(each) for each in self.played], float)
        known = np.flatnonzero(~np.isnan(firsts_s))
        if not len(known):
            return None if self.has_picture else (np.empty(0), np.empty(0))
        starts_s = np.array([self.played[index].t for index in known])
        played_s = np.array([self.played[index].played_s for index in known])
        times_s = np.r_[starts_s[0], times_s[times_s > starts_s[0]]]
        showing = np.searchsorted(starts_s, times_s, side="right") - 1
        run_s = self._unstalled_s(times_s) - self._unstalled_s(starts_s)[showing]
        frames = np.maximum(1, np.round(played_s * self.fps))[showing]
        frame = np.minimum(np.floor(frames * run_s / np.maximum(self.lengths_s[known][showing], 1e-9)), frames - 1)
        return times_s, firsts_s[known][showing] + frame / self.fps

    @cached_property
    def lengths_s(self) -> Floats:
        """How long each segment ran: to the next, less stalls, but no longer than its frames can last.

        So a player that falls silent is frozen, though it logs no stall.
        """
        between_s = np.diff(self._unstalled_s(np.array([*(each.t for each in self.played), self.until_s])))
        return np.minimum(between_s, [each.played_s / (each.slowest_speed or SLOWEST_SPEED) for each in self.played])

    def _unstalled_s(self, times_s: Floats) -> Floats:
        """These times on a clock that stands still during stalls."""
        if not self.stalls:
            return times_s
        stalled_s = np.cumsum([(0.0, until_s - from_s) for from_s, until_s in self.stalls])
        return times_s - np.interp(times_s, np.ravel(self.stalls), stalled_s)


def _seen_share(segment: Played) -> float:
    """How much of it gave pictures. A 360-degree chunk without any tile has no bitrate."""
    if not segment.played_s or not segment.bitrate_bps:
        return 0.0
    return float(1 - (segment.lost_s or 0.0) / segment.played_s)


def _first_captured_s(segment: Played) -> float | None:
    if latencies_ms := segment.latencies_ms:
        return float(segment.t - latencies_ms[0] / 1000)
    return segment.media_s


def shown_times_s(played: Sequence[Played]) -> Floats:
    """When each frame whose stamp was read was shown."""
    return np.array([each.t + offset / 1000 for each in played for offset in each.shown_ms or ()])


def screen_metrics(stays: Sequence[Stay]) -> Metrics:
    """Each is over all the time of all stays."""
    total_s = sum(stay.duration_s for stay in stays)
    if not total_s:
        return dict.fromkeys(("played_pct", "screen_age_p95_ms", "delivered_kbps", "wire_kbps"))
    step_s = max(_FINEST_STEP_S, total_s / _MOST_SAMPLES)
    ages_s = np.concatenate([[], *(ages for stay in stays if (ages := stay.ages_s(step_s)) is not None)])
    bits = [bits for stay in stays if (bits := stay.played_bits) is not None]
    wire_bytes = [stay.wire_bytes for stay in stays if stay.wire_bytes is not None]
    return {
        "played_pct": round(100 * sum(stay.moving_s for stay in stays) / total_s, 1),
        "screen_age_p95_ms": round(1000 * float(np.percentile(ages_s, 95)), 1) if len(ages_s) else None,
        "delivered_kbps": round(sum(bits) / total_s / 1000, 1) if len(bits) == len(stays) else None,
        "wire_kbps": round(8 * sum(wire_bytes) / total_s / 1000, 1) if len(wire_bytes) == len(stays) else None,
    }
