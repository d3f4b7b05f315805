"""The decode part of a 360-degree player: tiles in, the viewport out."""

import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from minicast.agents.player.player import Picture
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.crowd360.events import TileGrid, Viewport
from minicast.media.measure.stamp import plane_of, read_stamp
from minicast.media.packaging.cmaf import MalformedMediaError, TrackHeader
from minicast.media.sphere.geometry import FieldOfView, Grid, render_viewport
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.tiles import decode_segment

WHOLE_SPHERE = -1
"""The backdrop's place among the tiles."""

_NARROWEST_VIEWPORT, _WIDEST_VIEWPORT = 96, 480
_COVERAGE_RAYS, _COVERAGE_EVERY_FRAMES = 12, 4


@dataclass
class TileSet:
    """What a viewer has of one chunk. Tiles may be added until it starts to play."""

    wanted: set[int]
    segments: dict[int, tuple[TrackHeader, bytes]] = field(default_factory=dict)
    providers: dict[int, str] = field(default_factory=dict)
    played_bytes: int = 0
    """Of the tiles that were there when it started to play."""


@dataclass(frozen=True)
class TiledPicture:
    frames: Mapping[int, av.VideoFrame]
    grid: Grid
    view: FieldOfView
    gaze_deg: tuple[float, float]

    def stamp_ms(self) -> int | None:
        """A picture is as old as its oldest tile."""
        stamps = (read_stamp(plane_of(frame)) for frame in self.frames.values())
        return min((stamp for stamp in stamps if stamp is not None), default=None)

    def panorama(self) -> NDArray[np.uint8]:
        """The tiles laid over the backdrop."""
        last = self.frames[max(self.frames)]
        width, height = last.width, last.height
        canvas = np.zeros((height * self.grid.rows, width * self.grid.columns, 3), np.uint8)
        for tile, frame in sorted(self.frames.items()):
            column, row = self.grid.cell(tile)
            place = canvas if tile == WHOLE_SPHERE else canvas[row * height :, column * width :][:height, :width]
            place[:] = frame.reformat(place.shape[1], place.shape[0], "rgb24", threads=1).to_ndarray()
        return canvas

    def jpeg(self) -> bytes:
        """The viewport, with as many pixels across as the tiles have."""
        panorama = self.panorama()
        width = round(panorama.shape[1] * self.view.horizontal_deg / 360)
        width = min(_WIDEST_VIEWPORT, max(_NARROWEST_VIEWPORT, width))
        return _jpeg(render_viewport(panorama, self.view, *self.gaze_deg, width))


class Screen:
    """Follows the head frame by frame, and logs what it had to show."""

    def __init__(self, channel: str, grid: Grid, view: FieldOfView, head: HeadTrace) -> None:
        self._channel = channel
        self.grid = grid
        self._view = view
        self._head = head
        self._saved = False
        self.gaze_deg = tuple(map(float, head.at(0.0)))
        """Yaw and pitch at this moment: all that the fetching side may know of the head trace."""

    def decode(self, context: Context, piece: Piece) -> Iterator[Picture | None]:
        tiles: TileSet = piece.payload
        streams = {tile: self._frames(piece, *segment) for tile, segment in tiles.segments.items()}
        tiles.played_bytes = sum(len(data) for _, data in tiles.segments.values())
        yaws_deg, pitches_deg = self._head.at(piece.start_s + piece.frame_s * np.arange(piece.frames))
        missing: set[int] = set()
        sharp_shares = []
        for index, gaze_deg in enumerate(zip(yaws_deg.tolist(), pitches_deg.tolist(), strict=True)):
            self.gaze_deg = gaze_deg
            frames = {tile: frame for tile, stream in streams.items() if (frame := next(stream, None)) is not None}
            missing |= tiles.wanted - frames.keys()
            if index % _COVERAGE_EVERY_FRAMES == 0:
                seen = self.grid.tile_toward(self._view.rays(*gaze_deg, _COVERAGE_RAYS, _COVERAGE_RAYS))
                sharp_shares.append(fmean(tile in frames for tile in seen.ravel().tolist()))
            if index == piece.frames - 1:
                shown = sorted(tiles.wanted), sorted(missing), fmean(sharp_shares)
                context.log.emit(Viewport(context.name, self._channel, piece.number, *shown))
            yield self._picture(context, piece, frames) if frames else None

    def _frames(self, piece: Piece, header: TrackHeader, data: bytes) -> Iterator[Any]:
        """Of one tile. They end early at damage, after which the tile counts as missing."""
        with suppress(MalformedMediaError):
            yield from decode_segment(header, data)

    def _picture(self, context: Context, piece: Piece, frames: Mapping[int, Any]) -> Picture:
        picture = TiledPicture(frames, self.grid, self._view, (self.gaze_deg[0], self.gaze_deg[1]))
        if not self._saved and context.clock.now() > 0.6 * context.duration_s:
            self._save(context, piece, picture, piece.payload.providers)
        return picture

    def _save(self, context: Context, piece: Piece, picture: TiledPicture, providers: dict[int, str]) -> None:
        self._saved = True
        file = context.save_picture("tiles", _jpeg(picture.panorama()))
        shown = [(tile, providers[tile]) for tile in picture.frames if tile != WHOLE_SPHERE]
        context.log.emit(TileGrid(context.name, self._channel, piece.number, file, *picture.gaze_deg, shown))


def _jpeg(pixels: NDArray[np.uint8]) -> bytes:
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, "JPEG", quality=85)
    return content.getvalue()
