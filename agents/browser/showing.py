"""Turns the frames that a browser has shown into the player contract's events. The player's own word is not taken."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from minicast.agents.browser.downloads import Arrived
from minicast.common.errors import RunError
from minicast.common.events import Emit
from minicast.common.events.playback import PlaybackStarted, Played, Skipped, StallEnded, StallStarted

# Frames wait for the screen's next refresh, and for a player that runs slowly on purpose.
_SHORTEST_STALL_S = 0.1
# A frame that was shown may not have been reported yet.
_SURE_STALL_S = 0.6
# Sound plays on for a while when pictures run out, so after a stall some are skipped to meet it again.
_RECOVERY_S = 1.0
_HALF_FRAME = 0.5


class Frame(NamedTuple):
    shown_s: float
    stamp_ms: int | None
    position_s: float
    """On the video element's clock."""
    presented: int
    """How many the browser has shown so far, whether or not the page saw each."""
    dropped: int
    """How many it has left out so far, as too late."""
    width: int
    height: int
    decode_s: float


class Showing:
    def __init__(
        self, emit: Emit, who: tuple[str, str], joined_s: float, pieces: Sequence[Arrived], loop_s: float | None
    ) -> None:
        self._emit, self._who, self._joined_s, self._pieces, self._loop_s = emit, who, joined_s, pieces, loop_s
        self._first: Frame | None = None
        self._last: Frame | None = None
        self._frame_s = 0.0
        self._is_stalled = False
        self._resumed_s = -math.inf
        self.segment: Played | None = None
        self.offset_s: float | None = None
        """From the video element's clock to media time. Only a stamp tells."""

    @property
    def is_playing(self) -> bool:
        return self._last is not None and not self._is_stalled

    @property
    def video_size(self) -> tuple[int, int] | None:
        return self._last and (self._last.width, self._last.height)

    def captured_s(self, frame: Frame) -> float:
        """Of the frame that was shown last."""
        return frame.position_s + (self.offset_s or 0.0)

    def show(self, frame: Frame) -> None:
        """A browser shows the first frame while it still waits to play, so that counts only if the next one follows."""
        if self._last is None:
            first, self._first = self._first, frame
            if first is None or frame.shown_s - first.shown_s > _SHORTEST_STALL_S + frame.position_s - first.position_s:
                return
            self._count(first)
        self._count(frame)

    def _count(self, frame: Frame) -> None:
        captured_s = None if frame.stamp_ms is None else self.unlooped_s(frame.stamp_ms / 1000)
        if captured_s is not None:
            self.offset_s = captured_s - frame.position_s
        media_s = self.captured_s(frame)
        piece, _, arrived_s, opens_segment = self._source_of(frame, media_s)
        shown, lost = self._note_gap(frame, piece.track, piece.number)
        index = min(max(0, round((media_s - piece.start_s) / piece.frame_s)), piece.frames - 1)
        segment = self.segment
        if segment is None or (segment.track, segment.number) != (piece.track, piece.number):
            self.finish()
            # The waterfall follows a segment's first frame, and passes over one without a decoding time.
            decode_s = round(min(frame.decode_s, max(0.0, frame.shown_s - arrived_s)), 6)
            times_s = round(arrived_s, 6), decode_s if opens_segment and not index else None, round(media_s, 4)
            segment = Played(*self._who, piece.track, piece.number, piece.bitrate_bps, 0.0, 0, [], *times_s, 0, [], 0.0)
            self.segment, segment.t = segment, frame.shown_s
        assert piece.frame_bytes and segment.shown_ms is not None
        sizes = (piece.frame_bytes(max(0, index - back)) for back in range(shown))
        segment.bytes = round((segment.bytes or 0) + sum(sizes))
        segment.frames_decoded += shown
        segment.played_s += (shown + lost) * piece.frame_s
        segment.lost_s = (segment.lost_s or 0.0) + lost * piece.frame_s
        if captured_s is not None:
            segment.latencies_ms.append(round(1000 * (frame.shown_s - captured_s), 1))
            segment.shown_ms.append(round(1000 * (frame.shown_s - segment.t)))
        self._last, self._frame_s = frame, piece.frame_s

    def look(self, now_s: float, is_last: bool = False) -> None:
        """Begins a stall that has not ended yet."""
        patience_s = _SHORTEST_STALL_S if is_last else _SURE_STALL_S
        if self._last and now_s > self._last.shown_s + self._frame_s + patience_s:
            self._stall(self._last)

    def finish(self) -> None:
        if segment := self.segment:
            segment.bitrate_bps = segment.bitrate_bps or round(8 * (segment.bytes or 0) / segment.played_s)
            segment.played_s, segment.lost_s = round(segment.played_s, 4), round(segment.lost_s or 0.0, 4)
            self._emit(segment)
        self.segment = None

    def _stall(self, last: Frame) -> None:
        if not self._is_stalled:
            self._is_stalled = True
            self._emit(StallStarted(*self._who, t=last.shown_s + self._frame_s))

    def _note_gap(self, frame: Frame, track: str, number: int) -> tuple[int, int]:
        """How many frames were shown and dropped since the last one that the page saw, this one included."""
        if (last := self._last) is None:
            self._emit(PlaybackStarted(*self._who, round(frame.shown_s - self._joined_s, 4), t=frame.shown_s))
            return 1, 0
        advanced = round((frame.position_s - last.position_s) / self._frame_s)
        shown = max(1, min(frame.presented - last.presented, advanced))
        lost = max(0, min(frame.dropped - last.dropped, advanced - shown))
        if frame.shown_s - last.shown_s > (shown + lost) * self._frame_s + _SHORTEST_STALL_S:
            self._stall(last)
        if self._is_stalled:
            self._is_stalled, self._resumed_s = False, frame.shown_s
            self._emit(StallEnded(*self._who, t=frame.shown_s))
        if frame.shown_s < self._resumed_s + _RECOVERY_S:
            lost = 0
        if (skipped := advanced - shown - lost) > 0:
            self._emit(Skipped(*self._who, track, number, round(skipped * self._frame_s, 3), t=frame.shown_s))
        return shown, lost

    def unlooped_s(self, stamp_s: float) -> float:
        """For video that was stamped ahead: the frame is of the latest round in which it has arrived."""
        if not self._loop_s or not self._pieces:
            return stamp_s
        newest_s = max(each.piece.start_s + each.piece.duration_s for each in self._pieces)
        return stamp_s + max(0.0, (newest_s - stamp_s) // self._loop_s) * self._loop_s

    def _source_of(self, frame: Frame, media_s: float) -> Arrived:
        """A player may fetch a moment again in another track, so the latest that fits the picture's size is taken."""

        def misfit(arrived: Arrived) -> tuple[bool, float]:
            piece = arrived.piece
            into_s = media_s + _HALF_FRAME * piece.frame_s - piece.start_s
            return arrived.size != (frame.width, frame.height), max(0.0, -into_s, into_s - piece.duration_s)

        if not self._pieces:
            fix = "It must fetch the stream from the page itself, and not from a worker or a frame"
            raise RunError(f"the player shows pictures that it was not seen to fetch. {fix}")
        earlier = (each for each in reversed(self._pieces) if each.arrived_s <= frame.shown_s)
        return next((each for each in earlier if misfit(each) == (False, 0.0)), None) or min(self._pieces, key=misfit)
