"""The decode part of a 360-degree player: tiles in, the viewport out."""

import io
from collections.abc import Callable, Iterator, Mapping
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
from minicast.common.events.playback import Viewport
from minicast.media.measure.stamp import Plane, plane_of, read_stamp
from minicast.media.packaging.cmaf import MalformedMediaError, TrackHeader
from minicast.media.packaging.mpd import Manifest
from minicast.media.sphere.geometry import FieldOfView, Grid, render_viewport
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.prediction import viewing_probabilities
from minicast.media.sphere.tiles import decode_segment

WHOLE_SPHERE = -1
"""The backdrop's place among the tiles."""
VIEWPORT_TRACK = "viewport"
"""What a player of tiles says it played."""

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

    def piece(self, manifest: Manifest, number: int, bitrate_bps: float) -> Piece:
        frames = round(manifest.segment_s * manifest.fps)
        return Piece(
            track=VIEWPORT_TRACK,
            number=number,
            start_s=manifest.start_of(number),
            frames=frames,
            frame_s=1 / manifest.fps,
            bitrate_bps=bitrate_bps,
            payload=self,
            frame_bytes=lambda _: self.played_bytes / frames,
        )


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
        return self._laid_out(lambda frame, *size: frame.reformat(*size, "rgb24", threads=1).to_ndarray(), (3,))

    def brightness(self) -> tuple[Plane, tuple[float, float]]:
        return self._laid_out(lambda frame, *size: plane_of(frame.reformat(*size, threads=1)), ()), self.gaze_deg

    def _laid_out(
        self, pixels: Callable[[av.VideoFrame, int, int], NDArray[Any]], colours: tuple[int, ...]
    ) -> NDArray[np.uint8]:
        """The tiles over the backdrop."""
        tiles = [frame for tile, frame in self.frames.items() if tile != WHOLE_SPHERE] or self.frames.values()
        width, height = max((frame.width, frame.height) for frame in tiles)
        canvas = np.zeros((height * self.grid.rows, width * self.grid.columns, *colours), np.uint8)
        for tile, frame in sorted(self.frames.items()):
            column, row = self.grid.cell(tile)
            place = canvas if tile == WHOLE_SPHERE else canvas[row * height :, column * width :][:height, :width]
            place[:] = pixels(frame, place.shape[1], place.shape[0])
        return canvas

    def jpeg(self) -> bytes:
        """The viewport, with as many pixels across as the tiles have."""
        panorama = self.panorama()
        width = round(panorama.shape[1] * self.view.horizontal_deg / 360)
        width = min(_WIDEST_VIEWPORT, max(_NARROWEST_VIEWPORT, width))
        return as_jpeg(render_viewport(panorama, self.view, *self.gaze_deg, width))


class Screen:
    """Follows the head frame by frame, and logs what it had to show."""

    def __init__(self, channel: str, grid: Grid, view: FieldOfView, head: HeadTrace, joins_s: float = 0.0) -> None:
        self._channel = channel
        self.grid = grid
        self.view = view
        self._head = head
        self._shown_s = joins_s

    @property
    def gaze_deg(self) -> tuple[float, float]:
        """Yaw and pitch at this moment. The fetching side may know nothing of the head trace's future."""
        yaw_deg, pitch_deg = self._head.at(self._shown_s)
        return float(yaw_deg), float(pitch_deg)

    def predict(self, media_time_s: float) -> list[float]:
        """By tile, the probability that some of it is in view then."""
        ahead_s = max(0.0, media_time_s - self._shown_s)
        return list(viewing_probabilities(self._head, self._shown_s, ahead_s, self.grid, self.view).tolist())

    def decode(self, context: Context, piece: Piece) -> Iterator[Picture | None]:
        tiles: TileSet = piece.payload
        streams = {tile: self._frames(piece, *segment) for tile, segment in tiles.segments.items()}
        tiles.played_bytes = sum(len(data) for _, data in tiles.segments.values())
        missing: set[int] = set()
        rays_by_tile = np.zeros(self.grid.tiles)
        sharp_shares = []
        for index in range(piece.frames):
            self._shown_s = piece.start_s + index * piece.frame_s
            frames = {tile: frame for tile, stream in streams.items() if (frame := next(stream, None)) is not None}
            missing |= tiles.wanted - frames.keys()
            if index % _COVERAGE_EVERY_FRAMES == 0:
                seen = self.grid.tile_toward(self.view.rays(*self.gaze_deg, _COVERAGE_RAYS, _COVERAGE_RAYS)).ravel()
                sharp_shares.append(fmean(tile in frames for tile in seen.tolist()))
                rays_by_tile += np.bincount(seen, minlength=self.grid.tiles)
            if index == piece.frames - 1:
                shares = (rays_by_tile / rays_by_tile.sum()).round(3).tolist()
                shown = sorted(tiles.wanted), sorted(missing), fmean(sharp_shares), shares
                context.log.emit(Viewport(context.name, self._channel, piece.number, *shown))
            yield self._picture(context, piece, frames) if frames else None

    def _frames(self, piece: Piece, header: TrackHeader, data: bytes) -> Iterator[Any]:
        """Of one tile. They end early at damage, after which the tile counts as missing."""
        with suppress(MalformedMediaError):
            yield from decode_segment(header, data)

    def _picture(self, context: Context, piece: Piece, frames: Mapping[int, Any]) -> Picture:
        return TiledPicture(frames, self.grid, self.view, self.gaze_deg)


def as_jpeg(pixels: NDArray[np.uint8]) -> bytes:
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, "JPEG", quality=85)
    return content.getvalue()
