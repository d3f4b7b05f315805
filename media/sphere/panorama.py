"""The default 360-degree source: a room whose four walls show the default footage."""

from pathlib import Path

import ffmpeg

from minicast.media.source.cache import cached, file_identity
from minicast.media.source.clip import Clip, has_ffmpeg, open_clip, run_ffmpeg


def open_panorama(path: Path | None, size: tuple[int, int]) -> Clip:
    """The clip at `path`, which is taken to be equirectangular, or else the room at this size."""
    clip = open_clip(path)
    if path is not None or not has_ffmpeg():
        return clip

    def project(target: Path) -> None:
        side = 2 * -(-size[0] // 8)
        square = ffmpeg.input(f"file:{clip.path}")["V:0"].filter("crop", "ih", "ih").filter("scale", side, side)
        copies = square.filter("setsar", 1).filter_multi_output("split")

        def panelled(copy: int, colour: str) -> object:
            plain = copies[copy].filter("drawbox", color=colour, thickness="fill")
            return plain.filter("drawgrid", width="iw/8", height="ih/8", thickness=2, color="white@0.5")

        # Right, left, up, down, front and back.
        faces = [copies[0], copies[1], panelled(2, "0x7fb2e5"), panelled(3, "0x55663a"), copies[4], copies[5]]
        sphere = ffmpeg.filter(faces, "hstack", inputs=6).filter("v360", "c6x1", "equirect", w=size[0], h=size[1])
        encoding = {"vcodec": "libx264", "preset": "ultrafast", "crf": 16, "pix_fmt": "yuv420p"}
        run_ffmpeg(sphere.filter("setsar", 1).output(f"file:{target}", **encoding), clip.path)

    return open_clip(cached("sources", ("room", 1, file_identity(clip.path), size), project, ".mp4"))


def panorama_notes(path: Path | None, clip: Clip) -> list[str]:
    """On the clip that `open_panorama` gave for this path."""
    if path is None and not has_ffmpeg():
        return ["Without ffmpeg the default room cannot be drawn, so its flat clip is stretched over the sphere."]
    if abs(clip.width / clip.height - 2) <= 0.1:
        return []
    return [f"{clip.path} is {clip.width}x{clip.height}, not 2:1; it was stretched over the sphere."]
