"""Whether pictures can be read, encoded, decoded and scored."""

import shutil
from collections.abc import Callable
from typing import Literal

from minicast.experiments.doctor.check import Check, attempt

_SIZE = (128, 72)
_FPS = 5
_BITRATE_BPS = 100e3


def ffmpeg() -> Check:
    if not shutil.which("ffmpeg"):
        return Check("ffmpeg", "limited", "not installed, so no video", "Run ./run setup, or: apt install ffmpeg")
    trial = attempt("ffmpeg", "-nostdin", "-f", "lavfi", "-i", "color=d=0.1", "-c:v", "libx264", "-f", "null", "-")
    if trial.returncode:
        complaint = trial.stderr.strip().rpartition("\n")[2]
        fix = "Use Debian's or Ubuntu's ffmpeg package."
        return Check("ffmpeg", "limited", f"it cannot encode with libx264: {complaint}", fix)
    return Check("ffmpeg", "ok", " ".join(trial.stderr.split()[1:3]) + ", encodes with libx264")


def encoders() -> Check:
    fix = "Run ./run setup for tested versions, or: pip install --force-reinstall --only-binary av av"
    try:
        import av

        trials = _trials()
    except Exception as error:  # whatever a release of a library has broken
        return Check("encoders", "limited", f"no video, since the default footage cannot be read: {error}", fix)
    faults = []
    for name, trial in trials.items():
        try:
            if not trial():
                faults.append(f"{name} gave nothing")
        except Exception as error:
            faults.append(f"{name} failed: {error}")
    if faults:
        return Check("encoders", "limited", f"with PyAV {av.__version__}, {'; '.join(faults)}", fix)
    return Check("encoders", "ok", f"PyAV {av.__version__} did {', '.join(trials)}")


def _trials() -> dict[str, Callable[[], object]]:
    from minicast.media.codecs.sound import SoundEncoder, SoundReader, SoundTrack
    from minicast.media.codecs.svc.layers import LayerEncoder, LayerFormat
    from minicast.media.codecs.video import TrackDecoder, TrackEncoder
    from minicast.media.measure.quality import vmaf_scores
    from minicast.media.packaging.cmaf import ChunkReader
    from minicast.media.source.clip import open_clip, prepare_source
    from minicast.media.track import Cadence, Rung

    picture = next(prepare_source(open_clip(None), _SIZE, _FPS, 1).frames())

    def video(codec: Literal["h264", "vp9", "av1"]) -> object:
        encoder = TrackEncoder(Rung("trial", _BITRATE_BPS, *_SIZE, codec=codec), Cadence(_FPS, 1, 1))
        encoded = encoder.encode(picture, 0)
        chunks = ChunkReader(encoder.header).feed(encoded.data if encoded else b"")
        return TrackDecoder(encoder.header).decode(chunks[0].samples[0])

    def sound(codec: Literal["aac", "opus"]) -> object:
        encoder = SoundEncoder(SoundTrack("trial", _BITRATE_BPS, kind="audio", codec=codec), Cadence(_FPS, 1, 1))
        encoder.encode_until(0)
        data, reader = b"".join(each.data for each in encoder.encode_until(1)), SoundReader(encoder.header)
        return [mark for chunk in ChunkReader(encoder.header).feed(data) for mark in reader.read(chunk)]

    def layers() -> object:
        layout = LayerFormat(*_SIZE, _FPS, 1, (_BITRATE_BPS, _BITRATE_BPS))
        encoder = LayerEncoder(layout)
        encoder.add(picture)
        return TrackDecoder(layout.header).decode(encoder.end_segment()[0][0])

    return {
        "H.264": lambda: video("h264"),
        "VP9": lambda: video("vp9"),
        "AV1": lambda: video("av1"),
        "AAC": lambda: sound("aac"),
        "Opus": lambda: sound("opus"),
        "layered VP9": layers,
        "VMAF": lambda: vmaf_scores([(picture, picture)]),
    }
