"""The paper's audience, the quality of its channels, and the geometry of coverage."""

from typing import Literal

import numpy as np

from minicast.algorithms.edge.problem import Flags, Floats

Taste = Literal["low", "below-middle", "middle", "high", "random"]
"""Which versions are requested most: the paper's LVP, its MVP as simulated and as printed, HVP and RVP."""

_GAMMA_SHAPE, _GAMMA_SCALE = 0.399, 14260
_EARTH_RADIUS_M = 6_371_000
_DISTRICT = ((144.952, -37.821), (144.975, -37.808))
"""Longitude and latitude of two corners of central Melbourne."""


def channel_viewers(count: int, generator: np.random.Generator) -> Floats:
    """The gamma distribution that the paper takes from Twitch."""
    return generator.gamma(_GAMMA_SHAPE, _GAMMA_SCALE, count)


def viewers_by_rank(count: int) -> Floats:
    """That distribution's density at each channel's rank, as in the authors' simulator, scaled to the same mean."""
    ranks = np.arange(1, count + 1)
    density = ranks ** (_GAMMA_SHAPE - 1) * np.exp(-ranks / _GAMMA_SCALE)
    return np.asarray(density / density.mean() * _GAMMA_SHAPE * _GAMMA_SCALE)


def varied_vmaf(means: Floats, deviations: Floats, generator: np.random.Generator) -> Floats:
    """Normal draws with a deviation for each channel. More bits never look worse, nor any version than its source."""
    drawn = np.sort(generator.normal(means[:, :-1], deviations[:, None]), axis=1)
    return np.c_[drawn.clip(0, means[:, -1:]), means[:, -1]]


def version_shares(channels: int, versions: int, taste: Taste, generator: np.random.Generator) -> Floats:
    """How each channel's viewers spread over its versions: a bell one version wide."""
    peaks = {"low": 0.0, "below-middle": versions // 2 - 1.0, "middle": (versions - 1) / 2, "high": versions - 1.0}
    peak = generator.integers(0, versions, channels) if taste == "random" else np.full(channels, peaks[taste])
    bell = np.exp(-0.5 * (np.arange(versions) - peak[:, None]) ** 2)
    return bell / bell.sum(axis=1, keepdims=True)


def scattered(count: int, generator: np.random.Generator, around: Floats | None = None) -> Floats:
    """Longitudes and latitudes, uniform over the box around some points or over the paper's district."""
    corners = np.array(_DISTRICT) if around is None else around
    return generator.uniform(corners.min(axis=0), corners.max(axis=0), (count, 2))


def coverage(channels: Floats, servers: Floats, radius_m: Floats) -> Flags:
    """Whether each channel lies within each server's radius. Positions are longitude and latitude."""
    return _directions(channels) @ _directions(servers).T >= np.cos(np.minimum(radius_m / _EARTH_RADIUS_M, np.pi))


def _directions(positions: Floats) -> Floats:
    longitude, latitude = np.radians(positions).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
