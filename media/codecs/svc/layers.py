"""Layered video as DASH: each layer is a track of fragmented MP4, and the first k together decode to one picture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import av

from minicast.common.errors import RunError
from minicast.media.codecs.svc.superframe import join_superframe, split_superframe
from minicast.media.codecs.svc.tracks import layer_tracks
from minicast.media.codecs.svc.vpx import SuperframeEncoder
from minicast.media.packaging.cmaf import SEGMENT_START, ChunkReader, TrackHeader, write_chunk
from minicast.media.packaging.mpd import Manifest, Representation
from minicast.media.track import Track

Frames = list[bytes]
"""One layer's part of each picture of a segment."""

_TICKS_PER_FRAME = 1000
# Profile 0, level 3, 8 bits in 4:2:0 at studio range, colours unspecified, no codec data.
_VP9_CONFIGURATION = bytes([1, 0, 0, 0, 0, 30, 0x82, 2, 2, 2, 0, 0])
_FULL_SIZE_BITS_PER_PIXEL = 0.1
# At 7, libvpx often smears the time stamp in middle layers; at 9, a layer can make the picture worse.
_SPEED = 8
_PIXEL_S = 2e-8
"""The CPU time for each pixel of each layer, on the reference core."""


@dataclass(frozen=True)
class LayerFormat:
    width: int
    height: int
    """Both are multiples of 4."""
    fps: int
    segment_frames: int
    rates_bps: tuple[float, ...]
    """What each layer adds."""

    @property
    def segment_s(self) -> float:
        return self.segment_frames / self.fps

    @property
    def tracks(self) -> list[Track]:
        return layer_tracks(self.rates_bps)

    @property
    def divisors(self) -> list[int]:
        """Layers with too few bits for the full picture are half as wide and high; the others refine it."""
        enough_bps = _FULL_SIZE_BITS_PER_PIXEL * self.width * self.height * self.fps
        return [1 if track.bitrate_bps >= enough_bps else 2 for track in self.tracks[:-1]] + [1]

    @property
    def encoding_cores(self) -> float:
        return sum(self.fps * self.width * self.height * _PIXEL_S / by**2 for by in self.divisors)

    @property
    def header(self) -> TrackHeader:
        """All layers share it: a VP9 frame states its own size."""
        timescale = self.fps * _TICKS_PER_FRAME
        return TrackHeader(self.width, self.height, timescale, _VP9_CONFIGURATION, sample_entry=b"vp09")

    def manifest(self, start_unix: float) -> Manifest:
        """As DASH requires, a layer's `bandwidth` includes the layers that it depends on."""
        names, codecs = tuple(track.name for track in self.tracks), self.header.codecs
        layers = (
            Representation(track.name, track.bitrate_bps, self.width // by, self.height // by, codecs, names[:below])
            for below, (track, by) in enumerate(zip(self.tracks, self.divisors, strict=True))
        )
        return Manifest(tuple(layers), start_unix, self.segment_s, self.fps)

    def pack(self, frames: Frames, number: int) -> bytes:
        start_ticks = number * self.segment_frames * _TICKS_PER_FRAME
        return SEGMENT_START + write_chunk(frames, start_ticks, _TICKS_PER_FRAME, key=True, sequence=number + 1)

    def merge(self, layer_segments: Sequence[bytes], number: int) -> bytes:
        """The lowest layers of a segment as one ordinary VP9 segment."""
        return self.pack(superframes(self.header, layer_segments), number)


def as_rungs(layered: Manifest) -> Manifest:
    """The same video for players that know nothing of layers: each track holds its layer and all below."""
    return replace(layered, representations=tuple(replace(each, depends_on=()) for each in layered.representations))


def superframes(header: TrackHeader, layer_segments: Sequence[bytes]) -> Frames:
    """What the decoder takes, from the segments of the lowest layers."""
    layers = [
        [sample for chunk in ChunkReader(header).feed(segment) for sample in chunk.samples]
        for segment in layer_segments
    ]
    return [join_superframe(frames) for frames in zip(*layers, strict=True)]


class LayerEncoder:
    """Encodes a stream, live or not, a segment at a time. No picture waits for a later one."""

    def __init__(self, layout: LayerFormat) -> None:
        self._count = len(layout.rates_bps)
        size = (layout.width, layout.height)
        self._encoder = SuperframeEncoder(size, layout.fps, layout.rates_bps, layout.divisors, _SPEED)
        self._pictures: list[Frames] = []

    def add(self, picture: av.VideoFrame) -> None:
        frames = split_superframe(self._encoder.encode(picture, key=not self._pictures))
        if len(frames) != self._count or not all(frames):
            raise RunError(f"libvpx gave {len(frames)} layers of a picture in place of {self._count}")
        self._pictures.append(frames)

    def end_segment(self) -> list[Frames]:
        """By layer, the pictures added since the last call."""
        pictures, self._pictures = self._pictures, []
        return [list(frames) for frames in zip(*pictures, strict=True)]
