"""The requester's screen. It saves its whole sphere once, with each tile's provider, and lets the live page turn it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from minicast.agents.crowd360.presenter import Presenter
from minicast.agents.player.player import Picture
from minicast.agents.player.screen import WHOLE_SPHERE, Screen, TiledPicture, as_jpeg
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.crowd360.events import PageView, TileGrid

_TELLING_S = 0.19


@dataclass(frozen=True)
class _RequesterPicture(TiledPicture):
    source_stamp: tuple[float, float]


class RequesterScreen(Screen):
    source_stamp = 0.0, 0.0
    """The shares of the sphere's height and width under the stamp of a feed that the tiles are cut from."""
    _saved = False
    _presenter: Presenter | None = None
    _told_s = -math.inf

    @property
    def gaze_deg(self) -> tuple[float, float]:
        return (self._presenter and self._presenter.gaze_deg()) or super().gaze_deg

    def _picture(self, context: Context, piece: Piece, frames: Mapping[int, Any]) -> Picture:
        presenter = self._presenter = self._presenter or Presenter(context)
        picture = _RequesterPicture(frames, self.grid, self.view, self.gaze_deg, self.source_stamp)
        shown = [(tile, piece.payload.providers[tile]) for tile in frames if tile != WHOLE_SPHERE]
        now_s = context.clock.now()
        if not self._saved and now_s > 0.6 * context.duration_s:
            self._saved = True
            file = context.save_picture("tiles", as_jpeg(picture.panorama()))
            context.log.emit(TileGrid(context.name, self._channel, piece.number, file, *picture.gaze_deg, shown))
        if now_s >= self._told_s + _TELLING_S and presenter.is_watching:
            self._told_s, is_held = now_s, presenter.gaze_deg() is not None
            yaw_deg, pitch_deg = (round(angle, 1) for angle in picture.gaze_deg)
            context.log.emit(PageView(context.name, self._channel, piece.number, yaw_deg, pitch_deg, is_held, shown))
        return picture
