"""The requester's screen, which also saves its whole sphere once, with each tile's provider."""

from collections.abc import Mapping
from typing import Any

from minicast.agents.player.player import Picture
from minicast.agents.player.screen import WHOLE_SPHERE, Screen, TiledPicture, as_jpeg
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.crowd360.events import TileGrid


class RequesterScreen(Screen):
    _saved = False

    def _picture(self, context: Context, piece: Piece, frames: Mapping[int, Any]) -> Picture:
        picture = TiledPicture(frames, self.grid, self.view, self.gaze_deg)
        if not self._saved and context.clock.now() > 0.6 * context.duration_s:
            self._saved = True
            file = context.save_picture("tiles", as_jpeg(picture.panorama()))
            shown = [(tile, piece.payload.providers[tile]) for tile in frames if tile != WHOLE_SPHERE]
            context.log.emit(TileGrid(context.name, self._channel, piece.number, file, *picture.gaze_deg, shown))
        return picture
