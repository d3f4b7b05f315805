"""What a browser receives over WebRTC, in the terms in which `Showing` takes fetched video."""

from collections import deque
from statistics import fmean

from minicast.agents.browser.downloads import Arrived
from minicast.agents.browser.requests import Request
from minicast.agents.browser.showing import Frame
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.common.events.playback import FetchFailed
from minicast.media.measure.marks import Mark
from minicast.media.track import Cadence

_RTP_HZ, _RTP_WRAP = 90_000, 2**32


class Reception:
    """A frame's track is its height, and its segment that of its time of capture. It has no stated bitrate."""

    def __init__(self, context: Context, who: tuple[str, str], cadence: Cadence) -> None:
        self._emit, self._zero_unix, self._who, self._cadence = context.log.emit, context.clock.zero_unix, who, cadence
        self._received: deque[tuple[int, int, float]] = deque()
        """The RTP time, the bytes and the arrival of the frames that are not shown yet."""
        self._stamped: tuple[int, float] | None = None
        """The RTP time and the time of capture of the latest frame whose stamp was read."""
        self._last: Frame | None = None
        self.pieces: deque[Arrived] = deque(maxlen=2)
        self.marks: deque[Mark] = deque()
        self.buffer_s = 0.0

    def hear(self, request: Request) -> None:
        """Of the signalling."""
        if request.is_over and (request.error or (request.status or 0) >= 400):
            self._emit(FetchFailed(*self._who, None, None, 0, request.error or f"HTTP {request.status}"))

    def note_received(self, frames: list[tuple[int, int, float]]) -> None:
        self._received += frames

    def place(self, frame: Frame, rtp: int) -> Frame | None:
        """The frame on the clock of capture, or None if it cannot be placed after the last."""
        cadence, frame_s = self._cadence, 1 / self._cadence.fps
        if frame.stamp_ms is not None:
            self._stamped = rtp, frame.stamp_ms / 1000
        arrivals = self._take_until(rtp)
        if self._stamped is None or not arrivals:
            return None
        index = cadence.frame_at(self._stamped[1] + (rtp - self._stamped[0]) % _RTP_WRAP / _RTP_HZ)
        if self._last and frame.stamp_ms is None and index * frame_s <= self._last.position_s:
            return None
        shown = arrivals[-max(1, frame.presented - self._last.presented if self._last else 1) :]
        size_bytes, arrived_s = fmean(size for size, _ in shown), shown[-1][1] - self._zero_unix
        number, place = divmod(index, cadence.segment_frames)
        track = f"{min(frame.width, frame.height)}p"
        piece = Piece(track, number, index * frame_s, 1, frame_s, 0, frame_bytes=lambda _: size_bytes)
        self.pieces.append(Arrived(piece, (frame.width, frame.height), arrived_s, not place))
        self.buffer_s = round(max(0.0, frame.shown_s - arrived_s), 3)
        self._last = frame._replace(position_s=piece.start_s, dropped=0)
        return self._last

    def finish(self) -> None:
        """Nothing is held back."""

    def _take_until(self, rtp: int) -> list[tuple[int, float]]:
        """The bytes and the arrival of this frame and those before it, in order of capture."""
        mine = next((each for each in self._received if each[0] == rtp), None)
        if mine is None:
            return []

        def behind(each: tuple[int, int, float]) -> int:
            return (rtp - each[0]) % _RTP_WRAP

        taken = sorted((each for each in self._received if behind(each) < _RTP_WRAP // 2), key=behind, reverse=True)
        self._received = deque(each for each in self._received if each not in taken)
        return [each[1:] for each in taken]
