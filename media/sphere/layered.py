"""A 360-degree clip as one layered loop for each tile."""

from dataclasses import dataclass

from minicast.media.codecs.svc.layers import Frames, LayerFormat
from minicast.media.codecs.svc.loop import LayeredLoop, encode_loop
from minicast.media.source.clip import Source
from minicast.media.sphere.geometry import Grid


@dataclass(frozen=True)
class TiledLoop:
    """Its streams count from 1, through the tiles of the first video, then those of the second."""

    tiles: tuple[LayeredLoop, ...]

    @property
    def layout(self) -> LayerFormat:
        return self.tiles[0].layout

    @property
    def segments(self) -> int:
        return self.tiles[0].segments

    def stamp_offset_s(self, video: int, number: int) -> float:
        return self.tiles[0].stamp_offset_s(video, number)

    def frames(self, stream: int, number: int, layer: int) -> Frames:
        earlier_videos, tile = divmod(stream - 1, len(self.tiles))
        return self.tiles[tile].frames(earlier_videos + 1, number, layer)


def encode_tiles(source: Source, grid: Grid, layout: LayerFormat, segments: int) -> TiledLoop:
    """`layout` is that of one tile, and the source is as large as all of them together."""
    corners = ((column * layout.width, row * layout.height) for column, row in map(grid.cell, range(grid.tiles)))
    return TiledLoop(tuple(encode_loop(source, layout, segments, corner) for corner in corners))
