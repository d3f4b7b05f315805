"""The `video:` section, which all stages share."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, field_validator, model_validator

from minicast.algorithms.edge.ladders import LADDERS
from minicast.common.units import format_duration, format_rate, parse_rate
from minicast.experiments.scenario.fields import ON_OR_OFF, Duration, InputPath, Offset, Rate, Section, Unused, default
from minicast.media.track import exact_rate

_HEIGHT_UP_TO_BPS = ((350e3, 180), (800e3, 270), (1600e3, 360), (3000e3, 540), (5000e3, 720))
_NTSC = 1000 / 1001


class RungSettings(Section):
    """One step of the bitrate ladder. May be written as its rate alone."""

    rate: Rate
    height: Annotated[int, Field(ge=64, le=4320)] = default(None)
    """Pixels on the shorter side; the clip keeps its shape. By default, a size that suits the rate."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_height(cls, given: Any) -> Any:
        given = given if isinstance(given, dict) else {"rate": given}
        if given.get("height") is not None:
            return {**given, "height": str(given["height"]).removesuffix("p")}
        rate_bps = parse_rate(given["rate"]) if "rate" in given else 0
        return {**given, "height": next((height for limit, height in _HEIGHT_UP_TO_BPS if rate_bps <= limit), 1080)}

    @field_validator("rate")
    @classmethod
    def _check_rate(cls, rate_bps: float) -> float:
        if not 10e3 <= rate_bps <= 200e6:
            raise ValueError(f"video cannot be encoded at {format_rate(rate_bps)}. Use 10kbit to 200Mbit")
        return rate_bps


class AudioSettings(Section):
    """One channel at 48 kHz, with a time mark four times a second. May be written as its codec alone."""

    bare_key = "codec"
    codec: Literal["aac", "opus"] = "aac"
    rate: Rate = default("64kbit")
    offset: Offset = default("0ms")
    """Puts the sound so much behind the picture, or ahead if negative, as a faulty source would."""

    @field_validator("rate")
    @classmethod
    def _check_rate(cls, rate_bps: float) -> float:
        if not 32e3 <= rate_bps <= 256e3:
            raise ValueError(f"sound cannot be encoded at {format_rate(rate_bps)}. Use 32kbit to 256kbit")
        return rate_bps


class EncoderSettings(Section):
    """Your own encoder. May be written as its command alone."""

    bare_key = "run"
    run: str
    """A shell command that reads stamped Y4M on standard input, and uploads DASH to `$MINICAST_INGEST`."""
    folder: InputPath = default(".")
    """Where it runs."""


class IngestSettings(Section):
    """How the broadcaster uploads. May be written as its protocol alone."""

    bare_key = "protocol"
    protocol: Literal["http", "rtmp", "srt"] = "http"
    """The last two send each frame as it is encoded, and the origin packs it without encoding it again."""
    latency: Duration = default("120ms")
    """SRT holds every packet this long, and gives up on one that takes longer to mend."""

    @field_validator("latency")
    @classmethod
    def _check_latency(cls, latency_s: float) -> float:
        if not 0.001 <= latency_s <= 8:
            raise ValueError(f"SRT cannot hold packets for {format_duration(latency_s)}. Use 1ms to 8s")
        return latency_s

    def unused(self) -> Iterator[Unused]:
        if self.protocol != "srt":
            yield Unused("latency", "only SRT has one")


class VideoSettings(Section):
    source: InputPath | None = None
    """Any clip, which is looped. By default, an excerpt of Big Buck Bunny."""
    ladder: Annotated[list[RungSettings], Field(min_length=1, max_length=16)] = default(
        ["250kbit", "600kbit", "1200kbit"]
    )
    """Kept in order of rate, lowest first. Or a published ladder: zencoder, youtube, netflix, ibm or stohr."""
    codec: Literal["h264", "vp9", "av1"] = "h264"
    fps: Annotated[float, Field(ge=1, le=120), PlainSerializer(lambda fps: fps)] = 25
    """Also a fraction. 29.97 stands for 30000/1001, and 23.976 and 59.94 likewise."""
    segment: Duration = default("1s")
    """A whole number of frames. Each segment starts with a key frame."""
    delivery: Literal["segments", "low-latency"] = "segments"
    """Whole segments, or CMAF chunks that are passed on while their segment is still being made."""
    chunk: Duration = default("80ms")
    """For low-latency delivery; rounded to whole frames."""
    preset: Literal["ultrafast", "superfast", "veryfast", "faster", "fast", "medium"] = "superfast"
    """x264's trade of CPU time for quality. The other codecs take a speed to match."""
    audio: Annotated[AudioSettings | None, ON_OR_OFF] = None
    """`true` adds a sound track."""
    ahead: bool = False
    """Encodes up to 30 s of the ladder before the run and releases it in a loop, so that it needs no core."""
    encoder: EncoderSettings | None = None
    """It takes the place of ours, and what it makes reaches viewers unchanged."""
    ingest: IngestSettings = default("http")

    @field_validator("fps", mode="before")
    @classmethod
    def _read_fraction(cls, given: Any) -> Any:
        try:
            return float(Fraction(given)) if isinstance(given, str) and "/" in given else given
        except (ValueError, ArithmeticError):
            raise ValueError("expected a number like 25 or 29.97, or a fraction like 30000/1001") from None

    @field_validator("fps")
    @classmethod
    def _make_exact(cls, fps: float) -> float:
        if fps == round(fps):
            return round(fps)
        ntsc = round(fps) * _NTSC
        return float(exact_rate(ntsc if abs(fps - ntsc) < 0.005 else fps))

    @field_validator("ladder", mode="before")
    @classmethod
    def _look_up_ladder(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if given not in LADDERS:
            raise ValueError(f"expected a list like [250kbit, 600kbit], or one of {', '.join(LADDERS)}")
        return [f"{kbps}kbit" for kbps in LADDERS[given]]

    @field_validator("ladder")
    @classmethod
    def _order_ladder(cls, ladder: list[RungSettings]) -> list[RungSettings]:
        if len({round(rung.rate / 1000) for rung in ladder}) < len(ladder):
            raise ValueError("two rungs have the same rate. Give each its own")
        return sorted(ladder, key=lambda rung: rung.rate)

    @model_validator(mode="after")
    def _check_segment(self) -> "VideoSettings":
        if not 0.1 <= self.segment <= 30:
            raise ValueError(f"a segment cannot last {format_duration(self.segment)}. Use 100ms to 30s")
        is_whole = isinstance(self.fps, int)
        slack_frames = 0.05 if is_whole else 0.05 + self.segment_frames * (1 - _NTSC)
        if abs(self.segment * self.fps - self.segment_frames) > slack_frames:
            nearest = format_duration(round(self.segment_frames / self.fps, 4))
            raise ValueError(
                f"a segment of {format_duration(self.segment)} is not a whole number of frames at {self.fps:.5g} fps. "
                f"Use {nearest}, or another fps"
            )
        return self if is_whole else self.model_copy(update={"segment": self.segment_frames / self.fps})

    def unused(self) -> Iterator[Unused]:
        if not self.low_latency:
            yield Unused("chunk", "only low-latency delivery has chunks")
        if self.encoder:
            reason = "`video.encoder` decides these, and they count only for the size of its pictures and later stages"
            yield Unused("ladder codec preset segment delivery chunk", reason, partly=True)

    @property
    def low_latency(self) -> bool:
        return self.delivery == "low-latency"

    @property
    def segment_frames(self) -> int:
        return max(1, round(self.segment * self.fps))

    @property
    def chunk_frames(self) -> int:
        """How many frames travel together: a whole segment, unless delivery is low-latency."""
        if not self.low_latency:
            return self.segment_frames
        return min(self.segment_frames, max(1, round(self.chunk * self.fps)))
