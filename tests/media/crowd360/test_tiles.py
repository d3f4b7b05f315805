from dataclasses import replace

import av
import numpy as np
import pytest

from minicast.media.measure.stamp import plane_of, read_stamp
from minicast.media.packaging.cmaf import ChunkReader, read_init
from minicast.media.sphere.geometry import Grid
from minicast.media.sphere.panorama import open_panorama
from minicast.media.sphere.tiles import BACKDROP, TileCutter, Tiling, cut_ahead, decode_segment
from minicast.media.track import Cadence, Rung

TILING = Tiling(
    grid=Grid(4, 2),
    source=Rung("source", 300e3, 128, 128),
    ladder=(Rung("100k", 100e3, 80, 80),),
    backdrop=Rung(BACKDROP, 100e3, 160, 80),
    cadence=Cadence(10, 5, 5),
    preset="ultrafast",
)
HEADERS = {each.track: read_init(init) for each, init in TILING.describe()}


def stamps(track, data):
    return [read_stamp(plane_of(frame)) for frame in decode_segment(HEADERS[track], data)]


def test_each_tile_holds_the_region_that_the_manifest_gives_it():
    shades = np.kron(40 + 20 * np.arange(8).reshape(2, 4), np.ones((128, 128))).astype(np.uint8)
    frame = av.VideoFrame.from_ndarray(np.vstack([shades, np.full((128, 512), 128, np.uint8)]), "yuv420p")
    cutter = TileCutter(TILING)
    segments = [cutter.cut(frame, index, 100 * index) for index in range(5)][-1]
    sources = [each for each, _ in TILING.describe() if each.track.endswith("source")]
    assert len(sources) == 8
    for each in sources:
        x, y, *sizes = each.region
        picture = next(decode_segment(HEADERS[each.track], segments[each.track]))
        assert sizes == [128, 128, 512, 256]
        assert plane_of(picture)[64:].mean() == pytest.approx(shades[y, x], abs=2)
        assert stamps(each.track, segments[each.track]) == [0, 100, 200, 300, 400]


def test_a_looped_tile_keeps_its_stamps_and_gets_its_media_time_through_transcoding():
    room = open_panorama(None, TILING.panorama_size)
    assert (room.width, room.height) == (512, 256)
    clip = cut_ahead(replace(room, duration_s=1.2), TILING, duration_s=30)
    assert clip.segments == 2
    assert [clip.stamp_offset_s(number) for number in (1, 6, 7)] == [0, 3, 3]
    source, target = TILING.targets()["tile5-100k"]
    original = clip.segment(source.name, HEADERS[source.name], 7)
    result = b"".join(TILING.transcode(HEADERS[source.name], original, target, 7))
    assert stamps(target.name, result) == [500, 600, 700, 800, 900]
    assert next(decode_segment(HEADERS[target.name], result)).width == 80
    for track, data in ((source.name, original), (target.name, result)):
        assert [chunk.start_s for chunk in ChunkReader(HEADERS[track]).feed(data)] == [3.5]
