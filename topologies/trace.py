"""A link's capacity, delay or loss over time."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Self


@dataclass(frozen=True)
class Series:
    """Consecutive steps of a constant value, which repeat for ever."""

    durations_s: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def from_steps(cls, steps: Iterable[tuple[float, float]]) -> Self:
        """From (duration, value) pairs; steps that take no time are left out."""
        lasting = [(float(duration), float(value)) for duration, value in steps if duration > 0]
        if not lasting:
            raise ValueError("a trace needs at least one step that lasts")
        return cls(tuple(duration for duration, _ in lasting), tuple(value for _, value in lasting))

    @cached_property
    def _ends_s(self) -> list[float]:
        return list(accumulate(self.durations_s))

    @property
    def duration_s(self) -> float:
        return self._ends_s[-1]

    @cached_property
    def mean(self) -> float:
        """Weighted by time."""
        return sum(map(mul, self.durations_s, self.values)) / self.duration_s

    def at(self, time_s: float) -> float:
        return self.values[bisect_right(self._ends_s, time_s % self.duration_s) % len(self.values)]

    def steps(self, start_s: float = 0.0) -> Iterator[tuple[float, float]]:
        """Endless (duration, value) pairs, from `start_s` into the series."""
        position = start_s % self.duration_s
        index = bisect_right(self._ends_s, position) % len(self.values)
        yield self._ends_s[index] - position, self.values[index]
        while True:
            index = (index + 1) % len(self.values)
            yield self.durations_s[index], self.values[index]

    def window(self, start_s: float, length_s: float) -> Self:
        """The part that a run of `length_s` meets when it starts `start_s` into this series."""
        kept = []
        for duration, value in self.steps(start_s):
            kept.append((min(duration, length_s), value))
            length_s -= duration
            if length_s <= 1e-9:
                break
        return self.from_steps(kept)

    def scaled(self, factor: float) -> Self:
        return type(self)(self.durations_s, tuple(value * factor for value in self.values))


@dataclass(frozen=True)
class Trace(Series):
    """A series of rates, in bit/s. A rate of 0 is an outage."""

    packet_times_ms: Sequence[float] | None = field(default=None, compare=False)
    """If given, a link follows these moments packet by packet, as Mahimahi does, and the steps only describe them."""
    packet_start_s: float = 0.0

    @property
    def rates_bps(self) -> tuple[float, ...]:
        return self.values

    @property
    def mean_bps(self) -> float:
        return self.mean

    def rate_at(self, time_s: float) -> float:
        return self.at(time_s)

    def window(self, start_s: float, length_s: float) -> Self:
        steps = super().window(start_s, length_s)
        return replace(steps, packet_times_ms=self.packet_times_ms, packet_start_s=self.packet_start_s + start_s)
