"""The `relay:` section."""

import math
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, field_validator, model_validator

from minicast.experiments.scenario.fields import Duration, Name, PolicyName, Rate, Section, Share, default

BUSIEST = "busiest"


def _as_range(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given, given
    if len(given) != 2:
        raise ValueError("a range has two ends. Write one value, or [least, most]")
    return given


End = TypeVar("End")
Range = Annotated[tuple[End, End], BeforeValidator(_as_range), AfterValidator(lambda ends: (min(ends), max(ends)))]


class PathSettings(Section):
    """A kind of link. Each value is one for all, or `[least, most]` to be drawn from for each link."""

    rate: Range[Rate] = default(["4Mbit", "10Mbit"])
    delay: Range[Duration] = default(["10ms", "50ms"])
    """One way."""
    loss: Range[Share] = default(["0%", "1%"])
    """In each direction."""


class UplinkSettings(PathSettings):
    rate: Range[Rate] = default("10Mbit")
    delay: Range[Duration] = default("0ms")
    loss: Range[Share] = default("0%")


class DirectSettings(PathSettings):
    """As slow and lossy as two average relay hops, so relays gain only by being chosen well and by splitting TCP."""

    delay: Range[Duration] = default(["20ms", "100ms"])
    loss: Range[Share] = default(["0%", "2%"])


class OnwardSettings(PathSettings):
    rate: Range[Rate] | None = None  # type: ignore[assignment]
    """By default four times `relay_capacity`, since segments come in bursts."""


class SenderSettings(Section):
    """May be written as its name alone, which is also its channel's."""

    name: Name
    popularity: Annotated[float, Field(gt=0, le=1e12)] | None = None
    """Its usual audience, which weights its cost. By default drawn from a Pareto law."""
    viewers: Annotated[int, Field(ge=0)] | None = None
    """How many of `viewers.count` watch it. The channels without a number take the rest in turn."""
    at: Duration | None = None
    """When its channel opens."""

    bare_key = "name"


class FaultSettings(Section):
    """A relay is killed, or all its links take this rate, delay or loss."""

    at: Duration
    relay: Name = BUSIEST
    """A name, or `busiest`: the one with the most viewers in the best plan for that moment, whatever the policy."""
    lasts: Duration | None = None
    """By default, to the end."""
    kill: bool = False
    rate: Rate | None = None
    delay: Duration | None = None
    loss: Share | None = None

    @model_validator(mode="after")
    def _need_one_effect(self) -> "FaultSettings":
        if self.kill == any(value is not None for value in (self.rate, self.delay, self.loss)):
            raise ValueError("a fault kills a relay or degrades it. Give either `kill: true`, or a rate, delay or loss")
        return self

    @property
    def until_s(self) -> float:
        return math.inf if self.lasts is None else self.at + self.lasts

    def holds_at(self, time_s: float) -> bool:
        return self.at <= time_s < self.until_s


class RelaySettings(Section):
    policy: PolicyName = "hybrid"
    broadcasters: int | list[SenderSettings] = 6
    """How many (b1, b2, ...), or a list. Each uploads the whole of `video.ladder`."""
    publishers: int | list[SenderSettings] = 0
    """Hosts (p1, p2, ...) on which a stock encoder, run as a command, publishes to rtmp://10.255.0.1/live/NAME."""
    publisher_rate: Rate | None = None
    """What the plan sets aside for each publisher. By default, the same as for a broadcaster."""
    relays: int | list[Name] = 4
    """How many (r1, r2, ...), or their names."""
    servers: int | list[Name] = 2
    """How many (u1, u2, ...), or their names. If these are hosts of `network:`, no links are generated."""
    join_within: Duration = default("0s")
    """Channels open at even intervals over this time."""
    watch: bool = True
    """Whether `viewers` watch at the origin. They take the channels in turn: publishers first, then the most popular.
    A chain that ends with `edge`, `multicast` or `live` has that stage's viewers instead."""

    relay_capacity: Rate | None = None
    """What one relay may pass to one server. By default, all these links together hold every stream twice."""
    server_capacity: Rate | None = None
    """What one server may take in. By default, half as much again as an equal share."""
    load_growth: Annotated[float, Field(ge=0, le=100)] = 0
    """A stream takes its bitrate times `1 + load_growth * log2(1 + popularity)` of `server_capacity`, since a popular
    one is transcoded into more versions."""
    beta: Annotated[float, Field(ge=0, lt=1)] = 0
    """In a channel's popularity, the weight of the viewers that the origin counts. Its usual audience has the rest."""
    probing: Literal["active", "passive"] = "active"
    """Hops are measured with echoes, or from the uploads that cross them. Publishers always send echoes."""
    server_choice: Literal["controller", "relay"] = "controller"
    """Who picks the server when a bandit sends a channel that no plan includes through a relay."""
    period: Duration = default("5s")
    """Between plans."""
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.4
    """The weight of delay in a hop's cost. Loss has the rest."""
    loss_as_delay: Duration = default("25ms")
    """The delay that 1% of loss counts as, in a hop's cost."""
    candidates: Annotated[int, Field(ge=2, le=32)] = 4
    """The most paths that a bandit chooses among: the planned one, the one in use, a direct one, and other relays."""
    deadline: Duration | None = None
    """An upload that is not acknowledged this long after its segment ends is late. By default, one segment."""
    bar: Duration = default("8s")
    """How long a failed or late path is barred. If it fails again, it is barred for twice as long."""

    region_size: Annotated[int, Field(ge=1)] = 3
    """How many broadcasters share a switch, and its links to the relays and servers."""
    uplink: UplinkSettings = default({})
    """From a broadcaster to its region."""
    direct: DirectSettings = default({})
    """From a region to a server."""
    to_relay: PathSettings = default({})
    """From a region to a relay."""
    from_relay: OnwardSettings = default({})
    """From a relay to a server."""
    origin_rate: Rate | None = None
    """From each server's site to the origin. By default unlimited, so large segments cross it as one burst."""
    path_lifetime: Duration = default("40s")
    """The mean time after which a link other than an uplink is drawn afresh; 0s for never."""
    faults: list[FaultSettings] = default([])

    @field_validator("broadcasters", "publishers", "relays", "servers", mode="wrap")
    @classmethod
    def _check_count(cls, given: Any, _: Any, info: Any) -> Any:
        """Chooses between a count and a list here, so that an error speaks only of the form that was written."""
        members: int | list
        if isinstance(given, list):
            members = (_NAMES if info.field_name in ("relays", "servers") else _BROADCASTERS).validate_python(given)
            count = len(members)
        elif str(given).isdecimal():
            members = count = int(given)
        else:
            raise ValueError(f"'{given}' is neither a count nor a list. Write it like 4 or [a, b]")
        least, most = _COUNTS[info.field_name]
        if not least <= count <= most:
            raise ValueError(f"there cannot be {count} {info.field_name}. Use {least} to {most}")
        return members

    @field_validator("period", "deadline", "bar")
    @classmethod
    def _check_time(cls, seconds: float | None) -> float | None:
        if seconds is not None and seconds < 0.05:
            raise ValueError("this is too short. Use at least 50ms")
        return seconds


_COUNTS = {"broadcasters": (0, 100_000), "publishers": (0, 100), "relays": (0, 1000), "servers": (1, 100)}
_NAMES = TypeAdapter(list[Name])
_BROADCASTERS = TypeAdapter(list[SenderSettings])
