"""The geometry of 360-degree video: which tiles a viewer sees, and the picture in front of their eyes.

Pictures are equirectangular. Yaw 0 is the middle of the picture and grows to the right; pitch 0 is the horizon and
grows upward. The head is taken to be level. Directions are (x right, y up, z forward).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_HAIR = 1e-6
"""A view is narrowed by this share, so that a tile which it only touches does not count as seen."""


@dataclass(frozen=True)
class Grid:
    """Equal tiles, numbered row by row from the top left."""

    columns: int = 4
    rows: int = 4

    @property
    def tiles(self) -> int:
        return self.columns * self.rows

    def cell(self, tile: int) -> tuple[int, int]:
        """Column and row."""
        return tile % self.columns, tile // self.columns

    def tile_toward(self, directions: Floats) -> NDArray[np.intp]:
        across, down = picture_position(directions)
        column = (across * self.columns).astype(np.intp) % self.columns
        return np.minimum((down * self.rows).astype(np.intp), self.rows - 1) * self.columns + column

    def centres(self) -> Floats:
        row, column = np.divmod(np.arange(self.tiles), self.columns)
        return head_axes((column + 0.5) / self.columns * 360 - 180, 90 - (row + 0.5) / self.rows * 180)[:, 2]


@dataclass(frozen=True)
class FieldOfView:
    """A flat window on the sphere, as a headset shows. Both angles are under 180 degrees."""

    horizontal_deg: float = 90.0
    vertical_deg: float = 90.0

    @property
    def half_sizes(self) -> Floats:
        """Of the window, one unit from the eye."""
        return np.tan(np.radians([self.horizontal_deg, self.vertical_deg]) / 2)

    def rays(self, yaw_deg: float, pitch_deg: float, width: int, height: int) -> Floats:
        """The direction through the middle of each pixel, by row and column."""
        right, up, forward = head_axes(yaw_deg, pitch_deg)
        half_width, half_height = self.half_sizes
        across = ((np.arange(width) + 0.5) / width * 2 - 1) * half_width
        upward = (1 - (np.arange(height) + 0.5) / height * 2) * half_height
        return forward + across[np.newaxis, :, np.newaxis] * right + upward[:, np.newaxis, np.newaxis] * up


def picture_position(directions: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """From the left and from the top, as shares of the picture."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.arctan2(x, z) / (2 * np.pi) + 0.5, 0.5 - np.arctan2(y, np.hypot(x, z)) / np.pi


def visible_tiles(grid: Grid, view: FieldOfView, yaw_deg: ArrayLike, pitch_deg: ArrayLike) -> NDArray[np.bool_]:
    """By orientation and tile, whether any of the tile is in view. Exact, at the seam and the poles too.

    A tile is seen if the window's outline runs through it, or else if it lies wholly inside, as its centre then does.
    """
    axes = head_axes(np.atleast_1d(yaw_deg), np.atleast_1d(pitch_deg))
    half_sizes = view.half_sizes * (1 - _HAIR)
    centres = axes @ grid.centres().T
    seen = np.all(np.abs(centres[:, :2]) < half_sizes[:, np.newaxis] * centres[:, 2:], axis=1)
    corners = np.array([(-1, -1, 1), (1, -1, 1), (1, 1, 1), (-1, 1, 1)]) * [*half_sizes, 1] @ axes
    crossed = grid.tile_toward(_point_in_each_tile(grid, corners, np.roll(corners, 1, axis=1) - corners))
    seen[np.arange(len(axes))[:, np.newaxis, np.newaxis], crossed] = True
    return seen


def render_viewport(
    panorama: NDArray[np.uint8], view: FieldOfView, yaw_deg: float, pitch_deg: float, width: int
) -> NDArray[np.uint8]:
    """What the viewer sees of a picture (rows, columns, colours), interpolated across the seam as well."""
    half_width, half_height = view.half_sizes
    height = min(4 * width, max(1, round(width * half_height / half_width)))
    across, down = picture_position(view.rays(yaw_deg, pitch_deg, width, height).astype(np.float32))
    rows, columns = panorama.shape[:2]
    x, y = across * columns - 0.5, np.clip(down * rows - 0.5, 0, rows - 1)
    left, top = np.floor(x), np.floor(y)
    pixels = panorama.reshape(rows * columns, -1)
    viewport = np.full((height, width, pixels.shape[1]), 0.5, np.float32)
    for row, row_weight in ((top, top + 1 - y), (np.minimum(top + 1, rows - 1), y - top)):
        for column, column_weight in ((left, left + 1 - x), (left + 1, x - left)):
            places = row.astype(np.intp) * columns + column.astype(np.intp) % columns
            viewport += pixels.take(places, axis=0) * (row_weight * column_weight)[..., np.newaxis]
    return viewport.astype(np.uint8)


def head_axes(yaw_deg: ArrayLike, pitch_deg: ArrayLike) -> Floats:
    """The head's right, up and forward directions, as the rows of the last two axes."""
    yaw, pitch = np.broadcast_arrays(np.radians(yaw_deg), np.radians(pitch_deg))
    right = np.stack([np.cos(yaw), np.zeros_like(yaw), -np.sin(yaw)], axis=-1)
    up = np.stack([-np.sin(pitch) * np.sin(yaw), np.cos(pitch), -np.sin(pitch) * np.cos(yaw)], axis=-1)
    forward = np.stack([np.cos(pitch) * np.sin(yaw), np.sin(pitch), np.cos(pitch) * np.cos(yaw)], axis=-1)
    return np.stack([right, up, forward], axis=-2)


def _point_in_each_tile(grid: Grid, starts: Floats, steps: Floats) -> Floats:
    """Cuts each line start + t x step, t from 0 to 1, at every tile border, and gives the middle of each piece.

    A meridian is a plane, which gives a linear equation in t; a parallel is a cone, which gives a quadratic one.
    A needless cut does no harm, so roots that are not real or not on the line are not weeded out.
    """
    longitudes = np.arange(grid.columns) / grid.columns * 2 * np.pi
    normals = np.stack([np.cos(longitudes), np.zeros(grid.columns), -np.sin(longitudes)])
    squared_sines = np.cos(np.arange(1, grid.rows // 2 + 1) / grid.rows * np.pi) ** 2

    def cone(first: Floats, second: Floats) -> Floats:
        return first[..., 1:2] * second[..., 1:2] - squared_sines * np.sum(first * second, axis=-1, keepdims=True)

    a, half_b, c = cone(steps, steps), cone(starts, steps), cone(starts, starts)
    q = -(half_b + np.copysign(np.sqrt(np.maximum(half_b**2 - a * c, 0)), half_b))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        roots = [-(starts @ normals) / (steps @ normals), q / a, c / q]
    ends = np.broadcast_to([0.0, 1.0], (*starts.shape[:-1], 2))
    cuts = np.sort(np.clip(np.nan_to_num(np.concatenate([*roots, ends], axis=-1)), 0, 1))
    # A piece of no length lies on a border, and belongs to neither side.
    middles = np.where(np.diff(cuts) > _HAIR / 10, (cuts[..., 1:] + cuts[..., :-1]) / 2, 0.0)
    return starts[..., np.newaxis, :] + middles[..., np.newaxis] * steps[..., np.newaxis, :]
