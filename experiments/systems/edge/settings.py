"""The `edge:` section."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.problem import CostModel
from minicast.algorithms.edge.workload import Taste
from minicast.common.errors import suggest
from minicast.common.units import parse_share
from minicast.experiments.scenario.fields import Duration, InputPath, Name, PolicyName, Rate, Section, Share, default

_NUMBER = r"(\d{1,12}(?:\.\d*)?|\.\d+)"


def parse_cpu(written: str) -> tuple[float, Literal["cores", "tasks"]]:
    match = re.fullmatch(rf"\s*{_NUMBER}\s*(cores?|tasks?)?\s*", written, re.IGNORECASE)
    if not match:
        raise ValueError(f"'{written}' is not an amount of CPU. Write it like 0.5 cores or 3 tasks")
    return float(match[1]), "tasks" if (match[2] or "").lower().startswith("task") else "cores"


def parse_budget(written: str) -> tuple[float, Literal["share", "amount"]]:
    if "%" in written:
        return parse_share(written), "share"
    if not re.fullmatch(rf"\s*{_NUMBER}(e[+-]?\d\d?)?\s*", written):
        raise ValueError(f"'{written}' is not a budget. Write an amount, or a share of the full cost like 50%")
    return float(written), "amount"


def _check_cpu(written: str) -> str:
    parse_cpu(written)
    return written


def _check_budget(written: str) -> str:
    parse_budget(written)
    return written


def _check_deviations(limits: list[float]) -> list[float]:
    if limits[-1] > 100:
        raise ValueError(f"VMAF runs from 0 to 100, so it cannot deviate by {limits[-1]:g}. Write it like [2, 14]")
    return limits


def _check_policy(name: str) -> str:
    if name not in POLICY:
        raise ValueError(f"unknown policy '{name}'. {suggest(name, POLICY)}")
    return name


_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
Cpu = Annotated[str, BeforeValidator(str), AfterValidator(_check_cpu)]
BuiltInPolicy = Annotated[str, AfterValidator(_check_policy)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Range = Annotated[list[Amount], _ONE_OR_MORE, Field(min_length=1, max_length=2), AfterValidator(sorted)]


class CentralSettings(Section):
    cpu: Cpu = "2 tasks"
    """A quota like `0.2 cores`, or room for so many transcodes of the lowest version on any machine."""
    delay: Duration = default("15ms")
    """One way, between the edge and the data centre, which also holds the origin and the allocator."""


class ServerSettings(Section):
    count: Annotated[int, Field(ge=0, le=10_000)] | None = None
    """By default every site of the file, or 3."""
    sites: InputPath | None = None
    """A table of latitude and longitude; by default drawn. Its columns radius_m, cpu and price replace those keys."""
    cpu: Annotated[list[Cpu], _ONE_OR_MORE, Field(min_length=1)] = default("3 tasks")
    """Like `central.cpu`. A list is dealt to the servers in turn."""
    price: Range = default([0.63, 1])
    """One value, or a range to draw from. `edge1` gets the lowest."""
    price_for: Literal["core", "server"] = "core"
    """What `price` buys: one core, or the whole server, which makes the cores of large servers cheap."""
    radius_m: Range = default([450, 750])
    """Within which it takes channels: one value, or a range to draw from."""
    rate: Rate = default("100Mbit")
    """Of each server's link."""


class ChannelSettings(Section):
    count: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """By default one for each row of `popularity` or entry of `viewers`, or 4. At most 100 under `run`."""
    sites: InputPath | None = None
    """A table of the places from which channels are sent; by default drawn. Rows are sampled if `count` differs."""
    popularity: InputPath | None = None
    """A table of each channel's viewers. It replaces `viewers`. Rows are sampled if `count` differs."""
    viewers: Annotated[list[Amount], _ONE_OR_MORE] = default([])
    """Dealt to the channels in turn. By default, from the paper's gamma distribution, of shape 0.399."""
    gamma: Literal["draws", "density"] = "draws"
    """How that gives the viewers: by a draw for each channel, or as its density at the channel's rank."""
    taste: Taste = "middle"
    """Which versions are requested most. Of seven, `middle` is the fourth and `below-middle` the third."""
    sources: Annotated[list[InputPath], _ONE_OR_MORE] = default([])
    """Clips, dealt to the channels in turn and scaled to the shape of `video.source`. Under the `measured` profile,
    each has its own VMAF."""


class EdgeEventSettings(Section):
    """Has one of `fail`, `recover`, `start`, `end`, and `channel` with `viewers`."""

    at: Duration
    fail: Name | None = None
    """A server, which dies without warning."""
    recover: Name | None = None
    start: Name | None = None
    """A channel, which is off the air until then if this is its first start or end."""
    end: Name | None = None
    channel: Name | None = None
    viewers: Amount | None = None

    @model_validator(mode="after")
    def _need_one_action(self) -> "EdgeEventSettings":
        if sum(each is not None for each in (self.fail, self.recover, self.start, self.end, self.channel)) != 1:
            raise ValueError("an event does one thing. Give it one of fail, recover, start, end and channel")
        if (self.channel is None) != (self.viewers is None):
            raise ValueError("a change of popularity needs both keys. Write it like {channel: channel2, viewers: 900}")
        return self


class EdgeSettings(Section):
    policy: PolicyName = POLICY.default
    cost_model: CostModel = "linear"
    """An edge server charges for the CPU used, or under `on-off` for all its capacity if it is used at all."""
    budget: Annotated[str, BeforeValidator(str), AfterValidator(_check_budget)] = "50%"
    """An amount, or a share of what all the edge servers would cost when full."""
    profile: Literal["measured", "paper", "authors"] = "measured"
    """Where each version's VMAF and CPU come from: your clip on this machine, or a table that is interpolated by
    bitrate. `paper` is the paper's, with our guess of 0.5 to 2 cores. `authors` is that of the first author's
    simulator, with five ladders and 1.3 to 2.8 cores of 2 GHz, or more above 2 Mbit/s."""
    vmaf_spread: Annotated[Range, AfterValidator(_check_deviations)] = default(0)
    """The standard deviation of a channel's VMAF around a table's: one value, or a range to draw each one's from."""
    cpu_spread: Annotated[Share, Field(lt=1)] = default("0%")
    """Each task's CPU is drawn within this much of the profile's."""
    usable: Annotated[Share, Field(gt=0)] = default("60%")
    """How much of a quota the allocator may fill. The rest is for HTTP, catching up and hard scenes."""
    central: CentralSettings = default({})
    servers: ServerSettings = default({})
    channels: ChannelSettings = default({})
    events: list[EdgeEventSettings] = default([])
    failure_timeout: Annotated[Duration, Field(ge=0.5)] = default("1s")
    """A server that has been silent for this long is taken for dead."""
    min_gain: Annotated[float, Field(ge=0, le=100)] = 0.1
    """Running tasks are not changed for less VMAF than this."""
    baselines: Literal["thorough", "authors"] = "thorough"
    """Whether the six baselines such as `lcf-hpf` try every task, or behave as in the first author's simulator."""
    effort: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    """Scales how long annealing, genetic, dqn and hill climbing search."""
    time_limit: Annotated[Duration, Field(gt=0)] = default("60s")
    """For each decision of the policy `optimal`."""
    compare: Annotated[list[BuiltInPolicy], _ONE_OR_MORE] = default([POLICY.default, "tda-cr", "lcf-hpf"])
    """The policies in the report's chart of quality against budget. Each decides six more times; `[]` saves that."""
