from dataclasses import replace
from itertools import islice

import av
import numpy as np
import pytest

from minicast.media.codecs.transcode import Transcoder, profile_ladder
from minicast.media.codecs.video import TrackDecoder, TrackEncoder
from minicast.media.measure.quality import sampled_vmaf_scores, vmaf_scores
from minicast.media.measure.stamp import plane_of, read_stamp, stamp_frame
from minicast.media.packaging.cmaf import ChunkReader
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

CADENCE = Cadence(5, 5, 5)
LOW, MIDDLE, SOURCE = Rung("low", 15e3, 128, 72), Rung("middle", 60e3, 192, 108), Rung("top", 300e3, 256, 144)


@pytest.fixture(scope="module")
def source():
    return prepare_source(open_clip(None), (256, 144), 5, 6)


def originals(source, count=8):
    return list(islice(source.frames(), count))


def blurred(frames, width):
    return [frame.reformat(width, width * 9 // 16) for frame in frames]


def test_a_score_falls_with_the_picture_size(source):
    same, half, quarter = (
        vmaf_scores(zip(blurred(originals(source), width), originals(source), strict=True)) for width in (256, 128, 64)
    )
    assert len(same) == 8
    assert np.mean(same) > 97
    assert np.mean(same) - 10 > np.mean(half) > np.mean(quarter) + 10
    assert vmaf_scores([]) == sampled_vmaf_scores([]) == []


def test_samples_score_as_they_do_in_their_place(source):
    frames, received = originals(source), blurred(originals(source), 128)
    in_place = vmaf_scores(zip(received, frames, strict=True))
    sampled = sampled_vmaf_scores((received[index], tuple(frames[index - 1 : index + 2])) for index in (5, 1, 3))
    assert sampled == pytest.approx([in_place[5], in_place[1], in_place[3]])


def test_the_time_stamp_does_not_count(source):
    def scores(**options):
        stamped = originals(source)
        for frame in stamped:
            stamp_frame(frame, 12345, 128)
        return np.mean(vmaf_scores(zip(stamped, originals(source), strict=True), **options))

    painted_over = scores(stamp_width=128)
    assert painted_over > 97
    assert scores() < painted_over - 1


def test_a_transcode_keeps_times_and_stamps(source):
    encoder = TrackEncoder(SOURCE, CADENCE)
    for index, frame in enumerate(originals(source, 5), 35):
        stamp_frame(frame, 200 * index, LOW.width)
        segment = encoder.encode(frame, index)
    transcoder = Transcoder(encoder.header, MIDDLE, CADENCE, "superfast")
    (version,) = transcoder.convert(ChunkReader(encoder.header).feed(segment.data))
    (chunk,) = ChunkReader(transcoder.header).feed(version.data)
    decoder = TrackDecoder(transcoder.header)
    frames = [decoder.decode(sample) for sample in chunk.samples]
    assert (version.track, version.number, chunk.start_s) == ("middle", 7, 7)
    assert [read_stamp(plane_of(frame)) for frame in frames] == [7000, 7200, 7400, 7600, 7800]
    assert (frames[0].width, frames[0].height) == (192, 108)
    assert len(version.data) < len(segment.data) / 2


def test_a_profile_is_kept_and_only_its_slowdown_differs_between_measurements(source, tmp_path, monkeypatch):
    def profile_in(cache):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / cache))
        return profile_ladder(source, (LOW, MIDDLE, SOURCE), CADENCE, "superfast")

    profile = profile_in("first")
    assert replace(profile_in("second"), slowdown=profile.slowdown) == profile
    assert 0 < profile.vmaf[0] < profile.vmaf[1] < profile.vmaf[2] <= 100
    assert len(profile.cpu_cores) == 2
    assert 0 < profile.cpu_cores[0] < profile.cpu_cores[1]
    assert profile.slowdown > 0
    monkeypatch.setattr(av, "open", None)
    assert profile_in("first") == profile
