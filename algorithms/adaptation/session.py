"""What a live player requests next, and when it gives a request up. The player and the model both run it."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from operator import index

from minicast.algorithms.adaptation.playout import Playout
from minicast.algorithms.adaptation.policy import Policy, Snapshot
from minicast.algorithms.snapshots import Download, Segment
from minicast.common.events.playback import Fetched, Requested

_REMEMBERED_DOWNLOADS = 20
_CLOCK_GRAIN_S = 0.001
_FAIR_TRIAL_S = 0.5


class Transfer:
    """Measures one download from the arrival of its bytes.

    A live segment comes in bursts, one for each chunk, with the link idle in between. Bytes over the whole time
    would only give back the video's bitrate, so the throughput is taken within the bursts.
    """

    def __init__(self, track: str, number: int, requested_s: float) -> None:
        self.track, self.number = track, number
        self.requested_s = requested_s
        self.first_byte_s: float | None = None
        self.size_bytes = 0
        self._last_s = requested_s
        self._within_chunk = False
        self._timed_bytes = 0
        self._timed_s = 0.0

    def receive(self, size_bytes: int, now_s: float, ends_chunk: bool) -> None:
        """`ends_chunk` says that these bytes stop exactly at the end of a chunk, so a pause may follow."""
        if self.first_byte_s is None:
            self.first_byte_s = now_s
        if self._within_chunk:
            self._timed_bytes += size_bytes
            self._timed_s += now_s - self._last_s
        self.size_bytes += size_bytes
        self._last_s, self._within_chunk = now_s, not ends_chunk

    def throughput_bps(self, now_s: float) -> float:
        timed_s = self._timed_s + (now_s - self._last_s if self._within_chunk else 0.0)
        if timed_s < _CLOCK_GRAIN_S:  # every burst arrived at once
            return 8 * self.size_bytes / _CLOCK_GRAIN_S
        return 8 * max(self._timed_bytes / timed_s, self.size_bytes / max(timed_s, now_s - self.requested_s))


class Session:
    """Segments are counted from 0, which begins at `start_s`."""

    def __init__(
        self,
        policy: Policy,
        playout: Playout,
        segment_s: float,
        chunk_s: float,
        start_s: float = 0.0,
        abandons: bool = True,
    ) -> None:
        self._start_s = start_s
        self._abandons = abandons
        self._policy = policy
        self._playout = playout
        self._segment_s = segment_s
        self._chunk_s = chunk_s
        self._downloads: deque[Download] = deque(maxlen=_REMEMBERED_DOWNLOADS)
        self._bitrates_bps: tuple[float, ...] = ()
        self._chosen_bps: float | None = None
        self._ceiling_bps = math.inf
        self._number: int | None = None
        self._round_trips_s: deque[float] = deque(maxlen=_REMEMBERED_DOWNLOADS)

    def note_round_trip(self, took_s: float) -> None:
        """How long a small request took. The quickest of late is taken for the round trip."""
        self._round_trips_s.append(took_s)

    def next_segment(self, now_s: float) -> tuple[int, float]:
        """The segment to request, and when it is due at the server. A player that is far behind rejoins the edge."""
        join_s = self._playout.join_point_s(now_s, self._chunk_s) - self._start_s
        if self._number is None or self._number * self._segment_s < join_s - self._playout.settings.max_drift_s:
            self._number = max(0, math.ceil(join_s / self._segment_s))
        whole = self._chunk_s >= self._segment_s
        return self._number, self._start_s + (self._number + whole) * self._segment_s

    def next_listed(self, now_s: float, starts_s: Mapping[int, float]) -> int:
        """Like `next_segment`, from the media times of those that are listed. It may name the one after them."""
        join_s, number = self._playout.join_point_s(now_s, self._chunk_s) - self._start_s, self._number
        is_behind = number is not None and starts_s.get(number, math.inf) < join_s - self._playout.settings.max_drift_s
        if number is None or is_behind or number < min(starts_s):
            number = min((each for each, start_s in starts_s.items() if start_s >= join_s), default=max(starts_s))
        self._number = number
        return number

    @property
    def wants_segments(self) -> bool:
        return bool(getattr(self._policy, "reads_segments", False))

    def choose(
        self, bitrates_bps: Sequence[float], now_s: float, number: int = 0, segments: tuple[Segment, ...] = ()
    ) -> int:
        """Asks the policy. The ladder, lowest first, may differ from the last time."""
        ladder = self._bitrates_bps = tuple(bitrates_bps)
        last_bps = self._chosen_bps
        snapshot = Snapshot(
            bitrates_bps=ladder,
            segment_s=self._segment_s,
            chunk_s=self._chunk_s,
            buffer_s=self._playout.buffered_s(now_s),
            target_buffer_s=self._playout.settings.buffer_s,
            playing=self._playout.playing,
            last_rung=None if last_bps is None else max(0, bisect_right(ladder, last_bps) - 1),
            throughputs_bps=tuple([each.throughput_bps for each in self._downloads]),
            downloads=tuple(self._downloads),
            round_trip_s=min(self._round_trips_s, default=0.0),
            latency_s=self._playout.latency_s(now_s),
            target_latency_s=self._playout.target_latency_s,
            speed=self._playout.speed,
            number=number,
            segments=segments,
        )
        answer = self._policy.choose(snapshot, now_s)
        rung, self._playout.asked_speed = answer if isinstance(answer, tuple) else (index(answer), None)
        if not 0 <= rung < len(ladder):
            raise ValueError(f"{type(self._policy).__name__} chose rung {rung} of a ladder of {len(ladder)}")
        while rung and ladder[rung] >= self._ceiling_bps:
            rung -= 1
        self._chosen_bps, self._ceiling_bps = ladder[rung], math.inf
        return rung

    def request(self, track: str, number: int, now_s: float) -> Transfer:
        """Begins the download of what was chosen last."""
        playout, buffer_s = self._playout, round(self._playout.buffered_s(now_s), 3)
        playout.emit(Requested(*playout.who, track, number, self._chosen_bps or 0.0, buffer_s, t=now_s))
        return Transfer(track, number, now_s)

    def should_abandon(self, transfer: Transfer, now_s: float) -> bool:
        """Whether the rest of this download would outlast the buffer, and take longer than the lowest rung's whole."""
        if not self._abandons:
            return False
        if self._chosen_bps is None or transfer.first_byte_s is None or now_s - transfer.first_byte_s < _FAIR_TRIAL_S:
            return False
        remaining_bits = self._chosen_bps * self._segment_s - 8 * transfer.size_bytes
        if remaining_bits <= self._bitrates_bps[0] * self._segment_s:
            return False
        # Chunks are played as they come, and giving up loses the rest of the segment, so they get more patience.
        time_s = self._playout.buffered_s(now_s) + 2 * (self._segment_s - self._chunk_s)
        return remaining_bits > transfer.throughput_bps(now_s) * time_s

    def record(self, transfer: Transfer, now_s: float, failure: str | None, *, move_on: bool) -> None:
        """Learns from a request that is over. Without `move_on`, the same segment is requested again."""
        if transfer.size_bytes:
            measured = now_s, transfer.size_bytes, transfer.throughput_bps(now_s)
            asked = transfer.number, self._chosen_bps or 0.0, transfer.requested_s
            self._downloads.append(Download(*measured, *asked, transfer.first_byte_s or now_s, not failure))
            if self._abandons and failure and self._chosen_bps is not None:
                self._ceiling_bps = self._chosen_bps
        if move_on and self._number is not None:
            self._number += 1

    def finish(self, transfer: Transfer, now_s: float, failure: str | None = None, *, move_on: bool = True) -> None:
        """Records and logs the end of a request."""
        self.record(transfer, now_s, failure, move_on=move_on)
        playout, name = self._playout, (transfer.track, transfer.number)
        if failure:
            playout.fetch_failed(now_s, *name, failure, transfer.size_bytes)
        else:
            times_s = round(transfer.requested_s, 6), round(transfer.first_byte_s or now_s, 6)
            rate_bps = round(transfer.throughput_bps(now_s))
            playout.emit(Fetched(*playout.who, *name, transfer.size_bytes, *times_s, rate_bps, t=now_s))
