"""The CPU time that video takes on a reference core. It is calculated, so that nothing rests on a timing."""

from minicast.media.track import Rung

# Fitted to eleven transcodes between 72 and 540 lines, each to within 5%.
_FRAME_S = 8.7e-5
_DECODED_PIXEL_S, _DECODED_BIT_S = 2.1e-9, 7.5e-9
_ENCODED_PIXEL_S, _ENCODED_BIT_S = 4.6e-9, 1.5e-8
_EFFORT = {
    "ultrafast": (0.5, 0.5),
    "superfast": (1.0, 1.0),
    "veryfast": (1.0, 1.4),
    "faster": (1.0, 2.4),
    "fast": (1.0, 4.0),
    "medium": (1.0, 5.0),
}
"""Factors on the cost of decoding and of encoding, by x264's preset."""
_ENCODING_BY_CODEC = {"h264": 1.0, "vp9": 2.2, "av1": 1.6}
"""Rough ratios at the default preset."""


def decoding_cores(rung: Rung, fps: float, preset: str) -> float:
    cores = fps * (_FRAME_S + rung.width * rung.height * _DECODED_PIXEL_S) + rung.bitrate_bps * _DECODED_BIT_S
    return cores * _EFFORT[preset][0]


def encoding_cores(rung: Rung, fps: float, preset: str) -> float:
    cores = fps * rung.width * rung.height * _ENCODED_PIXEL_S + rung.bitrate_bps * _ENCODED_BIT_S
    return cores * _EFFORT[preset][1] * _ENCODING_BY_CODEC[rung.codec]
