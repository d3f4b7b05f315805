from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.media.packaging import hls
from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.mpd import Manifest, Representation

START = 1_800_000_000.25
VIDEO, SOUND = Representation("a", 250e3, 320, 180, "avc1.64000c"), Representation("sound", 64e3, 0, 0, "opus")
MANIFEST = Manifest((VIDEO,), START, 1, 25, chunk_s=0.08, sound=SOUND)


@given(st.sampled_from([10, 24, 25, 30, 60]), st.integers(2, 150), st.integers(1, 12))
def test_parts_fill_their_segment_end_with_chunks_and_keep_to_their_target(fps, frames, chunk_frames):
    parts = hls.Parts.of(Manifest((VIDEO,), START, frames / fps, fps, chunk_s=min(chunk_frames, frames - 1) / fps))
    ends = [round(parts.end_s(index) * fps, 6) for index in range(parts.total)]
    lengths_s = [(end - start) / fps for start, end in pairwise([0, *ends])]
    assert ends[-1] == frames
    assert all(end % min(chunk_frames, frames - 1) == 0 for end in ends[:-1])
    assert all(0 < length_s <= parts.longest_s + 1e-6 for length_s in lengths_s)
    assert all(length_s >= 0.85 * parts.longest_s - 1e-6 for length_s in lengths_s[1:-1])
    assert parts.total == 1 or lengths_s[-1] > 0.2


def test_the_default_cadence_leaves_no_short_last_part():
    assert hls.Parts.of(MANIFEST) == pytest.approx((0.24, 0.24, 0.28, 4))


def test_playlists_are_read_back_and_hint_at_the_next_part():
    videos, sound, fps = hls.read_multivariant(multivariant := hls.write_multivariant(MANIFEST))
    assert (videos, sound.bitrate_bps, fps) == ((VIDEO,), 64e3, 25)
    assert b'BANDWIDTH=314000,CODECS="avc1.64000c,opus"' in multivariant
    entries = [hls.Entry(7, 7.0, 1.0, [0.24, 0.24, 0.24, 0.28]), hls.Entry(8, 8.0, None, [0.24])]
    written = hls.write_media_playlist(MANIFEST, "a", entries)
    read = hls.read_media_playlist(written).entries
    assert [hls.Entry(each.number, each.start_s - START, each.duration_s, each.parts_s) for each in read] == entries
    assert written.endswith(b'#EXT-X-PRELOAD-HINT:TYPE=PART,URI="8.1.m4s"\n')


@pytest.mark.parametrize("data", [b"", b"<html>", b"#EXTM3U\n", b"#EXTM3U\n#EXTINF:soon,\n", b"#EXTM3U\n\xff"])
@pytest.mark.parametrize("read", [hls.read_multivariant, hls.read_media_playlist])
def test_other_documents_are_refused(read, data):
    with pytest.raises(MalformedMediaError):
        read(data)
