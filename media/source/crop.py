"""A part of a picture."""

import av

from minicast.media.measure.stamp import plane_of


def crop(frame: av.VideoFrame, x: int, y: int, width: int, height: int) -> av.VideoFrame:
    part = av.VideoFrame(width, height, "yuv420p")
    for plane, shift in enumerate((0, 1, 1)):
        rows, columns = slice(y >> shift, (y + height) >> shift), slice(x >> shift, (x + width) >> shift)
        plane_of(part, plane)[:] = plane_of(frame, plane)[rows, columns]
    return part
