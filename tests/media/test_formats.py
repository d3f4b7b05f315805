"""Each codec of video and of sound, from our encoder through CMAF to our decoder and to stock ffmpeg."""

import json
import subprocess
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from minicast import experiments
from minicast.media.codecs.ahead import Loop, ReplayedEncoder, encode_ahead
from minicast.media.codecs.sound import RATE_HZ, SoundEncoder, SoundReader, SoundTrack
from minicast.media.codecs.video import TrackDecoder, TrackEncoder
from minicast.media.measure.marks import MarkReader, marked_sound
from minicast.media.measure.stamp import plane_of, read_stamp, stamp_frame
from minicast.media.packaging.cmaf import ChunkReader, read_init
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

NTSC = Cadence(30000 / 1001, 10, 2)


@pytest.fixture(scope="module")
def source():
    return prepare_source(open_clip(None), (256, 144), NTSC.fps, 2)


def probed(data):
    command = ["ffprobe", "-v", "error", "-count_frames", "-show_streams", "-of", "json", "-"]
    done = subprocess.run(command, input=data, capture_output=True, check=True)
    assert not done.stderr
    return json.loads(done.stdout)["streams"][0]


def stamps_in(init, chunks):
    decoder, data = TrackDecoder(header := read_init(init)), b"".join(each.data for each in chunks)
    samples = [sample for chunk in ChunkReader(header).feed(data) for sample in chunk.samples]
    return [read_stamp(plane_of(decoder.decode(sample))) for sample in samples]


@pytest.mark.parametrize("preset", ["ultrafast", "medium"])
@pytest.mark.parametrize("codec", ["h264", "vp9", "av1"])
def test_a_later_segment_decodes_alone_without_delay_at_a_fractional_rate(source, codec, preset):
    encoder, chunks = TrackEncoder(Rung("low", 200e3, 256, 144, codec=codec), NTSC, preset), []
    for index, frame in enumerate(islice(source.frames(), 20)):
        stamp_frame(frame, index)
        chunks += filter(None, [encoder.encode(frame, index)])
    assert stamps_in(encoder.init, [each for each in chunks if each.number == 1]) == list(range(10, 20))
    stream = probed(encoder.init + b"".join(each.data for each in chunks))
    assert (stream["codec_name"], stream["r_frame_rate"], stream["nb_read_frames"]) == (codec, "30000/1001", "20")


def test_a_ladder_encoded_ahead_gives_the_true_time_in_every_round(source):
    rung, loop = Rung("low", 200e3, 256, 144), Loop(NTSC, 2)
    encoder = ReplayedEncoder(rung, NTSC, encode_ahead(source, rung, loop, "ultrafast", 256))
    chunks = [*filter(None, (encoder.encode(None, index) for index in range(50, 60)))]
    times_s = [stamp_ms / 1000 + loop.stamp_offset_s(5) for stamp_ms in stamps_in(encoder.init, chunks)]
    assert times_s == pytest.approx(np.arange(50, 60) / NTSC.fps, abs=0.001)


@pytest.mark.parametrize("offset_s", [0, 0.2, -0.11])
@pytest.mark.parametrize(("codec", "rate_bps", "least"), [("aac", 32e3, 16), ("opus", 64e3, 16), ("opus", 32e3, 14)])
def test_marks_in_the_sound_are_heard_at_their_offset(codec, rate_bps, least, offset_s):
    encoder = SoundEncoder(SoundTrack("sound", rate_bps, offset_s, kind="audio", codec=codec), Cadence(25, 25, 2))
    data = b"".join(chunk.data for index in range(25, 150) for chunk in encoder.encode_until(index / 25))
    reader = SoundReader(header := read_init(encoder.init))
    marks = [mark for chunk in ChunkReader(header).feed(data) for mark in reader.read(chunk)]
    assert len({each.captured_s for each in marks if 1.5 <= each.captured_s < 5.5}) >= least
    assert [each.age_s(each.heard_s) for each in marks[1:]] == pytest.approx([offset_s] * len(marks[1:]), abs=0.005)
    assert probed(encoder.init + data)["codec_name"] == codec


@given(st.lists(st.integers(1, RATE_HZ - 1), unique=True, max_size=12), st.integers(1, 20_000))
def test_marks_do_not_depend_on_how_the_sound_is_cut(cuts, second):
    sound, reader = marked_sound(second * RATE_HZ - 4800, RATE_HZ, RATE_HZ), MarkReader(RATE_HZ)
    starts = [0, *sorted(cuts)]
    pieces = zip(np.split(sound, starts[1:]), starts, strict=True)
    marks = [mark for piece, start in pieces for mark in reader.feed(piece, second - 0.1 + start / RATE_HZ)]
    assert [each.age_s(each.heard_s) for each in marks] == pytest.approx([0] * 4, abs=0.002)


def test_the_public_reader_takes_a_picture_in_any_form(source, tmp_path):
    frame = next(source.frames())
    assert experiments.read_stamp(frame) is None
    stamp_frame(frame, 123_456)
    image = frame.to_image()
    image.resize((1000, 562)).save(tmp_path / "large.jpg")
    Image.fromarray(np.asarray(image.convert("L")).astype(np.uint16) * 200).save(tmp_path / "deep.png")
    forms = frame, image, image.convert("RGBA"), np.asarray(image), plane_of(frame), *tmp_path.iterdir()
    assert [experiments.read_stamp(each) for each in forms] == [123_456] * 7


@pytest.mark.parametrize("picture", [__file__, "absent.png", np.zeros((9, 9)), []])
def test_the_public_reader_refuses_what_is_no_picture(picture):
    with pytest.raises(experiments.InputError):
        experiments.read_stamp(picture)
