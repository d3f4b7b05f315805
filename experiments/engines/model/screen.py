"""What the model has in place of decoding and showing tiles."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minicast.agents.player.player import Picture, PlayerConfig
from minicast.agents.player.screen import Screen
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.media.measure.stamp import Plane
from minicast.media.packaging.cmaf import TrackHeader


@dataclass(frozen=True)
class _Stamp:
    time_ms: int

    def stamp_ms(self) -> int:
        return self.time_ms

    def jpeg(self) -> bytes:
        return b""

    def brightness(self) -> tuple[Plane, tuple[float, float]]:
        return np.zeros((0, 0), np.uint8), (0.0, 0.0)


class _BlankScreen(Screen):
    """Each tile's frame is its own time stamp."""

    def __init__(self, real: Screen) -> None:
        vars(self).update(vars(real))

    def _frames(self, piece: Piece, header: TrackHeader, data: bytes) -> Iterator[float]:
        return (piece.start_s + index * piece.frame_s - piece.stamp_offset_s for index in range(piece.frames))

    def _picture(self, context: Context, piece: Piece, frames: Mapping[int, Any]) -> Picture:
        return _Stamp(round(1000 * min(frames.values())))


def with_blank_screen(real: PlayerConfig) -> PlayerConfig:
    if not isinstance(real.decoder, Screen):
        return real
    screen = _BlankScreen(real.decoder)
    return replace(real, decoder=screen, fetcher=replace(real.fetcher, screen=screen))  # type: ignore[type-var]
