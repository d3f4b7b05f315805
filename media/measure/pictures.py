"""The brightness of a picture, in whatever form a user has it."""

from os import PathLike
from pathlib import Path

import numpy as np
from av import VideoFrame
from PIL import Image

from minicast.common.errors import InputError
from minicast.media.measure.stamp import Plane


def luma_of(picture: object) -> Plane:
    if isinstance(picture, str | PathLike):
        try:
            with Image.open(picture) as image:
                return luma_of(image)
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            cause = getattr(error, "strerror", None) or "not an image, or a damaged one"
            raise InputError(cause, file=Path(picture), fix="Give one frame, such as a PNG or JPEG file.") from None
    if isinstance(picture, VideoFrame):
        return luma_of(picture.to_ndarray(format="gray"))
    if isinstance(picture, Image.Image):
        is_deep = picture.mode.startswith("I")  # Pillow would clip 16-bit grey
        return (np.asarray(picture) >> 8).astype(np.uint8) if is_deep else np.asarray(picture.convert("L"))
    pixels = np.asarray(picture)
    if pixels.dtype != np.uint8 or pixels.ndim not in (2, 3) or not pixels.size:
        raise InputError("this is not a picture", fix="Give rows of 8-bit grey or RGB pixels.")
    return pixels if pixels.ndim == 2 else pixels[..., :3].mean(axis=2).astype(np.uint8)
