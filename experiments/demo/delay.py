"""How far behind live a viewer is just now."""

import math
from collections import deque
from statistics import median

from minicast.common.events.playback import Played

# A frame's time is logged to the millisecond, and the first one after a freeze must not count as before it.
_ROUNDING_S = 0.002
_MOST_SHIFTS = 64


class Delay:
    """Stamps are logged a segment late. Since they were read, every freeze has added to the delay and every skip has
    taken from it.
    """

    def __init__(self) -> None:
        self._readings: list[tuple[float, float]] = []
        """When a frame was shown, and its latency."""
        self._shifts: deque[tuple[float, float]] = deque(maxlen=_MOST_SHIFTS)
        self._least_s = math.inf

    def read(self, played: Played) -> None:
        shown_ms = played.shown_ms or [0] * len(played.latencies_ms)
        pairs = zip(shown_ms, played.latencies_ms, strict=False)
        self._readings = [(played.t + at / 1000, latency / 1000) for at, latency in pairs] or self._readings
        self._least_s = min([self._least_s, *(latency_s for _, latency_s in self._readings)])

    def shift(self, time_s: float, by_s: float) -> None:
        self._shifts.append((time_s, by_s))

    @property
    def seconds(self) -> float | None:
        if not self._readings:
            return None
        last_shift_s = max((time_s for time_s, _ in self._shifts), default=0.0)
        if fresh := [latency_s for shown_s, latency_s in self._readings if shown_s + _ROUNDING_S >= last_shift_s]:
            return round(median(fresh), 3)
        shown_s, latency_s = self._readings[-1]
        since_s = sum(by_s for time_s, by_s in self._shifts if time_s > shown_s + _ROUNDING_S)
        # A browser also skips frames that were lost in a gap too short to count as a freeze, and gains nothing by it.
        return round(max(self._least_s, latency_s + since_s), 3)
