"""Where something is as time goes by. Positions are x, y and z, in metres."""

import math
from bisect import bisect_right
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

    @classmethod
    def through(cls, times_s: NDArray[np.float64], positions: NDArray[np.float64]) -> "Route":
        return cls(tuple(times_s.tolist()), tuple(map(tuple, positions.tolist())))

    def until(self, end_s: float) -> "Route":
        kept = bisect_right(self.times_s, end_s)
        if kept == len(self.times_s):
            return self
        x, y, z = self.positions(np.array([end_s]))[0].tolist()
        return Route((*self.times_s[:kept], end_s), (*self.points_m[:kept], (x, y, z)))

    def seen_from(self, place_m: tuple[float, float]) -> "Route":
        return Route(self.times_s, tuple((x - place_m[0], y - place_m[1], z) for x, y, z in self.points_m))

    @property
    def nearest_m(self) -> float:
        """How close it comes to the origin, or would if it walked its jumps."""
        points = np.array(self.points_m)
        legs = np.diff(points, axis=0, append=points[-1:])
        shares = np.clip(-(points * legs).sum(axis=1) / np.maximum((legs**2).sum(axis=1), 1e-12), 0, 1)
        return float(np.linalg.norm(points + shares[:, None] * legs, axis=1).min())

    @property
    def travelled_m(self) -> float:
        """Without its jumps."""
        legs = zip(pairwise(self.times_s), pairwise(self.points_m), strict=True)
        return sum((math.dist(*ends) for (start_s, end_s), ends in legs if end_s > start_s), 0.0)
