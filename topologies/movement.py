"""Where something is as time goes by. Positions are x, y and z, in metres."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float, float]


@dataclass(frozen=True)
class Route:
    """It goes straight from each point to the next, and stays at the last. Two points at one time are a jump."""

    times_s: tuple[float, ...]
    """From 0, never falling."""
    points_m: tuple[Point, ...]

    @classmethod
    def standing(cls, point_m: Point) -> "Route":
        return cls((0.0,), (point_m,))

    def positions(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """By time and axis. At the moment of a jump, it has arrived."""
        known_s, points = np.array(self.times_s), np.array(self.points_m)
        before = np.searchsorted(known_s, times_s, side="right") - 1
        after = np.minimum(before + 1, len(known_s) - 1)
        spans_s = known_s[after] - known_s[before]
        shares = np.divide(times_s - known_s[before], spans_s, out=np.zeros(len(times_s)), where=spans_s > 0)
        return points[before] + shares[:, None] * (points[after] - points[before])

    @property
    def travelled_m(self) -> float:
        """Without its jumps."""
        legs = zip(pairwise(self.times_s), pairwise(self.points_m), strict=True)
        return sum((math.dist(*ends) for (start_s, end_s), ends in legs if end_s > start_s), 0.0)
