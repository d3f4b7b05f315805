import io
import subprocess
from contextlib import suppress

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.media.codecs.video import TrackDecoder, TrackEncoder
from minicast.media.measure.stamp import plane_of, read_stamp, stamp_frame
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, read_init
from minicast.media.source.clip import open_clip, prepare_source
from minicast.media.track import Cadence, Rung

FRAMES = range(7, 100)


@pytest.fixture(scope="module")
def encoded():
    """Real footage at the default ladder's lowest rung, begun in the middle of a segment."""
    encoder = TrackEncoder(Rung("low", 250e3, 320, 180), Cadence(25, 25, 2))
    chunks = []
    for index, frame in zip(FRAMES, prepare_source(open_clip(None), (640, 360), 25, 30).frames(), strict=False):
        stamp_frame(frame, 40 * index, 320)
        chunks.append(encoder.encode(frame, index))
    return encoder.init, [chunk for chunk in chunks if chunk]


def test_each_segment_decodes_alone_with_every_stamp(encoded):
    init, chunks = encoded
    header = read_init(init)
    for number in range(4):
        decoder = TrackDecoder(header)
        data = b"".join(chunk.data for chunk in chunks if chunk.number == number)
        samples = [sample for chunk in ChunkReader(header).feed(data) for sample in chunk.samples]
        stamps = [read_stamp(plane_of(decoder.decode(sample))) for sample in samples]
        assert stamps == [40 * index for index in FRAMES if index // 25 == number]


def test_ffmpeg_reads_the_same_times_key_frames_and_rate(encoded):
    init, chunks = encoded
    with av.open(io.BytesIO(init + b"".join(chunk.data for chunk in chunks))) as container:
        packets = [packet for packet in container.demux() if packet.size]
    assert [packet.pts * packet.time_base * 25 for packet in packets] == list(FRAMES)
    assert [index for index, packet in zip(FRAMES, packets, strict=True) if packet.is_keyframe] == [7, 25, 50, 75]
    assert sum(packet.size for packet in packets) * 8 * 25 / len(FRAMES) == pytest.approx(250e3, rel=0.15)


@given(step=st.integers(1, 5000))
def test_chunks_are_found_however_the_bytes_are_cut(encoded, step):
    init, chunks = encoded
    data = b"".join(chunk.data for chunk in chunks[:4])
    reader = ChunkReader(read_init(init))
    found = [chunk for start in range(0, len(data), step) for chunk in reader.feed(data[start : start + step])]
    assert [round(chunk.start_s * 25) for chunk in found] == [7, 8, 10, 12]
    assert reader.between_chunks


@given(changes=st.dictionaries(st.integers(0, 700), st.integers(0, 255), min_size=1, max_size=20))
def test_damaged_boxes_give_a_result_or_a_clear_error(encoded, changes):
    init, chunks = encoded
    for data, read in ((init, read_init), (chunks[0].data[:130], ChunkReader(read_init(init)).feed)):
        damaged = bytes(changes.get(index, byte) for index, byte in enumerate(data))
        with suppress(MalformedMediaError):
            assert read(damaged + chunks[0].data[130:]) is not None


def test_fragments_written_by_ffmpeg_are_read():
    command = "ffmpeg -v error -f lavfi -i testsrc=160x90:r=25:d=2 -pix_fmt yuv420p -tune zerolatency -g 25"
    command += " -movflags frag_keyframe+empty_moov+default_base_moof -f mp4 -"
    data = subprocess.run(command.split(), capture_output=True, check=True).stdout
    header = read_init(data)
    chunks = ChunkReader(header).feed(data)
    assert [(chunk.start_s, chunk.duration_s, len(chunk.samples)) for chunk in chunks] == [(0, 1, 25), (1, 1, 25)]
    assert TrackDecoder(header).decode(chunks[1].samples[0]).width == 160
