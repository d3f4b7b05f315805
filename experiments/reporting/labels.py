"""Labels that cover neither each other nor the points that they name."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from minicast.experiments.reporting.charts import GREY, INK
from minicast.experiments.reporting.geography import Point

Line = tuple[Point, Point]

_LONGEST_NAME = 26
_SMALLEST_PT = 7
_SIDES = ((0, -1), (0, 1), (1, 0), (-1, 0))
_CORNERS = ((1, -1), (1, 1), (-1, -1), (-1, 1))
_BACKING = {"facecolor": "white", "linewidth": 0, "alpha": 0.8, "pad": 0.5}
_RINGS_IN = (0, 0.14, 0.28, 0.45, 0.65)


class Labels:
    """For axes whose unit is the inch. A label that would cover a node or an earlier label is left out, or if it is
    important, moved away and joined to its node by a line.
    """

    def __init__(self, axes: Axes, nodes: list[Point], node_radius_in: float, lines: Sequence[Line] = ()) -> None:
        self._lines = np.reshape(lines, (-1, 2, 2))
        self._axes = axes
        self._radius_in = node_radius_in
        self._centres = list(nodes)
        self._halves = [np.full(2, node_radius_in * 0.8)] * len(nodes)

    def beside(self, place: Point, text: str, links: list[Point], size_pt: float, *, important: bool = False) -> None:
        """On the side of a node that is farthest from its links, which are given as offsets to their other ends."""
        text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"
        half = _half_size_in(text, size_pt, bold=important)
        directions = [link / max(math.hypot(*link), 1e-9) for link in links]

        def crowding(side: tuple[int, int]) -> float:
            return round(max((float(direction @ side) for direction in directions), default=0), 1)

        sides = sorted(_SIDES, key=crowding) + sorted(_CORNERS, key=crowding)
        sides.sort(key=lambda side: self._is_crossed(_beside(place, half, side, self._radius_in), half))
        for away_in, side in product(_RINGS_IN if important else _RINGS_IN[:1], sides):
            centre = _beside(place, half, side, self._radius_in * (1.6 if important else 1) + away_in)
            if self._is_inside(centre, half) and self._is_free(centre, half):
                break
        else:
            if size_pt > _SMALLEST_PT:
                self.beside(place, text, links, _SMALLEST_PT, important=important)
            return
        self._centres.append(centre)
        self._halves.append(half)
        # Anchored at the node's side, since the reader's font may be narrower than ours.
        x, y = centre - half * (side[0], 0)
        align = ("center", "left", "right")[side[0]]
        label = self._axes.text(x, y, text, size=size_pt, color=INK, ha=align, va="center", zorder=6, bbox=_BACKING)
        if important:
            label.set(weight="bold")
        if away_in:
            self._axes.plot(*np.transpose([place, centre - half * side]), color=GREY, linewidth=0.5, zorder=3)

    def along(self, start: Point, end: Point, text: str, size_pt: float = 7.5) -> bool:
        """Beside a link, where no other link runs through it. Says whether there was room."""
        (length, height), offset = _half_size_in(text, size_pt), end - start
        if math.hypot(*offset) < 2 * length + 4 * self._radius_in:
            return False
        angle = math.atan(offset[1] / offset[0]) if offset[0] else math.pi / 2
        forward, up = np.array([math.cos(angle), math.sin(angle)]), np.array([-math.sin(angle), math.cos(angle)])
        farthest = 1 - (length + 2 * self._radius_in) / math.hypot(*offset)
        for side, share in product((1, -1), (min(0.6, farthest), farthest, 1 - farthest)):
            centre = start + offset * share + side * up * (height + 0.025)
            # A slanted label is a chain of small boxes: one box around it would block its neighbours.
            chain = [centre + forward * step for step in np.linspace(-length, length, 7)]
            half = np.full(2, height * 0.9)
            crossed = self._is_crossed(centre, np.array([length, height]), np.array([forward, up]))
            if not crossed and all(self._is_free(link, half) for link in chain):
                self._centres += chain
                self._halves += [half] * len(chain)
                style = {"ha": "center", "va": "center", "rotation": math.degrees(angle), "rotation_mode": "anchor"}
                self._axes.text(centre[0], centre[1], text, style, size=size_pt, color=GREY, zorder=5)
                return True
        return False

    def _is_crossed(self, centre: Point, half: Point, turn: Point | None = None) -> bool:
        """Whether a line runs through a box. The rows of `turn` are the directions of the box's sides."""
        start, end = np.moveaxis((self._lines - centre) @ (np.eye(2) if turn is None else turn.T), 1, 0)
        overlaps = ((np.minimum(start, end) < half) & (np.maximum(start, end) > -half)).all(axis=1)
        normal = (end - start)[:, ::-1] * (1, -1)
        return bool((overlaps & (abs((normal * start).sum(axis=1)) < abs(normal) @ half)).any())

    def _is_free(self, centre: Point, half: Point) -> bool:
        return _clear(self._centres, self._halves, centre, half)

    def _is_inside(self, centre: Point, half: Point) -> bool:
        (left, right), (bottom, top) = self._axes.get_xlim(), self._axes.get_ylim()
        return bool((centre - half >= (left, bottom)).all() and (centre + half <= (right, top)).all())


def name_points(axes: Axes, points: Mapping[str, Point], radius_pt: float, size_pt: float = 9) -> None:
    """For axes in any unit. Call it last, since what overlaps depends on the figure's final layout."""
    figure = axes.figure.figure
    figure.draw_without_rendering()
    places = axes.transData.transform(list(points.values())) / figure.dpi
    low, high = axes.get_window_extent().get_points() / figure.dpi
    centres, halves = list(places), [np.full(2, radius_pt / 72)] * len(places)
    for (name, point), place in zip(points.items(), places, strict=True):
        half = _half_size_in(name, size_pt)
        for away_in, side in product(_RINGS_IN, _SIDES + _CORNERS):
            centre = _beside(place, half, side, radius_pt / 72 + away_in)
            if (centre - half >= low).all() and (centre + half <= high).all() and _clear(centres, halves, centre, half):
                centres.append(centre)
                halves.append(half)
                line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0} if away_in else None
                label = axes.annotate(name, tuple(point), tuple(72 * (centre - place)), "data", "offset points", line)
                label.set(ha="center", va="center", size=size_pt, zorder=6, bbox=_BACKING, in_layout=False)
                break


def _beside(place: Point, half: Point, side: tuple[int, int], gap_in: float) -> Point:
    return place + (half + (gap_in + 0.03) / math.hypot(*side)) * side


def _clear(centres: list[Point], halves: list[Point], centre: Point, half: Point) -> bool:
    return not (abs(np.array(centres) - centre) < np.array(halves) + half).all(axis=1).any()


def _half_size_in(text: str, size_pt: float, *, bold: bool = False) -> Point:
    return np.array([(0.68 if bold else 0.6) * len(text), 1.2]) * size_pt / 72 / 2
