"""Pictures for a web page: JPEGs that are cheap enough to make while playing, and a clip made of such JPEGs."""

import io
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import count

import av
from av.video.reformatter import VideoReformatter
from PIL import Image

from minicast.media.measure.clock import draw_clock, find_stamp
from minicast.media.measure.stamp import plane_of

Unloop = Callable[[float], float]
"""From a stamp's seconds to the run's, for video that was stamped ahead and is played in a loop."""

_LONGEST_SIDE, _MOST_PIXELS = 640, 640 * 360
_QUANTISER = 4
_MILLISECOND = Fraction(1, 1000)


class PreviewEncoder:
    """Scales every picture to one size, as a screen would, so that the clock is crisp however coarse the video is."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()
        self._serials = count()
        self._codec: av.VideoCodecContext | None = None
        self._stamp_size: tuple[int, int] | None = None

    def encode(self, frame: av.VideoFrame, unloop: Unloop = float) -> bytes:
        """With a clock in the stamp's place. A stamp that is damaged is hidden too, behind a clock without digits."""
        picture = self.copy_to_show(frame)
        if stamp := find_stamp(plane_of(picture)):
            self._stamp_size = stamp.height, stamp.width
        if self._stamp_size:
            draw_clock(picture, unloop(stamp.time_ms / 1000) if stamp else None, self._stamp_size)
        return self.compress(picture)

    def copy_to_show(self, frame: av.VideoFrame) -> av.VideoFrame:
        """It may be drawn on: the frame itself may still be encoded, scored or predicted from."""
        size = _shown_size(frame.width, frame.height)
        picture = self._scaler.reformat(frame, *size, "yuvj420p", interpolation="BICUBIC", threads=1)
        # The scaler hands back a frame that it need not change.
        return av.VideoFrame.from_ndarray(frame.to_ndarray().copy(), "yuvj420p") if picture is frame else picture

    def compress(self, picture: av.VideoFrame) -> bytes:
        """Takes what `copy_to_show` gave."""
        if self._codec is None or (self._codec.width, self._codec.height) != (picture.width, picture.height):
            self._codec = _open_jpeg(picture.width, picture.height)
        picture.pts, picture.time_base = next(self._serials), _MILLISECOND
        return b"".join(map(bytes, self._codec.encode(picture)))


def video_in_screenshot(jpeg: bytes, video_size: tuple[int, int]) -> av.VideoFrame:
    """Without the bars that a window of another shape puts around the video."""
    with Image.open(io.BytesIO(jpeg)) as window:
        scale = min(window.width / video_size[0], window.height / video_size[1])
        width, height = (max(2, round(side * scale)) for side in video_size)
        left, top = (window.width - width) // 2, (window.height - height) // 2
        return av.VideoFrame.from_image(window.crop((left, top, left + width, top + height)))


def _shown_size(width: int, height: int) -> tuple[int, int]:
    scale = min(_LONGEST_SIDE / max(width, height), math.sqrt(_MOST_PIXELS / (width * height)))
    return 2 * round(width * scale / 2), 2 * round(height * scale / 2)


def _open_jpeg(width: int, height: int) -> av.VideoCodecContext:
    codec = av.CodecContext.create("mjpeg", "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width, codec.height, codec.pix_fmt, codec.time_base = width, height, "yuvj420p", _MILLISECOND
    codec.thread_count, codec.qmin, codec.qmax = 1, _QUANTISER, _QUANTISER
    codec.options = {"huffman": "default"}
    return codec


def pack_clip(pictures: Sequence[tuple[float, bytes]]) -> bytes:
    """An MP4 file that shows each JPEG from its time on, counted from the first, so that a freeze stays a freeze."""
    largest = max(Image.open(io.BytesIO(jpeg)).size for _, jpeg in pictures)
    content, scaler = io.BytesIO(), VideoReformatter()
    decoder = av.CodecContext.create("mjpeg", "r")
    decoder.thread_count = 1
    with av.open(content, "w", format="mp4") as container:
        options = {"preset": "superfast", "crf": "27", "g": "50", "bf": "0"}
        stream = container.add_stream("libx264", rate=12, options=options, time_base=_MILLISECOND)
        encoder, size = stream.codec_context, _shown_size(*largest)
        encoder.width, encoder.height, encoder.pix_fmt = *size, "yuv420p"
        encoder.time_base, encoder.thread_count = _MILLISECOND, 1
        shown_ms = -1
        for time_s, jpeg in pictures:
            for frame in decoder.decode(av.Packet(jpeg)):
                scaled = scaler.reformat(frame, *size, "yuv420p", threads=1, dst_color_range=1)
                scaled.pts = shown_ms = max(shown_ms + 1, round((time_s - pictures[0][0]) * 1000))
                scaled.time_base, scaled.pict_type = _MILLISECOND, av.video.frame.PictureType.NONE
                container.mux(stream.encode(scaled))
        container.mux(stream.encode(None))
    return content.getvalue()
