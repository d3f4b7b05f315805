"""Pictures that a viewer was shown, kept until the run is over and they can be scored. VMAF takes only brightness."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from minicast.common.errors import writing
from minicast.media.measure.stamp import Plane

FOLDER = "unscored"
_SHORTEST_PERIOD_S, _MOST_SAMPLES = 0.75, 40
_GOLDEN = (math.sqrt(5) - 1) / 2
_HEADER = struct.Struct(">dddddHHH")


class Sample(NamedTuple):
    channel: str
    shown_s: float
    captured_s: float
    luma: Plane
    stamp_offset_s: float = 0.0
    gaze_deg: tuple[float, float] = (0.0, 0.0)
    """If the picture is a whole sphere."""


def as_frame(luma: Plane) -> av.VideoFrame:
    luma = luma[: len(luma) & ~1, : luma.shape[1] & ~1]
    colourless = np.full((len(luma) // 2, luma.shape[1]), 128, np.uint8)
    return av.VideoFrame.from_ndarray(np.vstack([luma, colourless]), "yuv420p")


class Sampler:
    """One in each period, at a place in it that never repeats, so that key frames get no more than their share."""

    def __init__(self, run_folder: Path, viewer: str, duration_s: float) -> None:
        self._file = run_folder / FOLDER / viewer
        self._period_s = max(_SHORTEST_PERIOD_S, duration_s / _MOST_SAMPLES)
        self._due_s = 0.0

    def is_due(self, now_s: float) -> bool:
        """Says so once in each period."""
        if now_s < self._due_s:
            return False
        following = math.floor(now_s / self._period_s) + 1
        self._due_s = (following + following * _GOLDEN % 1) * self._period_s
        return True

    def keep(self, sample: Sample) -> None:
        channel = sample.channel.encode()
        times_s = sample.shown_s, sample.captured_s, sample.stamp_offset_s
        header = _HEADER.pack(*times_s, *sample.gaze_deg, *sample.luma.shape, len(channel))
        with writing(self._file):
            self._file.parent.mkdir(exist_ok=True)
            with self._file.open("ab") as file:
                file.write(header + channel + sample.luma.tobytes())


def read_samples(file: Path) -> Iterator[Sample]:
    """Without a last one that a kill cut short. Their pixels stay on disk until they are used."""
    data = np.memmap(file, np.uint8, "r") if file.stat().st_size else np.empty(0, np.uint8)
    while len(data) >= _HEADER.size:
        shown_s, captured_s, offset_s, yaw, pitch, height, width, name_bytes = _HEADER.unpack_from(data.data)
        channel, luma, data = np.split(data[_HEADER.size :], [name_bytes, name_bytes + height * width])
        if len(luma) == height * width:
            name, plane = channel.tobytes().decode(), luma.reshape(height, width)
            yield Sample(name, shown_s, captured_s, plane, offset_s, (yaw, pitch))
