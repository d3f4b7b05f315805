"""A clip that is layer-encoded once, ahead of any run, and then released in an endless loop."""

import math
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from minicast.media.codecs.svc.layers import Frames, LayerEncoder, LayerFormat
from minicast.media.measure.stamp import stamp_frame
from minicast.media.packaging.cmaf import ChunkReader
from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Clip, Source, prepare_source
from minicast.media.source.crop import crop

_LONGEST_LOOP_S = 60.0


@dataclass(frozen=True)
class LayeredLoop:
    """Pictures are stamped with their time in the loop. Each video enters the loop at a different segment."""

    folder: Path
    layout: LayerFormat
    segments: int

    def position(self, video: int, number: int) -> int:
        return (number + video - 1) % self.segments

    def stamp_offset_s(self, video: int, number: int) -> float:
        """Added to a stamp, it gives the moment at which a live camera would have taken the picture."""
        return (number - self.position(video, number)) * self.layout.segment_s

    def frames(self, video: int, number: int, layer: int) -> Frames:
        stored = _file(self.folder, self.position(video, number), layer).read_bytes()
        return ChunkReader(self.layout.header).feed(stored)[0].samples


def loop_source(clip: Clip, size: tuple[int, int], layout: LayerFormat, duration_s: float) -> tuple[Source, int]:
    """The clip's first minute at this size, and how many of its segments a run needs."""
    length_s = min(clip.duration_s or _LONGEST_LOOP_S, _LONGEST_LOOP_S)
    segments = max(1, min(math.floor(length_s / layout.segment_s), math.ceil(duration_s / layout.segment_s)))
    return prepare_source(clip, size, layout.fps, length_s), segments


def encode_loop(
    source: Source, layout: LayerFormat, segments: int, corner: tuple[int, int] | None = None
) -> LayeredLoop:
    """From the cache, if it has been encoded before. With a `corner`, only the part of the source that begins there."""

    def encode(folder: Path) -> None:
        folder.mkdir()
        encoder = LayerEncoder(layout)
        for index, whole in enumerate(islice(source.frames(), segments * layout.segment_frames)):
            picture = crop(whole, *corner, layout.width, layout.height) if corner else whole
            stamp_frame(picture, round(1000 * index / layout.fps), stamp_width_of(layout))
            encoder.add(picture)
            position, within = divmod(index + 1, layout.segment_frames)
            if not within:
                for layer, frames in enumerate(encoder.end_segment(), start=1):
                    _file(folder, position - 1, layer).write_bytes(layout.pack(frames, position - 1))

    key = (2, file_identity(source.path), layout, segments, corner)
    return LayeredLoop(cached("layers", key, encode), layout, segments)


def stamp_width_of(layout: LayerFormat) -> int:
    """Less than the true smallest width, because a base layer has few bits to spend on the stamp."""
    return layout.width // layout.divisors[0] * 2 // 3


def _file(folder: Path, position: int, layer: int) -> Path:
    return folder / f"{position}-{layer}.m4s"
