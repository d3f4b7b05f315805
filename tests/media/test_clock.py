"""The pictures that are made for the live page: a clock in the stamp's place, on a copy."""

import io

import av
import numpy as np
import pytest
from PIL import Image

from minicast.agents.player.screen import WHOLE_SPHERE, TiledPicture
from minicast.media.measure.clock import clock_text, draw_clock, find_stamp, stamp_size
from minicast.media.measure.preview import PreviewEncoder, video_in_screenshot
from minicast.media.measure.stamp import plane_of, read_stamp, stamp_frame
from minicast.media.sphere.geometry import FieldOfView, Grid
from minicast.media.sphere.preview import ViewportPreview


def grey(width, height, level=128, time_ms=None, smallest_width=None):
    frame = av.VideoFrame.from_ndarray(np.full((height, width, 3), level, np.uint8), "rgb24").reformat(format="yuv420p")
    if time_ms is not None:
        stamp_frame(frame, time_ms, smallest_width)
    return frame


def luma(jpeg):
    return np.asarray(Image.open(io.BytesIO(jpeg)).convert("L")).astype(int)


def with_clock(time_s, covering):
    encoder = PreviewEncoder()
    picture = encoder.copy_to_show(grey(640, 360))
    draw_clock(picture, time_s, covering)
    return luma(encoder.compress(picture))


def are_alike(first, second):
    return np.abs(first - second).max() < 40


@pytest.mark.parametrize(
    ("time_s", "text"), [(0, "0:00.0"), (83.4, "1:23.4"), (59.99, "0:59.9"), (0.1 + 0.7, "0:00.8"), (3723, "62:03.0")]
)
def test_the_clock_counts_like_a_stopwatch(time_s, text):
    assert clock_text(time_s) == text


@pytest.mark.parametrize(
    ("size", "smallest"), [((640, 360), 320), ((282, 158), 282), ((192, 108), 192), ((110, 82), 1)]
)
def test_a_stamp_of_any_size_is_found_with_its_size(size, smallest):
    found = find_stamp(plane_of(grey(*size, time_ms=83_400, smallest_width=smallest)))
    assert found == pytest.approx((83_400, *stamp_size(size[1], size[0], smallest)), abs=1)


@pytest.mark.parametrize(("width", "smallest"), [(1280, 320), (320, 320), (192, 192), (128, 128)])
def test_every_rung_gets_the_same_crisp_clock_and_nothing_of_its_stamp(width, smallest):
    shown = luma(PreviewEncoder().encode(grey(width, width * 9 // 16, time_ms=83_400, smallest_width=smallest)))
    covering = stamp_size(360, 640, smallest)
    assert are_alike(shown, with_clock(83.4, covering))
    assert not are_alike(shown, with_clock(83.5, covering))


@pytest.mark.parametrize("layout", ["yuv420p", "yuvj420p"])
def test_the_frame_itself_is_left_alone_even_if_it_needs_no_scaling(layout):
    frame = grey(640, 360, time_ms=5).reformat(format=layout)
    before, frame.pts = frame.to_ndarray().copy(), 77
    PreviewEncoder().encode(frame)
    assert (frame.to_ndarray() == before).all()
    assert (read_stamp(plane_of(frame)), frame.pts) == (5, 77)


def test_a_loop_counts_on_and_a_damaged_stamp_shows_no_digits():
    encoder, frame = PreviewEncoder(), grey(640, 360, time_ms=3_400)
    assert np.ptp(luma(encoder.encode(grey(640, 360)))) < 3
    assert are_alike(luma(encoder.encode(frame, lambda stamp_s: stamp_s + 80)), with_clock(83.4, (24, 128)))
    plane_of(frame)[:8, :8] = 235
    assert are_alike(luma(encoder.encode(frame)), with_clock(None, (24, 128)))


def test_the_stamp_is_found_in_a_browsers_window_of_another_shape():
    window, content = Image.new("RGB", (480, 270)), io.BytesIO()
    window.paste(grey(360, 270, time_ms=1234).to_image(), (60, 0))
    window.save(content, "JPEG", quality=80)
    assert find_stamp(plane_of(PreviewEncoder().copy_to_show(video_in_screenshot(content.getvalue(), (640, 480))))) == (
        pytest.approx((1234, 21, 111), abs=1)
    )


def test_a_sphere_shows_its_tiles_their_borders_the_backdrop_and_one_clock():
    frames = {WHOLE_SPHERE: grey(160, 80, 60, 2000), 2: grey(160, 160, 170, 2000), 6: grey(160, 160, 170, 1900)}
    before = {tile: frame.to_ndarray().copy() for tile, frame in frames.items()}
    view = FieldOfView(90, 58.716)
    shown = luma(ViewportPreview(PreviewEncoder()).encode(TiledPicture(frames, Grid(4, 2), view, (0.0, 0.0))))
    assert shown.shape == (360, 640)
    assert (shown[100, 200], shown[100, 500], shown[300, 500]) == pytest.approx((60, 170, 170), abs=5)
    assert min(shown[100, 318:323].max(), shown[178:183, 200].max()) > 210
    assert np.abs(shown[190:300, 335:630] - 170).max() < 15, "nothing is left of the lower tile's stamp"
    assert are_alike(shown[:36, :120], with_clock(1.9, (0, 0))[:36, :120])
    assert all((frames[tile].to_ndarray() == pixels).all() for tile, pixels in before.items())
