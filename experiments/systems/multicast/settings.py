"""The `multicast:` section."""

import math
from itertools import accumulate
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from minicast.algorithms.multicast import policies
from minicast.algorithms.multicast.cache import Eviction
from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.prices import DEFAULT_GAIN, DEFAULT_STEP
from minicast.common.protocols.groups import MAX_VIDEOS
from minicast.common.units import format_rate
from minicast.experiments.scenario.fields import Duration, PolicyName, Rate, Section, Share, Size, default
from minicast.experiments.scenario.sphere import GridShape, HeadFiles, ViewAngles
from minicast.media.codecs.svc.tracks import layer_tracks
from minicast.media.track import Track

_ENCODABLE_BPS = (10e3, 100e6)
_Layers = Annotated[list[Rate], Field(min_length=1, max_length=5)]
_SMALLEST_TILE = (128, 64)
"""In pixels. Half of that just carries a time stamp."""

ENCODED_SHARE = 0.85
"""Of a layer's rate on the wire, what the encoder aims for. The rest is for headers and for its overshoot."""


def ladder_mbps(layers_bps: list[float]) -> tuple[float, ...]:
    return tuple(total_bps / 1e6 for total_bps in accumulate(layers_bps))


class ArrivalSettings(Section):
    """Groups of viewers arrive as a Poisson process, the first at time 0, until every viewer is watching."""

    interval: Duration = default("20s")
    """The mean time between groups."""
    group: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] = default([1, 5])
    """The fewest and the most viewers in a group. All of them watch one video."""
    zipf: Annotated[float, Field(ge=0, le=10)] = 0.8
    """How strongly the choice of video favours the first ones."""
    stay: Duration = default("120s")
    """After this long with one video, a viewer draws another."""

    @model_validator(mode="after")
    def _check(self) -> "ArrivalSettings":
        if self.group[0] > self.group[1]:
            raise ValueError("the group's first size is larger than its second. Write the fewest viewers first")
        if self.stay < 1:
            raise ValueError("a viewer cannot stay for less than a second. Use 1s or more")
        return self


class WatchSettings(Section):
    """One viewer's time with one video. May be written as the host alone."""

    host: str
    video: Annotated[int, Field(ge=1)] = 1
    joins: Duration = default("0s")
    leaves: Duration | None = None

    bare_key = "host"

    @model_validator(mode="after")
    def _check(self) -> "WatchSettings":
        if self.leaves is not None and self.leaves <= self.joins:
            raise ValueError(f"{self.host} leaves before it joins. Make `leaves` later than `joins`")
        return self


class CacheSettings(Section):
    at: list[str] | None = None
    """The switches that have a cache. By default, those of the built-in topology, and none in your own. In stored
    delivery, all but the sources' own, which need none. One that is left out is a wireless cell."""
    size: Size | None = None
    """By default each draws one of the paper's 25, 50 and 100 MB, times `scale`."""
    eviction: Eviction = "lru"
    """A full cache drops what was used longest ago (`lru`) or stored longest ago (`fifo`)."""


class CrossTrafficSettings(Section):
    """UDP at a steady rate from one host to another."""

    sender: str
    receiver: str
    rate: Rate
    """Not scaled."""
    at: Duration = default("0s")
    lasts: Duration | None = None

    @property
    def until_s(self) -> float:
        return math.inf if self.lasts is None else self.at + self.lasts


class TileSettings(Section):
    """Makes the videos 360-degree ones. `multicast.layers` then only bound each viewer's demand."""

    grid: GridShape = (4, 2)
    """Columns and rows. The sphere is `multicast.height` high and twice as wide."""
    layers: _Layers = default(["150kbit", "400kbit", "650kbit", "485kbit", "1110kbit"])
    """What each layer of one tile adds on the wire, before scaling. By default, four tiles make the paper's video."""
    view_deg: ViewAngles = (90, 90)
    """The field of view, across and up."""
    heads: HeadFiles | None = None
    """Head traces: a file, a folder or a list of them. By default they are generated."""
    predict: bool = True
    """Whether tiles get shares by how likely they are to be seen, or all the same."""

    def size(self, sphere_height: int) -> tuple[int, int]:
        """Of one tile."""
        columns, rows = self.grid
        return 4 * round(2 * sphere_height / columns / 4), 4 * round(sphere_height / rows / 4)


class MulticastSettings(Section):
    rate_control: PolicyName = policies.RATE_CONTROL.default
    """The policy that sets the viewers' rates and layers."""
    delivery: Literal["live", "stored"] = "live"
    """Live video on multicast trees, or, as in the paper, stored chunks on request through a cache at every router."""
    topology: Literal["forest", "tree", "network"] | None = None
    """One of the paper's, or the `network:` section. By default the latter if it has switches, or else the forest."""
    scale: Annotated[float, Field(gt=0, le=100)] = 0.1
    """Multiplies `layers`, built-in capacities and drawn cache sizes, and nothing else. Utility uses unscaled rates."""
    layers: _Layers = default(["600kbit", "1600kbit", "2600kbit", "1940kbit", "4440kbit"])
    """What each layer adds on the wire, before scaling."""
    height: Annotated[int, Field(ge=128, le=2160)] = 270
    """Pixels on the shorter side of the full picture."""
    videos: Annotated[int, Field(ge=1, le=MAX_VIDEOS)] = 8
    """How many there are to choose from, up to 255."""
    arrivals: ArrivalSettings = default({})
    audience: list[WatchSettings] | None = None
    """Who watches what and when, in place of `arrivals`."""
    sources: list[str] = default([])
    """In your own network: hosts, or switches that get one, each with every video. By default the central switch."""
    viewer_switches: list[str] = default([])
    """In your own network: viewers are attached to these in turn. By default, to switches drawn from the seed."""
    caches: CacheSettings = default({})
    cross_traffic: list[CrossTrafficSettings] = default([])
    tiles: TileSettings | None = None
    round: Duration = default("50ms")
    """The time between price rounds."""
    headroom: Share = default("5%")
    """The part of each link that is kept free for price packets and repairs."""
    step: Annotated[float, Field(gt=0, le=10)] = DEFAULT_STEP
    """The step of `dda` and `h-dda`."""
    gain: Annotated[float, Field(gt=0, le=1)] = DEFAULT_GAIN
    """The gain of `shared-prices` while reports are fresh."""

    @field_validator("round")
    @classmethod
    def _check_round(cls, round_s: float) -> float:
        if not 0.005 <= round_s <= 10:
            raise ValueError("a price round lasts from 5ms to 10s")
        return round_s

    @model_validator(mode="after")
    def _check_layers(self) -> "MulticastSettings":
        for rate_bps in (*self.layers, *(self.tiles.layers if self.tiles else ())):
            if not _ENCODABLE_BPS[0] <= rate_bps * self.scale <= _ENCODABLE_BPS[1]:
                raise ValueError(
                    f"a layer of {format_rate(rate_bps)} at scale {self.scale:g} cannot be encoded. Choose `layers` "
                    "and `scale` so that each layer comes to between 10kbit and 100Mbit"
                )
        return self

    @model_validator(mode="after")
    def _check_tiles(self) -> "MulticastSettings":
        if self.tiles is None:
            return self
        (width, height), tiles = self.tiles.size(self.height), math.prod(self.tiles.grid)
        if self.is_stored:
            raise ValueError("tiles are multicast live. Remove `tiles`, or `delivery: stored`")
        if not self.multicasts:
            raise ValueError(f"`{self.rate_control}` has no rate to split among tiles. Choose another `rate_control`")
        if width < _SMALLEST_TILE[0] or height < max(_SMALLEST_TILE[1], width / 4):
            raise ValueError(
                f"a tile of {width}x{height} pixels cannot carry a time stamp. Choose `height` and `tiles.grid` so "
                f"that it has at least {_SMALLEST_TILE[0]}x{_SMALLEST_TILE[1]}, and is no flatter than 4 to 1"
            )
        if self.videos * tiles > MAX_VIDEOS:
            raise ValueError(
                f"{self.videos} videos of {tiles} tiles are more than the {MAX_VIDEOS} streams that have addresses. "
                "Use fewer `videos`, or a coarser `tiles.grid`"
            )
        return self

    @property
    def ladder_mbps(self) -> tuple[float, ...]:
        return ladder_mbps(self.layers)

    @property
    def unit_bps(self) -> float:
        return self.scale * 1e6

    @property
    def multicasts(self) -> bool:
        return self.rate_control != policies.UNICAST

    @property
    def is_stored(self) -> bool:
        return self.delivery == "stored"

    def policy(self) -> RateControl:
        return policies.make_policy(self.rate_control, step=self.step, gain=self.gain)

    @property
    def layer_rates_bps(self) -> tuple[float, ...]:
        """What the encoder aims to add with each layer."""
        return tuple(rate_bps * self.scale * ENCODED_SHARE for rate_bps in self.layers)

    @property
    def tracks(self) -> list[Track]:
        return layer_tracks(self.layer_rates_bps)
