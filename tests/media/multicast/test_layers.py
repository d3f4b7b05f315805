import subprocess
from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from minicast.media.codecs.svc.layers import LayerFormat, superframes
from minicast.media.codecs.svc.loop import encode_loop
from minicast.media.codecs.svc.superframe import join_superframe, split_superframe
from minicast.media.codecs.video import TrackDecoder
from minicast.media.measure.stamp import plane_of, read_stamp
from minicast.media.packaging.cmaf import write_init
from minicast.media.packaging.mpd import read_mpd, write_mpd
from minicast.media.source.clip import open_clip, prepare_source

LAYOUT = LayerFormat(640, 360, 25, 25, (102e3, 272e3, 442e3, 330e3, 755e3))


@pytest.fixture(scope="module")
def source():
    return prepare_source(open_clip(None), (640, 360), 25, 3)


@pytest.fixture(scope="module")
def loop(source, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        return encode_loop(source, LAYOUT, 3)


def segments(loop, number, layers, video=1):
    return [LAYOUT.pack(loop.frames(video, number, layer), number) for layer in range(1, layers + 1)]


def decode(decoder, layer_segments):
    return [decoder.decode(sample) for sample in superframes(LAYOUT.header, layer_segments)]


def test_each_added_layer_raises_the_decoded_quality(source, loop):
    below_stamp = np.s_[60:]
    originals = [plane_of(frame)[below_stamp].astype(float) for frame in islice(source.frames(), 25, 50)]
    errors = []
    for layers in range(1, 6):
        pictures = decode(TrackDecoder(LAYOUT.header), segments(loop, 1, layers))
        scaled = [plane_of(picture.reformat(640, 360))[below_stamp] for picture in pictures]
        errors.append(np.mean([np.mean((a - b) ** 2) for a, b in zip(scaled, originals, strict=True)]))
    assert all(worse > 1.02 * better for worse, better in pairwise(errors)), errors


def test_a_layer_is_useless_without_those_below(loop):
    assert decode(TrackDecoder(LAYOUT.header), segments(loop, 0, 5)[4:])[0] is None


def test_layers_keep_near_their_rates(loop):
    for layer, rate_bps in enumerate(LAYOUT.rates_bps, start=1):
        size_bytes = sum(len(frame) for number in range(3) for frame in loop.frames(1, number, layer))
        assert 8 * size_bytes / 3 == pytest.approx(rate_bps, rel=0.2)


def test_stamps_give_live_time_through_loops_and_changes_of_layer(loop):
    decoder = TrackDecoder(LAYOUT.header)
    for number, layers in enumerate([1, 5, 2, 4, 3]):
        stamps_ms = [read_stamp(plane_of(each)) for each in decode(decoder, segments(loop, number, layers, video=2))]
        offset_ms = round(1000 * loop.stamp_offset_s(2, number))
        assert [stamp + offset_ms for stamp in stamps_ms] == list(range(1000 * number, 1000 * number + 1000, 40))


def test_stock_ffmpeg_plays_the_base_layer_and_merged_layers(loop):
    for layers, pixels in ((1, 320 * 180), (5, 640 * 360)):
        video = write_init(LAYOUT.header) + LAYOUT.merge(segments(loop, 0, layers), 0)
        command = ["ffmpeg", "-v", "error", "-c:v", "libvpx-vp9", "-i", "-", "-f", "rawvideo", "-pix_fmt", "gray", "-"]
        assert len(subprocess.run(command, input=video, capture_output=True, check=True).stdout) == 25 * pixels


def test_the_manifest_names_each_layers_dependencies(reference_data):
    written = write_mpd(LAYOUT.manifest(0), 5)
    schema = etree.XMLSchema(file=str(reference_data / "mpd/schema/3rd-edition/DASH-MPD.xsd"))
    schema.assertValid(etree.fromstring(written))
    assert b'dependencyId="layer1 layer2"' in written
    assert [len(each.depends_on) for each in read_mpd(written).representations] == [0, 1, 2, 3, 4]


@given(st.lists(st.binary(min_size=1, max_size=300), min_size=2, max_size=5))
def test_superframes_split_as_they_were_joined(frames):
    assert split_superframe(join_superframe(frames)) == frames
