"""The `video:` and `viewers:` sections, which all stages share."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from minicast.algorithms.edge.ladders import LADDERS
from minicast.common.units import format_duration, format_rate, parse_rate
from minicast.experiments.scenario.fields import Duration, InputPath, Rate, Section, Share, Unused, default
from minicast.experiments.scenario.network import Queue, TraceSettings

_HEIGHT_UP_TO_BPS = ((350e3, 180), (800e3, 270), (1600e3, 360), (3000e3, 540), (5000e3, 720))
CROWD, _DECODING_IN_A_CROWD = 32, 4
MOST_FOLLOWED = 200
"""The most viewers for all of whom the model logs buffers and links over time."""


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


class VideoSettings(Section):
    source: InputPath | None = None
    """Any clip, which is looped. By default, an excerpt of Big Buck Bunny."""
    ladder: Annotated[list[RungSettings], Field(min_length=1, max_length=16)] = default(
        ["250kbit", "600kbit", "1200kbit"]
    )
    """Kept in order of rate, lowest first. Or a published ladder: zencoder, youtube, netflix, ibm or stohr."""
    fps: Annotated[int, Field(ge=1, le=120)] = 25
    segment: Duration = default("1s")
    """A whole number of frames. Each segment starts with a key frame."""
    delivery: Literal["segments", "low-latency"] = "segments"
    """Whole segments, or CMAF chunks that are passed on while their segment is still being made."""
    chunk: Duration = default("80ms")
    """For low-latency delivery; rounded to whole frames."""
    preset: Literal["ultrafast", "superfast", "veryfast", "faster", "fast", "medium"] = "superfast"
    """x264's trade of CPU time for quality."""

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
        if abs(self.segment * self.fps - self.segment_frames) > 0.05:
            nearest = format_duration(round(self.segment_frames / self.fps, 4))
            raise ValueError(
                f"a segment of {format_duration(self.segment)} is not a whole number of frames at {self.fps} fps. "
                f"Use {nearest}, or another fps"
            )
        return self

    def unused(self) -> Iterator[Unused]:
        if not self.low_latency:
            yield Unused("chunk", "only low-latency delivery has chunks")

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


class ViewerSettings(Section):
    """The viewers, their access links and their players."""

    count: Annotated[int, Field(ge=0, le=100_000)] = 4
    rate: Rate | None = None
    """Toward each viewer. It replaces any trace."""
    trace: TraceSettings | None = None
    """A bandwidth trace. By default, one is generated for each viewer: log-normal around 1.8 Mbit/s, with an outage of
    0.1 to 0.6 s about every 25 s, and not fitted to measurements."""
    stagger: bool = True
    """Whether the viewers after the first enter the trace at points of their own, drawn from the seed."""
    uplink: Rate = default("5Mbit")
    """From each viewer."""
    delay: Duration = default("20ms")
    """One way, in each direction."""
    jitter: Duration = default("0ms")
    loss: Share = default("0%")
    """In each direction."""
    queue: Queue | None = None
    """Toward each viewer: in packets, bytes, or time at the mean rate."""
    buffer: Duration | None = None
    """Video that a player aims to have left when more arrives. By default two segments, or 250ms for low latency."""
    catch_up: Share = default("20%")
    """How much faster than real time a player may run to regain the live edge."""
    max_drift: Duration = default("4s")
    """A player that is this much further behind than it aims to be skips ahead."""
    decode: Annotated[int, Field(ge=1)] = 8
    """At most this many viewers decode and measure latency. The others fetch and play without pictures. In a crowd of
    more than 32, the default is 4. With more than 200, the model logs buffers and links over time only for these."""

    @model_validator(mode="after")
    def _decode_fewer_in_a_crowd(self) -> "ViewerSettings":
        """One viewer that decodes costs as much as ten that do not."""
        if self.is_crowd and "decode" not in self.model_fields_set:
            return self.model_copy(update={"decode": _DECODING_IN_A_CROWD})
        return self

    def unused(self) -> Iterator[Unused]:
        if self.rate is not None:
            yield Unused("trace", "`rate` replaces it")
        if self.rate is not None or self.trace is None:
            yield Unused("stagger", "the viewers share no trace")

    @property
    def is_crowd(self) -> bool:
        return self.count > CROWD

    @field_validator("uplink")
    @classmethod
    def _check_uplink(cls, rate_bps: float) -> float:
        if not rate_bps:
            raise ValueError("viewers need an uplink for their requests. Give it a rate above 0")
        return rate_bps

    def buffer_s(self, video: VideoSettings) -> float:
        if self.buffer is not None:
            return self.buffer
        return 0.25 if video.low_latency else 2 * video.segment
