"""A clock that people can read, drawn over the time stamp in a copy of a picture that is only for show."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from av import VideoFrame
from PIL import Image, ImageDraw, ImageFont

from minicast.media.measure.stamp import Plane, draw_stamp, plane_of, read_stamp

_SMALLEST_PLATE = 42, 136
"""Its height and width, for a picture of about 640 by 360 pixels."""
# A coarse encoding rings around the stamp's edges.
_MARGIN_PIXELS = 8
_PLATE_YUV, _INK = (16, 135, 124), 250
_TEXT_SHARE = 0.74
_SMOOTHING = 4
_UNREADABLE = "-:--.-"


class Stamp(NamedTuple):
    time_ms: int
    height: int
    width: int


def find_stamp(luma: Plane) -> Stamp | None:
    """What the stamp says, and how many pixels it covers.

    Its sizes double, so a smaller stamp is the largest one of the picture's left half or quarter.
    """
    height, width = luma.shape
    for part in (round(width / 4), width // 2, width):
        if part and (time_ms := read_stamp(luma[:, :part])) is not None:
            return Stamp(time_ms, *stamp_size(height, part, 1))
    return None


@lru_cache(maxsize=64)
def stamp_size(height: int, width: int, smallest_width: int) -> tuple[int, int]:
    """The height and width of what `draw_stamp` draws on such a picture."""
    return draw_stamp(np.empty((height, width), np.uint8), 0, smallest_width)


def clock_text(time_s: float | None) -> str:
    """Such as 1:23.4. Like a stopwatch, it never rounds up."""
    if time_s is None:
        return _UNREADABLE
    minutes, tenths = divmod(round(1000 * time_s) // 100, 600)
    return f"{minutes}:{tenths // 10:02}.{tenths % 10}"


def draw_clock(frame: VideoFrame, time_s: float | None, covering: tuple[int, int] = (0, 0)) -> None:
    """In place, in the top left corner of a full-range 4:2:0 frame, on a plate that hides so many rows and columns."""
    height, width = (
        2 * math.ceil(min(side, max(least, covered + _MARGIN_PIXELS)) / 2)
        for side, least, covered in zip((frame.height, frame.width), _SMALLEST_PLATE, covering, strict=True)
    )
    for index, level in enumerate(_PLATE_YUV):
        opacity = _plate(height // 2, width // 2) if index else _plate(height, width)
        corner = plane_of(frame, index)[: opacity.shape[0], : opacity.shape[1]]
        corner[:] = corner + (np.float32(level) - corner) * opacity
    size = round(min(_TEXT_SHARE * height, width / 4))
    text = np.hstack([_glyph(character, size, height) for character in clock_text(time_s)])[:, :width]
    left = (width - text.shape[1]) // 2
    line = plane_of(frame)[:height, left : left + text.shape[1]]
    np.maximum(line, text, out=line)


@lru_cache(maxsize=16)
def _plate(height: int, width: int) -> np.ndarray:
    """Its opacity, from 0 to 1. The corner that lies inside the picture is round."""
    large = Image.new("L", (width * _SMOOTHING, height * _SMOOTHING))
    radius = large.height // 4
    ImageDraw.Draw(large).rounded_rectangle((-radius, -radius, large.width - 1, large.height - 1), radius, 255)
    return np.asarray(large.reduce(_SMOOTHING), np.float32) / 255


@lru_cache(maxsize=128)
def _glyph(character: str, size: int, height: int) -> Plane:
    """All digits are equally wide, so that the clock stands still as it counts."""
    font = ImageFont.load_default(max(1, size) * _SMOOTHING)
    width = math.ceil(size * (0.3 if character in ":." else 0.62))
    large = Image.new("L", (width * _SMOOTHING, height * _SMOOTHING))
    _, top, _, bottom = font.getbbox("0", anchor="ms")
    baseline = large.width / 2, (large.height - top - bottom) / 2
    ImageDraw.Draw(large).text(baseline, character, _INK, font, "ms", stroke_width=size // 14)
    return np.asarray(large.reduce(_SMOOTHING))
