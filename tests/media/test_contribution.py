"""Frames through MPEG-TS and FLV, and back into CMAF."""

import io
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.media.codecs.contribution import Muxer, read_packets
from minicast.media.codecs.repacking import SoundRepacker, VideoRepacker, configuration_of
from minicast.media.codecs.sound import SoundEncoder, SoundTrack
from minicast.media.codecs.video import TrackEncoder
from minicast.media.packaging.cmaf import ChunkReader
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

CADENCE, RUNG = Cadence(25, 10, 2), Rung("low", 400e3, 256, 144)
SOUND = SoundTrack("sound", 64e3, kind="audio", codec="aac")
TS_BYTES = 188


@pytest.fixture(scope="module")
def video():
    """The encoder, its frames and its chunks."""
    encoder, frames = TrackEncoder(RUNG, CADENCE), []
    encoder.on_coded = frames.append
    pictures = islice(prepare_source(open_clip(None), (256, 144), 25, 2).frames(), 40)
    chunks = [encoder.encode(picture, index) for index, picture in enumerate(pictures)]
    return encoder, frames, [each for each in chunks if each]


def muxed(container, header, frames):
    muxer = Muxer(container, header)
    return [muxer.pack(each.sample, each.captured_s, each.is_key) for each in frames]


def repacked(container, pieces):
    packets = list(read_packets(container, io.BytesIO(b"".join(pieces))))
    packer = VideoRepacker(RUNG, configuration_of(packets[0]), CADENCE)
    return packer, [packer.take(each) for each in packets]


@pytest.mark.parametrize("container", ["mpegts", "flv"])
def test_the_origin_gets_the_very_bytes_that_the_encoder_would_have_uploaded(video, container):
    encoder, frames, chunks = video
    pieces = muxed(container, encoder.header, frames)
    packer, taken = repacked(container, pieces)
    assert all(len(piece) > len(frame.sample) for piece, frame in zip(pieces, frames, strict=True))
    assert packer.init == encoder.init
    assert [chunk for each in taken for chunk in each.chunks] == chunks
    assert [each.frame for each in taken] == frames
    assert not any(each.damage_s for each in taken)


def test_one_lost_packet_spoils_the_pictures_up_to_the_next_key_frame(video):
    encoder, frames, _ = video
    pieces = muxed("mpegts", encoder.header, frames)
    pieces[15] = pieces[15][: -2 * TS_BYTES] + pieces[15][-TS_BYTES:]
    assert [each.damage_s for each in repacked("mpegts", pieces)[1] if each.damage_s] == [pytest.approx((0.6, 0.8))]


@given(lost=st.sets(st.integers(1, 38)))
def test_whichever_frames_are_lost_each_segment_is_whole_or_absent(video, lost):
    encoder, frames, _ = video
    kept = [index for index in range(40) if index not in lost]
    packer, taken = repacked("flv", muxed("flv", encoder.header, [frames[index] for index in kept]))
    samples = {}
    for chunk in ChunkReader(packer.header).feed(b"".join(chunk.data for each in taken for chunk in each.chunks)):
        samples |= dict(enumerate(chunk.samples, round(chunk.start_s * 25)))
    assert list(samples) == [index for index in range(40) if index // 10 in {each // 10 for each in kept}]
    assert all(samples[index] == frames[index].sample for index in kept)
    spoilt = {index for index in kept if lost & {*range(index - index % 10, index)}}
    spans = [[round(25 * time_s) for time_s in each.damage_s] for each in taken if each.damage_s]
    assert {index for index in kept if any(first <= index < end for first, end in spans)} == spoilt


@pytest.mark.parametrize("container", ["mpegts", "flv"])
@pytest.mark.parametrize("lost", [range(0), range(22, 25)])
def test_sound_keeps_its_time_and_its_gaps_are_filled(container, lost):
    encoder, frames = SoundEncoder(SOUND, CADENCE), []
    encoder.on_coded = frames.append
    chunks = encoder.encode_until(0) + encoder.encode_until(1.3)
    pieces = muxed(container, encoder.header, [each for index, each in enumerate(frames) if index not in lost])
    packer = SoundRepacker(SoundEncoder(SOUND, CADENCE))
    again = [chunk for each in read_packets(container, io.BytesIO(b"".join(pieces))) for chunk in packer.take(each)]
    sent, received = (ChunkReader(encoder.header).feed(b"".join(c.data for c in each[:14])) for each in (chunks, again))
    assert [each.start_s for each in received] == [each.start_s for each in sent]
    pairs = zip(*([sample for chunk in each for sample in chunk.samples] for each in (sent, received)), strict=True)
    assert [index for index, (ours, theirs) in enumerate(pairs) if ours != theirs] == list(lost)
