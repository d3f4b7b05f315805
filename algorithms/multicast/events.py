"""The events of `multicast`. `round` counts the controller's rounds of pricing."""

from collections.abc import Sequence

from minicast.common.events import Event
from minicast.common.events.playback import ViewerEvent
from minicast.common.events.segments import SegmentEvent


class SubscriptionEvent(Event):
    round: int
    viewer: str
    channel: str


class Subscribed(SubscriptionEvent, kind="subscribed"):
    """The controller prices a viewer's `path` from the source `origin`. `media` names each link's cell, if any.

    In stored delivery `origin` is the provider, which may be a cache, and viewers of the same `stream` share links.
    """

    origin: str
    path: Sequence[str]
    media: dict[str, str]
    stream: str | None = None


class Unsubscribed(SubscriptionEvent, kind="unsubscribed"):
    """The controller no longer prices a viewer's path. `reason` is `left`, `silent` or `unreachable`."""

    reason: str


class LayersGranted(SubscriptionEvent, kind="granted", told_by="layers"):
    """A viewer may join this many layers from now on."""

    layers: int


class UsableCapacity(Event, kind="usable_capacity"):
    """What video may use of each link whose figure has changed: its rate less headroom and cross traffic."""

    round: int
    rates_bps: dict[str, float]


class LinkPrices(Event, kind="link_prices"):
    """The price of each link and shared medium, sampled every 200 ms at most."""

    round: int
    prices: dict[str, float]


class Demanded(Event, kind="demand"):
    """What a viewer asks for at its path's price, whenever that has moved."""

    host: str
    channel: str
    round: int
    price: float
    rate_bps: float


class Igmp(Event, kind="igmp"):
    """A host joined or left a group."""

    host: str
    group: str
    joined: bool


class MulticastTree(Event, kind="multicast_tree"):
    """The layers that each branch of a channel's tree carries."""

    channel: str
    layers: dict[str, list[int]]


class Released(Event, kind="released"):
    """A segment went on the air, with the size of each layer."""

    channel: str
    number: int
    bytes: list[int]


class Cached(SegmentEvent, kind="cached"):
    """A cache has the whole of one track of a segment, by multicast or from the source."""


class CacheRequest(SegmentEvent, kind="cache_request"):
    """A cache was asked for a segment. `used_bytes` is what it holds, and `evictions` counts from its start."""

    hit: bool
    used_bytes: int
    evictions: int


class LayerAsked(SegmentEvent, kind="layer_asked"):
    """A cache took a request for a layer of stored video. `outcome` is `hit`, `forwarded`, or `merged` with one that it
    had already forwarded. `used_bytes` is what it holds, and `evictions` counts from its start.
    """

    router: str
    outcome: str
    used_bytes: int
    evictions: int


class LayerRefused(SegmentEvent, kind="layer_refused"):
    """Under HAVS, a router's own link has no time for this layer of stored video, or those above it."""

    router: str


class ChunkReceived(ViewerEvent, kind="chunk_received"):
    """A viewer has `layers` of a stored chunk, of the number `requested`. `provider` is the nearest node that had them
    all. Of their `bytes` on the wire, `cached_bytes` came from caches. `air` is the link that the viewer's cell shares.
    """

    number: int
    layers: int
    requested: int
    provider: str
    bytes: int
    cached_bytes: int
    air: str | None = None


class Repaired(ViewerEvent, kind="repaired"):
    """Part or all of a layer that multicast did not bring came over HTTP from `server`."""

    track: str
    number: int
    server: str
    bytes: int


class LayersReceived(ViewerEvent, kind="layers_received"):
    """A viewer has `layers` of a segment whole, of the number `joined`: 0 if it gave the segment up or left."""

    number: int
    layers: int
    joined: int
    multicast_bytes: int


class TilesReceived(ViewerEvent, kind="tiles_received"):
    """How a viewer split its demand for a 360-degree segment. By tile: the predicted probability that it is looked at,
    the layers `chosen` by Algorithm 3, and the `layers` that it has whole.
    """

    number: int
    demand_bps: float
    probabilities: list[float]
    chosen: list[int]
    layers: list[int]


class ViewsApart(Event, kind="views_apart"):
    """What a link carries of tiled videos, over their fastest viewers' rates, where others have joined other tiles."""

    factors: dict[str, float]
