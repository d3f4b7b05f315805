"""Charts and pictures as `data:` addresses, so that the page is one file and light enough to mail."""

import base64
import io

from matplotlib.figure import Figure
from PIL import Image

from minicast.experiments.reporting import charts

_HEAVIEST_SVG_BYTES = 150_000
_HEAVIEST_PICTURE_BYTES = 60_000
_LARGEST_PICTURE = (960, 720)


def figure_address(figure: Figure) -> str:
    """Vectors stay sharp at any size; a chart of very many points is lighter as pixels."""
    vectors = charts.render(figure, "svg")
    if len(vectors) <= _HEAVIEST_SVG_BYTES:
        return svg_address(vectors)
    with Image.open(io.BytesIO(charts.render(figure, "png", dpi=170))) as image:
        return _address("image/png", _encode(image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE), "PNG"))


def svg_address(vectors: bytes) -> str:
    return _address("image/svg+xml", vectors)


def picture_address(content: bytes) -> str | None:
    """None if it is not a whole picture, as when its writer was killed."""
    try:
        with Image.open(io.BytesIO(content), formats=["JPEG", "PNG"]) as image:
            image.load()
            if len(content) <= _HEAVIEST_PICTURE_BYTES:
                return _address(f"image/{str(image.format).lower()}", content)
            image.thumbnail(_LARGEST_PICTURE)
            return _address("image/jpeg", _encode(image.convert("RGB"), "JPEG"))
    except OSError:
        return None


def _encode(image: Image.Image, kind: str) -> bytes:
    content = io.BytesIO()
    image.save(content, kind, quality=85)
    return content.getvalue()


def _address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
