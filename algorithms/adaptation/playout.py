"""The play-out clock of a live player: when each frame is shown. The player and the model both run it.

A piece's *transit* is the time from its first frame's media time to its arrival. The clock aims to run `buffer_s`
behind the best recent transit, so a longer path adds to the latency, and the buffer is left to absorb variation.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from minicast.common.events import Emit
from minicast.common.events.playback import (
    BufferLevel,
    FetchFailed,
    PlaybackStarted,
    Played,
    Skipped,
    StallEnded,
    StallStarted,
    ViewerJoined,
    ViewerLeft,
)

SLOWEST_SPEED = 0.95
_TRANSIT_SEGMENTS = 10
_CATCH_UP_WITHIN_S = 1.0
_CLOSE_ENOUGH_S = 0.02
_RESUME_BUFFER_S = 0.25


@dataclass(frozen=True)
class PlayoutSettings:
    buffer_s: float
    catch_up: float = 0.2
    """The share by which play may be faster than real time."""
    max_drift_s: float = 4.0
    sample_s: float = 0.25
    """How often the buffer's level is logged."""


@dataclass(frozen=True)
class Piece:
    """Consecutive frames that are ready to decode: a segment, or a chunk of one."""

    track: str
    number: int
    start_s: float
    """Media time, which must keep rising even if the video loops."""
    frames: int
    frame_s: float
    bitrate_bps: float
    payload: Any = None
    """For the decoder."""
    stamp_offset_s: float = 0.0
    """Added to a stamp to give its frame's capture or release time. 0 for video that is stamped live."""
    frame_bytes: Callable[[int], float] | None = None
    """The coded size of the frame with this index. None in a steady-state model, which has no bytes."""

    @property
    def duration_s(self) -> float:
        return self.frames * self.frame_s


class Playout:
    """Call `add` as pieces arrive, `show` at `due_s`, `starve` if nothing has come by `empty_s`, and last `finish`."""

    def __init__(
        self,
        settings: PlayoutSettings,
        emit: Emit,
        who: tuple[str, str],
        now_s: float,
        host: str,
        decodes: bool = False,
    ) -> None:
        self.who = who
        """The viewer and the channel, with which each of its events begins."""
        self._decodes = decodes
        self.settings = settings
        self.playing = False
        self.emit = emit
        self._joined_s = now_s
        self._queue: deque[tuple[Piece, float]] = deque()
        self._queued_s = 0.0
        self._frame = 0
        self._next_s = now_s
        self._position_s: float | None = None
        self.speed = 1.0
        self.asked_speed: float | None = None
        """A policy's, in place of its own steering."""
        self._longest_piece_s = self.target_latency_s = 0.0
        self._worst_delays_s: dict[int, float] = {}
        self._least_delay_s: float | None = None
        self._showing: Played | None = None
        """The part of a segment that has been shown in one track."""
        self._shown_bytes = 0.0
        self._sampled_s = now_s
        emit(ViewerJoined(*who, host, decodes, t=now_s))

    @property
    def due_s(self) -> float | None:
        """When to show the upcoming frame; None without one. Before play starts or resumes, `add` may advance it."""
        return self._next_s if self._queue else None

    @property
    def empty_s(self) -> float | None:
        """When a stall begins unless more arrives. None if frames are waiting, or it has begun."""
        return self._next_s if self.playing and not self._queue else None

    def upcoming(self) -> tuple[Piece, int]:
        """The next frame to show: its piece, and its index there."""
        return self._queue[0][0], self._frame

    def buffered_s(self, now_s: float) -> float:
        return max(0.0, self._queued_s + (self._next_s - now_s if self.playing else 0.0))

    def latency_s(self, now_s: float) -> float | None:
        """How far the upcoming frame is, or will be, behind its media time."""
        if self._position_s is None:
            return None
        return (max(self._next_s, now_s) if self.playing else now_s) - self._position_s

    def join_point_s(self, now_s: float, chunk_s: float) -> float:
        """The media time that a player at its usual distance from the live edge would be showing."""
        return now_s - chunk_s - (self._least_delay_s or 0.0) - self.settings.buffer_s

    def add(self, piece: Piece, now_s: float) -> None:
        """Pieces must come in order of media time. Gaps are skipped."""
        self.starve(now_s)
        self._note_arrival(piece, now_s)
        if not self.playing:
            wanted_s = self.settings.buffer_s
            if self._position_s is not None:
                wanted_s = min(wanted_s, _RESUME_BUFFER_S)
            if not self._queue:
                self._next_s = now_s + wanted_s
            elif self._queued_s >= wanted_s:
                self._next_s = min(self._next_s, now_s)
        self._queue.append((piece, now_s))
        self._queued_s += piece.duration_s

    def starve(self, now_s: float) -> None:
        """Begins a stall, if the last frame's time is over."""
        if self.empty_s is not None and now_s > self._next_s + 1e-9:
            self.playing = False
            self.emit(StallStarted(*self.who, t=self._next_s))
            self.emit(BufferLevel(*self.who, level_s=0.0, speed=0.0, t=self._next_s))

    def show(self, now_s: float, latency_s: float | None = None, decode_s: float | None = None) -> None:
        """Shows the upcoming frame. `decode_s` is None if it was not decoded, and `latency_s` if no stamp was read."""
        showing, _ = self._pass_frames(now_s, -math.inf, decode_s)
        showing.frames_decoded += decode_s is not None
        if latency_s is not None:
            showing.latencies_ms.append(round(latency_s * 1000, 1))
            if showing.shown_ms is not None:
                showing.shown_ms.append(round((now_s - showing.t) * 1000))

    def play_until(self, now_s: float, *, modelled: bool = False) -> None:
        """Takes the frames that were due by now as shown on time, without pictures. Only a model gets latencies."""
        while self._queue and self._next_s < now_s:
            until_s = min(now_s, self._sampled_s + self.settings.sample_s)
            showing, lags_ms = self._pass_frames(self._next_s, until_s, None)
            if modelled:
                showing.latencies_ms += lags_ms
        self.starve(now_s)

    def fetch_failed(
        self, now_s: float, track: str | None, number: int | None, reason: str, size_bytes: int = 0
    ) -> None:
        self.emit(FetchFailed(*self.who, track, number, size_bytes, reason, t=now_s))

    def finish(self, now_s: float) -> None:
        self.starve(now_s)
        self._log_showing()
        self.emit(ViewerLeft(*self.who, t=now_s))

    def _note_arrival(self, piece: Piece, now_s: float) -> None:
        # Counted from the piece's end, so that a short first piece does not pass for a fast path.
        delay_s = now_s - piece.start_s - piece.duration_s
        self._longest_piece_s = max(self._longest_piece_s, piece.duration_s)
        self._least_delay_s = delay_s if self._least_delay_s is None else min(delay_s, self._least_delay_s)
        self._worst_delays_s[piece.number] = max(delay_s, self._worst_delays_s.get(piece.number, delay_s))
        if len(self._worst_delays_s) > _TRANSIT_SEGMENTS:
            del self._worst_delays_s[next(iter(self._worst_delays_s))]
        # A segment is as late as its worst chunk. The newest segment may have worse to come, so it is left out.
        delays_s = list(self._worst_delays_s.values())
        self.target_latency_s = self._longest_piece_s + min(delays_s[:-1] or delays_s) + self.settings.buffer_s

    def _pass_frames(self, now_s: float, until_s: float, decode_s: float | None) -> tuple[Played, list[float]]:
        """Shows the upcoming frame now, and those of its piece that are due before `until_s` on time."""
        (piece, arrived_s), first = self._queue[0], self._frame
        media_s = piece.start_s + first * piece.frame_s
        self._log_continuity(piece, media_s, now_s)
        showing = self._showing_for(piece, now_s, arrived_s, decode_s, media_s)
        lags_ms = self._run_clock(piece, until_s)
        shown_s = len(lags_ms) * piece.frame_s
        showing.played_s += shown_s
        if self.speed < (showing.slowest_speed or SLOWEST_SPEED):
            showing.slowest_speed = math.floor(1000 * self.speed) / 1000
        if showing.lost_s is not None and decode_s is None:
            showing.lost_s += shown_s
        elif piece.frame_bytes:
            self._shown_bytes += sum(map(piece.frame_bytes, range(first, first + len(lags_ms))))
            showing.bytes = round(self._shown_bytes)
        self._position_s = media_s + shown_s
        if now_s >= self._sampled_s + self.settings.sample_s:
            self._sampled_s = now_s
            self.emit(BufferLevel(*self.who, round(self.buffered_s(now_s), 3), round(self.speed, 3), t=now_s))
        return showing, lags_ms

    def _run_clock(self, piece: Piece, until_s: float) -> list[float]:
        """Steers the speed after each frame. Returns how far each was due behind its media time, in milliseconds."""
        settings, frame_s, target_s = self.settings, piece.frame_s, self.target_latency_s
        frame, next_s, queued_s = self._frame, self._next_s, self._queued_s
        lags_ms: list[float] = []
        while True:
            lag_s = next_s - piece.start_s - frame * frame_s
            excess_s, frames, speed = lag_s - target_s, 1, 1.0
            if self.asked_speed:
                speed = self.asked_speed
            elif excess_s <= -_CLOSE_ENOUGH_S:
                speed = max(SLOWEST_SPEED, 1 + excess_s / _CATCH_UP_WITHIN_S)
            elif excess_s >= _CLOSE_ENOUGH_S and queued_s - frame_s >= settings.buffer_s:
                speed = 1 + min(settings.catch_up, excess_s / _CATCH_UP_WITHIN_S)
            elif excess_s <= settings.max_drift_s and until_s > next_s:  # nothing changes until more arrives
                frames = min(piece.frames - frame, math.ceil((until_s - next_s) / frame_s))
            lags_ms += [math.floor(lag_s * 10_000 + 0.5) / 10] * frames
            frame += frames
            queued_s -= frames * frame_s
            next_s += frames * frame_s / speed
            if frame == piece.frames or next_s >= until_s or excess_s > settings.max_drift_s:
                break
        self._frame, self._next_s, self._queued_s, self.speed = frame, next_s, queued_s, speed
        if frame == piece.frames:
            self._queue.popleft()
            self._frame = 0
        if excess_s > settings.max_drift_s:
            self._drop_segments(piece.number, piece.start_s + (frame - 1) * frame_s + excess_s)
        return lags_ms

    def _drop_segments(self, number: int, until_s: float) -> None:
        """Skips to the last segment that starts by `until_s`, since decoding can begin only at a key frame."""
        keep_from = 0
        for index, (piece, _) in enumerate(self._queue):
            if piece.number != number and piece.start_s <= until_s:
                keep_from, number = index, piece.number
        if keep_from:
            self._queue = deque(list(self._queue)[keep_from:])
            self._queued_s = sum(piece.duration_s for piece, _ in self._queue)
            self._frame = 0

    def _log_continuity(self, piece: Piece, media_s: float, now_s: float) -> None:
        if self._position_s is None:
            self.emit(PlaybackStarted(*self.who, round(now_s - self._joined_s, 4), t=now_s))
        else:
            if not self.playing:
                self.emit(StallEnded(*self.who, t=now_s))
            if (skipped_s := media_s - self._position_s) > piece.frame_s / 2:
                self.emit(Skipped(*self.who, piece.track, piece.number, round(skipped_s, 3), t=now_s))
        self.playing = True

    def _showing_for(
        self, piece: Piece, now_s: float, arrived_s: float, decode_s: float | None, media_s: float
    ) -> Played:
        showing = self._showing
        if showing is None or (showing.number, showing.track) != (piece.number, piece.track):
            self._log_showing()
            times_s = round(arrived_s, 6), decode_s and round(decode_s, 6), round(media_s, 4)
            showing = Played(*self.who, piece.track, piece.number, piece.bitrate_bps, 0.0, 0, [], *times_s, t=now_s)
            showing.bytes = 0 if piece.frame_bytes else None
            if self._decodes:
                showing.shown_ms, showing.lost_s = [], 0.0
            self._showing, self._shown_bytes = showing, 0.0
        return showing

    def _log_showing(self) -> None:
        if showing := self._showing:
            showing.played_s, showing.lost_s = round(showing.played_s, 4), showing.lost_s and round(showing.lost_s, 4)
            self.emit(showing)
        self._showing = None
