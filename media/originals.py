"""The pictures that a channel began as, against which what viewers saw is scored."""

from dataclasses import dataclass

import av
import numpy as np

from minicast.media.codecs.svc.layers import LayerFormat
from minicast.media.codecs.svc.loop import stamp_width_of
from minicast.media.measure.samples import Sample, as_frame
from minicast.media.measure.stamp import draw_stamp, plane_of
from minicast.media.source.clip import Source
from minicast.media.sphere.geometry import FieldOfView, Grid, render_viewport

_NARROWEST_VIEW = 96


@dataclass(frozen=True)
class Sphere:
    grid: Grid
    view: FieldOfView
    size: tuple[int, int]
    """Of the whole panorama."""


@dataclass(frozen=True)
class Original:
    source: Source
    stamp_width: int
    """The smallest width that the stamp was drawn for, in the picture or in each tile."""
    loop_frames: int | None = None
    """For video that was stamped ahead. Otherwise its broadcaster logs where in the clip it is."""
    sphere: Sphere | None = None

    def as_seen(self, picture: av.VideoFrame, sample: Sample) -> av.VideoFrame:
        """Of a sphere, the view in the sample's direction, with every tile's stamp painted over."""
        if self.sphere is None:
            return picture
        (width, height), grid, view = self.sphere.size, self.sphere.grid, self.sphere.view
        luma = plane_of(picture.reformat(width, height, "yuv420p", interpolation="BICUBIC", threads=1)).copy()
        for row in np.vsplit(luma, grid.rows):
            for tile in np.hsplit(row, grid.columns):
                draw_stamp(tile, 0, self.stamp_width)
        across = max(_NARROWEST_VIEW, round(width * view.horizontal_deg / 360))
        return as_frame(render_viewport(luma, view, *sample.gaze_deg, across)[..., 0])


def layered_original(source: Source, layout: LayerFormat, segments: int, sphere: Sphere | None = None) -> Original:
    return Original(source, stamp_width_of(layout), segments * layout.segment_frames, sphere)
