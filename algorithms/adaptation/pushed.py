"""Adaptation for a viewer to whom frames are pushed, and who has too little buffer to steer by."""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

_SAFETY = 0.8
# A key frame at a rate that the link just carries is less late than this.
_TOO_LATE_S = 0.35
_SHORTEST_BURST_S = 0.002
_BASE_WINDOW_S, _RATE_WINDOW_S = 10.0, 0.3
# One resent packet makes a key frame slow, so the best of a few counts.
_KEY_FRAMES = 3


class TrackChooser:
    """Takes the link's rate from how long key frames take, and leaves a track at once when it runs late."""

    def __init__(self, bitrates_bps: Sequence[float], frame_s: float) -> None:
        self._bitrates_bps, self._frame_s = bitrates_bps, frame_s
        self._delays: deque[tuple[float, float]] = deque()
        """Arrival and delay of the recent frames that no later one has beaten."""
        self._received: deque[tuple[float, int]] = deque()
        self._key_frames: deque[tuple[int, float]] = deque(maxlen=_KEY_FRAMES)
        """Bits and delay."""
        self._due_s: float | None = None
        self._heard_s = 0.0
        self.rung = 0

    def note_frame(self, now_s: float, captured_s: float, size_bytes: int, is_key: bool) -> None:
        delay_s = now_s - captured_s
        while self._delays and self._delays[-1][1] >= delay_s:
            self._delays.pop()
        self._delays.append((now_s, delay_s))
        while self._delays[0][0] < now_s - _BASE_WINDOW_S:
            self._delays.popleft()
        if is_key:
            self._key_frames.append((8 * size_bytes, delay_s))
        self.expect(captured_s + self._frame_s)

    def note_received(self, now_s: float, total_bytes: int) -> None:
        """All that the connection has brought, whole frames or not."""
        if not self._received or total_bytes != self._received[-1][1]:
            self._heard_s = now_s
        self._received.append((now_s, total_bytes))
        while len(self._received) > 2 and self._received[1][0] <= now_s - _RATE_WINDOW_S:
            self._received.popleft()

    def expect(self, captured_s: float) -> None:
        """The frame that should come next."""
        self._due_s = captured_s

    def live_edge_s(self, now_s: float) -> float:
        """The time of capture of what an empty path would bring now."""
        return now_s - self._base_delay_s

    def late_s(self, now_s: float) -> float:
        return 0.0 if self._due_s is None else self.live_edge_s(now_s) - self._due_s

    def silent_s(self, now_s: float) -> float:
        return now_s - self._heard_s

    def abandons(self, now_s: float) -> bool:
        """Whether to give up the present track for a lower `rung`. A link that is behind runs at its full rate."""
        if not self.rung or self.late_s(now_s) < _TOO_LATE_S:
            return False
        self.rung = min(self.rung - 1, self._carried_by(self._received_bps()))
        self._key_frames.clear()
        return True

    def choose(self) -> int:
        """At the end of a group. A small key frame says little of a fast link, so it climbs one rung at a time."""
        rates_bps = [bits / max(delay_s - self._base_delay_s, _SHORTEST_BURST_S) for bits, delay_s in self._key_frames]
        if rates_bps:
            may_climb = self._carried_by(rates_bps[-1]) > self.rung
            self.rung = min(self.rung + may_climb, self._carried_by(max(rates_bps)))
        return self.rung

    @property
    def _base_delay_s(self) -> float:
        return self._delays[0][1] if self._delays else 0.0

    def _received_bps(self) -> float:
        if len(self._received) < 2:
            return 0.0
        (from_s, before), (until_s, after) = self._received[0], self._received[-1]
        return 8 * max(0, after - before) / (until_s - from_s)

    def _carried_by(self, rate_bps: float) -> int:
        return max(0, bisect_right(self._bitrates_bps, _SAFETY * rate_bps) - 1)
