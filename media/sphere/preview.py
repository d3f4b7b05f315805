"""A 360-degree viewer's picture for a web page: its view with the tiles' borders, and one clock for all the stamps."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Protocol, runtime_checkable

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from minicast.media.measure.clock import Stamp, draw_clock, find_stamp
from minicast.media.measure.preview import PreviewEncoder, Unloop
from minicast.media.measure.stamp import Plane, plane_of
from minicast.media.sphere.geometry import FieldOfView, Floats, Grid, head_axes, render_viewport

Pixels = NDArray[np.uint8]

_NARROWEST_VIEW, _MOST_VIEW_PIXELS = 96, 256 * 144
# A coarse encoding rings around a stamp's edges.
_MARGIN_PIXELS = 3
_BORDER_LEVEL, _BORDER_PIXELS, _BORDER_STEP_DEG = 235, 2, 3
_NEAREST = 0.02
"""How far ahead of the eye a point must be to be projected."""


@runtime_checkable
class TiledView(Protocol):
    @property
    def frames(self) -> Mapping[int, av.VideoFrame]:
        """By tile. The backdrop has a negative number."""

    @property
    def grid(self) -> Grid: ...

    @property
    def view(self) -> FieldOfView: ...

    @property
    def gaze_deg(self) -> tuple[float, float]: ...


@runtime_checkable
class CutFromStamped(Protocol):
    @property
    def source_stamp(self) -> tuple[float, float]:
        """The shares of the sphere's height and width under the stamp of the video that the tiles were cut from."""


class ViewportPreview:
    def __init__(self, encoder: PreviewEncoder) -> None:
        self._encoder = encoder
        self._scalers: defaultdict[tuple[int, ...], VideoReformatter] = defaultdict(VideoReformatter)
        self._stamps: dict[tuple[int, int], Stamp] = {}
        """The last that could be read, by the size of its frame."""

    def encode(self, tiled: TiledView, unloop: Unloop = float) -> bytes:
        """The clock is that of the oldest tile."""
        stamps = [(frame, stamp) for frame in tiled.frames.values() if (stamp := find_stamp(plane_of(frame)))]
        self._stamps |= {(frame.width, frame.height): stamp for frame, stamp in stamps}
        panorama, (half_width, half_height) = self._panorama(tiled), tiled.view.half_sizes
        width = min(panorama.shape[1] * half_width / math.pi, math.sqrt(_MOST_VIEW_PIXELS * half_width / half_height))
        seen = render_viewport(panorama, tiled.view, *tiled.gaze_deg, max(_NARROWEST_VIEW, round(width)))
        picture = self._encoder.copy_to_show(av.VideoFrame.from_ndarray(seen, "rgb24"))
        _draw_borders(plane_of(picture), tiled)
        draw_clock(picture, unloop(min(stamp.time_ms for _, stamp in stamps) / 1000) if stamps else None)
        return self._encoder.compress(picture)

    def _panorama(self, tiled: TiledView) -> Pixels:
        """The tiles over the backdrop, without their stamps."""
        grid, tiles = tiled.grid, {tile: frame for tile, frame in tiled.frames.items() if tile >= 0}
        backdrop = next((frame for tile, frame in tiled.frames.items() if tile < 0), None)
        width, height = max((frame.width, frame.height) for frame in (tiles or tiled.frames).values())
        if backdrop:
            canvas = self._pixels(backdrop, width * grid.columns, height * grid.rows)
            _paint_out(canvas, *self._stamped(backdrop, canvas))
        else:
            canvas = np.zeros((height * grid.rows, width * grid.columns, 3), np.uint8)
        for tile, frame in tiles.items():
            (column, row), pixels = grid.cell(tile), self._pixels(frame, width, height)
            _paint_out(pixels, *self._stamped(frame, pixels))
            canvas[row * height :, column * width :][:height, :width] = pixels
        if isinstance(tiled, CutFromStamped) and any(tiled.source_stamp):
            rows, columns = np.ceil(np.multiply(tiled.source_stamp, canvas.shape[:2])).astype(int) + 2 * _MARGIN_PIXELS
            _paint_out(canvas, rows, columns)
        return canvas

    def _pixels(self, frame: av.VideoFrame, width: int, height: int) -> Pixels:
        # A scaler takes longer to set up than to use.
        scaler = self._scalers[frame.width, frame.height, width, height]
        return np.ascontiguousarray(scaler.reformat(frame, width, height, "rgb24", threads=1).to_ndarray(), np.uint8)

    def _stamped(self, frame: av.VideoFrame, scaled: Pixels) -> tuple[int, int]:
        """How many rows and columns of a scaled frame its stamp spoils."""
        if (stamp := self._stamps.get((frame.width, frame.height))) is None:
            return 0, 0
        rows = (stamp.height + _MARGIN_PIXELS) * scaled.shape[0] / frame.height
        return math.ceil(rows), math.ceil((stamp.width + _MARGIN_PIXELS) * scaled.shape[1] / frame.width)


def _paint_out(pixels: Pixels, rows: int, columns: int) -> None:
    """Fills the top left corner with a mirror image of what lies below it."""
    below = pixels[rows : 2 * rows, :columns]
    pixels[rows - len(below) : rows, :columns] = below[::-1]


def _draw_borders(luma: Plane, tiled: TiledView) -> None:
    height, width = luma.shape
    lines = Image.new("L", (width, height))
    pen, axes = ImageDraw.Draw(lines), head_axes(*tiled.gaze_deg)
    for border in _borders(tiled.grid):
        seen = border @ axes.T
        is_ahead = seen[:, 2] > _NEAREST
        places = seen[:, :2] / np.maximum(seen[:, 2:], _NEAREST) / tiled.view.half_sizes
        points = (places * (1, -1) + 1) * (width / 2, height / 2)
        for start, end in np.flatnonzero(np.diff(is_ahead, prepend=False, append=False)).reshape(-1, 2):
            pen.line(points[start:end].ravel().tolist(), _BORDER_LEVEL, _BORDER_PIXELS)
    np.maximum(luma, np.asarray(lines), out=luma)


@lru_cache(maxsize=4)
def _borders(grid: Grid) -> list[Floats]:
    """The directions along each meridian and parallel between tiles."""
    yaws, pitches = (np.arange(-most, most + 1, _BORDER_STEP_DEG) for most in (180, 90))
    meridians = [head_axes(360 * column / grid.columns - 180, pitches) for column in range(grid.columns)]
    parallels = [head_axes(yaws, 90 - 180 * row / grid.rows) for row in range(1, grid.rows)]
    return [axes[:, 2] for axes in (*meridians, *parallels)]
