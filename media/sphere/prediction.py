"""How likely each tile is to be looked at, from how far the viewer's head has lately turned in the same time."""

import numpy as np

from minicast.media.sphere.geometry import FieldOfView, Floats, Grid, visible_tiles
from minicast.media.sphere.head import HeadTrace

_MEMORY_S, _SAMPLES = 10.0, 10


def viewing_probabilities(head: HeadTrace, now_s: float, ahead_s: float, grid: Grid, view: FieldOfView) -> Floats:
    """By tile, that some of it is in view `ahead_s` from now. Of the head trace it reads only the past.

    The head may stay where it is, or repeat any of its recent turns in either direction.
    """
    ends_s = np.linspace(max(0.0, now_s - _MEMORY_S), now_s, _SAMPLES)
    turns = np.array(head.at(ends_s)) - np.array(head.at(np.maximum(ends_s - ahead_s, 0.0)))
    yaws_deg, pitches_deg = np.array(head.at([now_s])) + np.c_[[0.0, 0.0], turns, -turns]
    return visible_tiles(grid, view, yaws_deg, np.clip(pitches_deg, -90, 90)).mean(axis=0)
