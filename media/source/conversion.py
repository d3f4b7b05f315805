"""Prepares a clip with PyAV alone, for a machine that lacks the ffmpeg program."""

from pathlib import Path

import av
import numpy as np

from minicast.media.source.container import open_input
from minicast.media.track import exact_rate

PREPARED_X264 = {"preset": "superfast", "tune": "fastdecode", "crf": "16", "bf": "0"}


def convert_in_process(clip: Path, target: Path, size: tuple[int, int], fps: float, limit_s: float) -> None:
    """Each frame is repeated or dropped to give the steady rate."""
    with open_input(f"file:{clip}") as source, av.open(f"file:{target}", "w") as output:
        stream = output.add_stream("libx264", exact_rate(fps), PREPARED_X264)
        assert isinstance(stream, av.VideoStream)
        (stream.width, stream.height), stream.pix_fmt = size, "yuv420p"
        first_s, index = None, 0
        for frame in source.decode(video=0):
            time_s = index / fps if frame.time is None else frame.time
            first_s = time_s if first_s is None else first_s
            if time_s - first_s >= limit_s:
                break
            while index <= round((time_s - first_s) * fps):
                picture = _upright(frame).reformat(*size, "yuv420p")
                picture.pts, picture.time_base, index = index, 1 / exact_rate(fps), index + 1
                output.mux(stream.encode(picture))
        output.mux(stream.encode(None))


def _upright(frame: av.VideoFrame) -> av.VideoFrame:
    pixels = np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels, np.uint8), "rgb24")
