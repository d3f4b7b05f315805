"""Radio links whose rate follows from distance, and people who walk about. Positions are in metres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class PathLoss(NamedTuple):
    """Log-distance. It does not hold nearer than `nearest_m`, so the loss falls no further."""

    nearest_m: float
    nearest_db: float
    exponent: float

    def db(self, distance_m: ArrayLike) -> Floats:
        return self.nearest_db + 10 * self.exponent * np.log10(np.maximum(distance_m, self.nearest_m) / self.nearest_m)


MACRO_CELL = PathLoss(10.0, 52.9, 3.76)
"""The usual 3GPP formula, 128.1 + 37.6 log10(km)."""


@dataclass(frozen=True)
class Radio:
    """Log-distance path loss and Shannon's capacity, without fading or interference."""

    power_dbm: float = 20.0
    noise_dbm: float = -100.0

    def path_loss_db(self, distance_m: ArrayLike) -> Floats:
        return MACRO_CELL.db(distance_m)

    def rate_bps(self, distance_m: ArrayLike, bandwidth_hz: ArrayLike) -> Floats:
        snr_db = self.power_dbm - self.path_loss_db(distance_m) - self.noise_dbm
        return np.asarray(bandwidth_hz) * np.log2(1 + 10 ** (snr_db / 10))


def distance_m(first: ArrayLike, second: ArrayLike) -> Floats:
    """Between positions whose last axis is x and y; the other axes broadcast."""
    apart = np.subtract(first, second)
    return np.hypot(apart[..., 0], apart[..., 1])


def random_waypoints(count: int, side_m: float, speed_mps: float, times_s: Floats, rng: np.random.Generator) -> Floats:
    """Positions by time, walker and axis. Each walks straight from one random point of a square to the next.

    Each walker has a random stream of its own, so a longer run or a larger crowd extends the same walks.
    """
    positions = np.empty((len(times_s), count, 2))
    walked_m = speed_mps * times_s
    for walker, stream in enumerate(rng.spawn(count)):
        points = stream.uniform(0, side_m, (2, 2))
        while (reached_m := np.cumsum([0, *distance_m(points[1:], points[:-1])]))[-1] < walked_m[-1]:
            points = np.vstack([points, stream.uniform(0, side_m, points.shape)])
        for axis in (0, 1):
            positions[:, walker, axis] = np.interp(walked_m, reached_m, points[:, axis])
    return positions
