"""The `viewers:` section, which all stages share."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle, islice
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from minicast.experiments.scenario.fields import Duration, InputPath, Name, Rate, Section, Share, Unused, default
from minicast.experiments.scenario.network import Queue
from minicast.experiments.scenario.traces import TraceSettings, replaced_by
from minicast.experiments.scenario.video import VideoSettings

CROWD, _DECODING_IN_A_CROWD = 32, 4
MOST_FOLLOWED = 200
"""The most viewers for all of whom the model logs buffers and links over time."""
_MOST_VIEWERS = 100_000
REAL_TIME = "webrtc", "moq"
"""The protocols that push each frame as it is made."""
MOQ_AIM_S = 0.1
_PROTOCOL_OF: dict[str, "Protocol"] = {"hls.js": "hls", "browser": "webrtc"}


def _check_uplink(rate_bps: float) -> float:
    if not rate_bps:
        raise ValueError("viewers need an uplink for their requests. Give it a rate above 0")
    return rate_bps


def _check_aim(latency_s: float) -> float:
    if not latency_s:
        raise ValueError("no player can aim at no latency. Give a time above 0")
    return latency_s


def _typed(written: Any) -> Any:
    """A player's settings have no schema here, so what looks like a number or a truth value is one."""
    if isinstance(written, dict):
        return {key: _typed(value) for key, value in written.items()}
    if isinstance(written, list):
        return [_typed(value) for value in written]
    if not isinstance(written, str):
        return written
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := kind(written)):
                return number
    return {"true": True, "false": False}.get(written.lower(), str(written))


Count = Annotated[int, Field(ge=0, le=_MOST_VIEWERS)]
Uplink = Annotated[Rate, AfterValidator(_check_uplink)]
Aim = Annotated[Duration, AfterValidator(_check_aim)]
Protocol = Literal["dash", "hls", "webrtc", "moq"]
Http = Literal["1.1", "2", "3"]


class PlayerSettings(Section):
    """May be written as its name alone."""

    bare_key = "name"
    name: Literal["builtin", "dash.js", "shaka", "hls.js", "browser"] | None = None
    """All but the first run in headless Chromium. `browser` is its own WebRTC, and the default for that protocol.
    For the others, the default is `builtin`."""
    page: InputPath | None = None
    """In place of a name: an HTML page with a player of your own."""
    settings: Annotated[dict[str, Any], BeforeValidator(_typed)] = default({})
    """Handed to a player in a browser, in its own terms."""

    @model_validator(mode="after")
    def _check_choice(self) -> "PlayerSettings":
        if self.name and self.page:
            raise ValueError("a player has a name or a page. Leave one out")
        if self.page and self.page.is_dir():
            raise ValueError(f"{self.page} is a folder. Name the HTML file in it")
        return self

    def unused(self) -> Iterator[Unused]:
        if not self.page and self.name in (None, "builtin", "browser"):
            yield Unused("settings", "this player takes only the keys of `viewers`")


class GroupSettings(Section):
    """Viewers that differ from the others. A key that is left out is that of `viewers`."""

    name: Name
    """Under it, the results give the group's own metrics."""
    count: Count = 1
    rate: Rate | None = None
    trace: TraceSettings | None = None
    """It replaces a rate that the group does not give itself."""
    stagger: bool | None = None
    same_trace: bool | None = None
    uplink: Uplink | None = None
    delay: Duration | None = None
    jitter: Duration | None = None
    loss: Share | None = None
    queue: Queue | None = None
    cell: Name | None = None
    protocol: Protocol | None = None
    http: Http | None = None
    player: PlayerSettings | None = None
    latency: Aim | None = None
    buffer: Duration | None = None
    """It replaces a latency that the group does not give itself."""
    catch_up: Share | None = None
    max_drift: Duration | None = None
    decode: Annotated[int, Field(ge=1)] | None = None

    def own_keys(self) -> dict[str, Any]:
        """With those that its own displace."""
        own = {key: value for key, value in self if value is not None and key not in ("name", "count")}
        displaced = {other: None for key, other in (("trace", "rate"), ("buffer", "latency")) if key in own}
        if self.trace and not self.trace.has("rate"):
            del displaced["rate"]
        return displaced | own


class ViewerSettings(Section):
    """The viewers, their access links and their players."""

    count: Count = 4
    """With groups it is their sum, and need not be given."""
    rate: Rate | None = None
    """Toward each viewer. It replaces a trace of rates."""
    trace: TraceSettings | None = None
    """Its rates hold toward each viewer, and its delay and loss replace `delay` and `loss`. Without rates from either
    key, a trace is generated for each viewer: log-normal around 1.8 Mbit/s, with an outage of 0.1 to 0.6 s about every
    25 s, and not fitted to measurements."""
    stagger: bool = True
    """Whether the viewers after the first enter the trace at points of their own, drawn from the seed."""
    same_trace: bool = False
    """Whether all follow the first viewer's trace, generated or given, in step. It replaces `stagger`."""
    uplink: Uplink = default("5Mbit")
    """From each viewer."""
    delay: Duration = default("20ms")
    """One way, in each direction."""
    jitter: Duration = default("0ms")
    loss: Share = default("0%")
    """In each direction."""
    queue: Queue | None = None
    """Toward each viewer: in packets, bytes, or time at the mean rate."""
    cell: Name | None = None
    """One of `network.cells`, which their downloads share; a `radio` carries both directions. They join its `switch`,
    if it has one, and get no generated trace."""
    protocol: Protocol | None = None
    """By default `dash`, or what the player speaks. `video.delivery` makes `dash` and `hls` low-latency."""
    http: Http = "1.1"
    """Versions 2 and 3 come over TLS from Caddy, which stands before the server."""
    player: PlayerSettings = default({})
    latency: Aim | None = None
    """The player's aim, in its own terms. It replaces `buffer`. By default, a browser's player follows the manifest,
    WebRTC's jitter buffer chooses for itself, and MoQ aims at 100ms."""
    buffer: Duration | None = None
    """Video that a player aims to have left when more arrives. By default two segments, or 250ms for low latency."""
    catch_up: Share = default("20%")
    """How much faster than real time a player may run to regain the live edge."""
    max_drift: Duration = default("4s")
    """A player that is this much further behind than it aims to be skips ahead."""
    decode: Annotated[int, Field(ge=1)] = 8
    """At most this many viewers decode and measure latency. The others fetch and play without pictures. In a crowd of
    more than 32, the default is 4. With more than 200, the model logs buffers and links over time only for these.
    It holds for each group, and browsers always decode."""
    groups: list[GroupSettings] = default([])
    """Viewers that differ, side by side in one run. Those who arrive later join the groups in turn."""
    _count_is_overruled: bool = False

    @field_validator("groups")
    @classmethod
    def _check_names(cls, groups: list[GroupSettings]) -> list[GroupSettings]:
        names = [group.name for group in groups]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two groups are named '{repeated}'. Give each its own name")
        return groups

    @model_validator(mode="after")
    def _fill_in_counts(self) -> "ViewerSettings":
        count = sum(group.count for group in self.groups) if self.groups else self.count
        if count > _MOST_VIEWERS:
            raise ValueError(f"the groups add up to more than {_MOST_VIEWERS} viewers. Make them smaller")
        self._count_is_overruled = count != self.count and "count" in self.model_fields_set
        filled = {"count": count} if self.groups else {}
        if count > CROWD and "decode" not in self.model_fields_set:  # one that decodes costs as much as ten others
            filled["decode"] = _DECODING_IN_A_CROWD
        return self.model_copy(update=filled) if filled else self

    def notes(self) -> Iterator[str]:
        if self._count_is_overruled:
            yield f"The groups add up to {self.count} viewers, which takes the place of `viewers.count`."

    def unused(self) -> Iterator[Unused]:
        kinds = self.kinds()
        for key in sorted(GroupSettings.model_fields.keys() - {"name", "count"}):
            heeding = [each for index, each in enumerate(kinds) if not self._is_displaced(key, index)]
            reasons = [each.why_unused(key) for each in heeding]
            if all(reasons):
                yield Unused(key, str(reasons[0]) if reasons else "every group has its own")
            for index, kind in enumerate(kinds if self.groups else ()):
                if reason := kind.why_unused(key):
                    yield Unused(f"groups.{index}.{key}", reason)

    def _is_displaced(self, key: str, index: int) -> bool:
        return bool(self.groups) and key in self.groups[index].own_keys()

    def why_unused(self, key: str) -> str | None:
        followed = None if self.rate is not None and self.trace and self.trace.has("rate") else self.trace
        if key == "trace" and self.rate is not None and not followed:
            return "`rate` replaces it"
        if key in ("delay", "loss") and key in replaced_by(followed):
            return "`trace` replaces it"
        if key == "stagger" and not followed:
            return "the viewers share no trace"
        if key == "stagger" and self.same_trace:
            return "`same_trace` replaces it"
        if key == "same_trace" and self.rate is not None and not followed:
            return "`rate` replaces any trace"
        if key == "same_trace" and self.cell and not followed:
            return "viewers in a cell get no generated trace"
        if key == "http" and self.is_real_time:
            return f"{self.chosen_protocol} brings no video over HTTP"
        if key == "max_drift" and self.chosen_protocol == "moq":
            return "under MoQ, the aim decides what is late"
        if key == "buffer" and self.latency:
            return "`latency` replaces it"
        if key in ("catch_up", "max_drift", "decode") and self.in_browser:
            return "it is for the built-in player"
        return None

    def kinds(self) -> list["ViewerSettings"]:
        """The settings of each group, or else these alone."""
        return [self.model_copy(update={**group.own_keys(), "groups": []}) for group in self.groups] or [self]

    def members(self, count: int) -> list[tuple[str | None, "ViewerSettings"]]:
        """The group and the settings of each of the first so many viewers."""
        if not self.groups:
            return [(None, self)] * count
        pairs = [(group.name, kind) for group, kind in zip(self.groups, self.kinds(), strict=True)]
        listed = [pair for pair, group in zip(pairs, self.groups, strict=True) for _ in range(group.count)]
        return [*listed[:count], *islice(cycle(pairs), max(0, count - len(listed)))]

    @property
    def gives_rate(self) -> bool:
        return self.rate is not None or bool(self.trace and self.trace.has("rate"))

    @property
    def is_crowd(self) -> bool:
        return self.count > CROWD

    @property
    def chosen_protocol(self) -> Protocol:
        return self.protocol or _PROTOCOL_OF.get(self.player.name or "", "dash")

    @property
    def is_real_time(self) -> bool:
        return self.chosen_protocol in REAL_TIME

    @property
    def player_name(self) -> str:
        if self.player.page:
            return self.player.page.name
        return self.player.name or ("browser" if self.protocol == "webrtc" else "builtin")

    @property
    def in_browser(self) -> bool:
        return bool(self.player.page) or self.player_name != "builtin"

    def protocols(self) -> set[Protocol]:
        return {kind.chosen_protocol for kind in self.kinds()}

    def buffer_s(self, video: VideoSettings) -> float:
        if aim_s := self.latency or (self.buffer is None and self.chosen_protocol == "moq" and MOQ_AIM_S):
            return max(0.0, aim_s - self._piece_s(video))
        if self.buffer is not None:
            return self.buffer
        return 0.25 if video.low_latency else 2 * video.segment

    def aim_s(self, video: VideoSettings) -> float | None:
        """For a player that takes a latency. None leaves it to the player."""
        return self.latency or (None if self.buffer is None else self.buffer + self._piece_s(video))

    def builtin_aim_s(self, video: VideoSettings) -> float:
        return self.buffer_s(video) + self._piece_s(video)

    def _piece_s(self, video: VideoSettings) -> float:
        return (1 if self.is_real_time else video.chunk_frames) / video.fps
