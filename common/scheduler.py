"""Work that is due at given times of a run. What is due at one time is done in the order in which it was added."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any


class Scheduler:
    def __init__(self) -> None:
        self.now_s = 0.0
        """When the work in hand was due. It is the model's clock."""
        self._due: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, time_s: float, action: Callable[..., object], *arguments: Any) -> None:
        heappush(self._due, (time_s, next(self._order), action, arguments))

    def every(self, interval_s: float, action: Callable[[], None], now: Callable[[], float]) -> None:
        """Turns that were missed are left out."""

        def repeat() -> None:
            action()
            self.at((now() // interval_s + 1) * interval_s, repeat)

        self.at(interval_s, repeat)

    def next_s(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def run_until(self, time_s: float) -> None:
        due = self._due
        while due and due[0][0] <= time_s:
            self.now_s, _, action, arguments = heappop(due)
            action(*arguments)
        self.now_s = time_s
