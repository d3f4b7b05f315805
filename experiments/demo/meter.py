"""One direction of a link over the last few seconds: what it carried, what it could carry, and whether it is jammed."""

from collections import deque
from itertools import pairwise

from minicast.common.events.testbed import Traffic

# Video travels in bursts, a segment at a time, so a load is the mean over two seconds.
_LOAD_SAMPLES = 5
# A burst fills a queue and overflows it, but only trouble keeps doing so for three seconds.
_JAM_SAMPLES = 7
_LONG_WAIT_S = 0.25
_HEAVY_LOSS = 0.1


class Meter:
    def __init__(self) -> None:
        self._samples: deque[Traffic] = deque(maxlen=_JAM_SAMPLES)
        self._capacities: deque[tuple[float, float | None]] = deque()
        """Each with the time from which it held."""

    def count(self, sample: Traffic) -> None:
        self._samples.append(sample)
        while len(self._capacities) > 1 and self._capacities[1][0] <= self._samples[0].t:
            self._capacities.popleft()

    def set_capacity(self, time_s: float, rate_bps: float | None) -> None:
        self._capacities.append((time_s, rate_bps))

    @property
    def capacity_bps(self) -> float | None:
        """At this instant. None is unlimited or unknown."""
        return self._capacities[-1][1] if self._capacities else None

    @property
    def load_bps(self) -> float:
        if not (window := self._window()):
            return 0.0
        return 8 * (window[1].bytes - window[0].bytes) / (window[1].t - window[0].t)

    @property
    def mean_capacity_bps(self) -> float | None:
        """Over the same time as the load, so that the two can be compared."""
        if not (window := self._window()) or not self._capacities:
            return self.capacity_bps
        from_s, until_s, bits = window[0].t, window[1].t, 0.0
        for time_s, rate_bps in reversed(self._capacities):
            since_s = max(time_s, from_s)
            if since_s < until_s:
                if rate_bps is None:
                    return None
                bits, until_s = bits + rate_bps * (until_s - since_s), since_s
        return round(bits / (window[1].t - until_s)) if until_s < window[1].t else self.capacity_bps

    @property
    def is_backed_up(self) -> bool:
        """Whether packets have had a long wait for the last second."""
        return len(self._samples) > 2 and all(map(self._waits_long, list(self._samples)[-3:]))

    @property
    def is_jammed(self) -> bool:
        if len(self._samples) < _JAM_SAMPLES:
            return False
        steps = [(now.dropped - then.dropped, now.packets - then.packets) for then, now in pairwise(self._samples)]
        lossy = sum(dropped > _HEAVY_LOSS * (dropped + passed) for dropped, passed in steps)
        return 2 * lossy > len(steps) or all(map(self._waits_long, self._samples))

    def _waits_long(self, sample: Traffic) -> bool:
        return 8 * sample.queued_bytes > _LONG_WAIT_S * self.load_bps

    def _window(self) -> tuple[Traffic, Traffic] | None:
        samples = list(self._samples)[-_LOAD_SAMPLES:]
        return (samples[0], samples[-1]) if samples and samples[-1].t > samples[0].t else None
