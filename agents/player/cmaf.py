"""The player's decode part for video in CMAF."""

from collections.abc import Iterator

from minicast.agents.player.player import FramePicture, Picture
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.media.codecs.video import TrackDecoder
from minicast.media.packaging.cmaf import Chunk, TrackHeader
from minicast.media.packaging.mpd import Representation


def cmaf_piece(representation: Representation, number: int, header: TrackHeader, chunk: Chunk) -> Piece:
    """A piece that `CmafDecoder` can decode."""
    frames = len(chunk.samples)
    return Piece(
        track=representation.track,
        number=number,
        start_s=chunk.start_s,
        frames=frames,
        frame_s=chunk.duration_s / frames,
        bitrate_bps=representation.bitrate_bps,
        payload=(header, chunk.samples),
        frame_bytes=[*map(len, chunk.samples)].__getitem__,
    )


class CmafDecoder:
    def __init__(self) -> None:
        self._decoder: TrackDecoder | None = None

    def decode(self, context: Context, piece: Piece) -> Iterator[Picture | None]:
        header, samples = piece.payload
        if self._decoder is None or self._decoder.header != header:
            self._decoder = TrackDecoder(header)
        for sample in samples:
            frame = self._decoder.decode(sample)
            yield None if frame is None else FramePicture(frame)
