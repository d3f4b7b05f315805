"""What users' own policies are shown. These fields are public: add to them, but never change one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Download:
    """A request for a segment that brought bytes. Times are since the run began."""

    end_s: float
    size_bytes: int
    throughput_bps: float
    """While bytes were flowing: the wait for the encoder between chunks is left out."""
    number: int = 0
    bitrate_bps: float = 0.0
    requested_s: float = 0.0
    first_byte_s: float = 0.0
    is_whole: bool = True
    """False if it failed or was given up."""


@dataclass(frozen=True)
class Segment:
    """One that is complete at the server. Both tuples go by rung, with None for what is not known."""

    number: int
    sizes_bytes: tuple[int | None, ...]
    vmaf: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class AdaptationSnapshot:
    """`live.adaptation`: return the next segment's rung, as an index into `bitrates_bps`, or `(rung, speed)`.

    A speed from 0.5 to 2 holds until the next answer. Without one, the player steers toward its aim by itself.
    """

    bitrates_bps: tuple[float, ...]
    """Lowest first."""
    segment_s: float
    buffer_s: float
    target_buffer_s: float
    """What the buffer holds when all is well. The live edge keeps it from growing much further."""
    last_rung: int | None
    throughputs_bps: tuple[float, ...] = ()
    """Of the latest downloads, oldest first."""
    downloads: tuple[Download, ...] = ()
    """The same downloads, in full."""
    chunk_s: float = 0.0
    """How much video must arrive before any of it can be played: `segment_s`, unless delivery is low-latency."""
    round_trip_s: float = 0.0
    """Lost before each segment, since it is requested only once the last has arrived."""
    playing: bool = True
    """False before the first frame, and in a stall."""
    latency_s: float | None = None
    """By the player's own reckoning, from media times. None before the first frame."""
    target_latency_s: float = 0.0
    """What the player would steer toward: its aim, and the path."""
    speed: float = 1.0
    number: int = 0
    """Of the segment that is being chosen."""
    segments: tuple[Segment, ...] = ()
    """The last few before that one, and up to ten from it on. Asking the server takes a round trip, so the player
    does so only for a policy that has read this, and the first reading finds it empty."""


@dataclass(frozen=True, kw_only=True)
class RelaySnapshot:
    """`relay.policy`: return `(relay, server)` for each broadcaster, with None as the relay of a direct path.

    None in place of the list keeps the last plan. A hop that cannot be used has an infinite cost.
    """

    broadcasters: tuple[int, ...]
    """The lasting numbers of those that are live, in the order of the rows below."""
    popularity: tuple[float, ...]
    bitrates_bps: tuple[float, ...]
    direct_costs_ms: tuple[tuple[float, ...], ...]
    """By broadcaster and server."""
    relay_costs_ms: tuple[tuple[float, ...], ...]
    """By broadcaster and relay."""
    onward_costs_ms: tuple[tuple[float, ...], ...]
    """By relay and server."""
    onward_capacities_bps: tuple[tuple[float, ...], ...]
    """By relay and server."""
    server_capacities_bps: tuple[float, ...]
    loads_bps: tuple[float, ...] = ()
    """What each broadcaster takes of its server's capacity: its bitrate, or more with `relay.load_growth`."""


@dataclass(frozen=True, kw_only=True)
class EdgeSnapshot:
    """`edge.policy`: return, in the shape of `cpu_cores`, the server of each task, or None to leave it out."""

    demand: tuple[tuple[float, ...], ...]
    """The share of all requests, by live channel and version. The last version is the source."""
    vmaf: tuple[tuple[float, ...], ...]
    cpu_cores: tuple[tuple[float, ...], ...]
    """By channel and version, without the source."""
    covers: tuple[tuple[bool, ...], ...]
    """By channel and server. Server 0 is the central one, which is free and covers all."""
    capacities_cores: tuple[float, ...]
    prices: tuple[float, ...]
    """For a core if `cost_model` is `linear`, and for the whole server if it is `on-off`."""
    cost_model: str
    budget: float


@dataclass(frozen=True, kw_only=True)
class MulticastSnapshot:
    """`multicast.rate_control`: return how many layers each viewer gets, from 1 up. Rates are before `scale`."""

    ladder_mbps: tuple[float, ...]
    """The total rate of 1 layer, of 2, and so on."""
    viewers: tuple[str, ...]
    streams: tuple[str, ...]
    """By viewer. A link carries a stream once, at the rate of its fastest viewer there."""
    paths: tuple[tuple[str, ...], ...]
    """By viewer, the links from the source down."""
    layers: tuple[int, ...]
    """What each viewer has now."""
    capacities_mbps: Mapping[str, float]
    """Of the links and shared media that have a limit."""
    media: Mapping[str, str]
    """The medium of each link that shares one, which pays for all its links."""


@dataclass(frozen=True, kw_only=True)
class BrokerageSnapshot:
    """`brokerage.policy`: return one of `allowed_levels`. What the viewer's own link lacks for it is bought."""

    bitrates_bps: tuple[float, ...]
    """By level, from 0."""
    costs: tuple[float, ...]
    """What each level should cost in this slot."""
    allowed_levels: tuple[int, ...]
    last_level: int | None
    own_bps: float
    """The bitrate that the viewer's own link is thought to carry."""
    budget_left: float
    slots_left: int
    """This one included."""


@dataclass(frozen=True, kw_only=True)
class SelectionSnapshot:
    """`crowd360.selection`: return at most `tasks` of the `online` devices. The first get the harder tasks."""

    online: tuple[int, ...]
    tasks: int
    guarantees: tuple[float, ...]
    """By device, the least share of its online rounds in which it is to have a task."""
    last_costs_s: Mapping[int, float]
    """For the devices that have worked since the last call."""
    last_missed: tuple[int, ...]
    """Those of them that missed the deadline."""


@dataclass(frozen=True, kw_only=True)
class MatchingSnapshot:
    """`crowd360.matching`: return each requester's provider of one tile, or None for the base station."""

    device_delays_s: tuple[tuple[float, ...], ...]
    """By requester and provider. Infinite where they are out of range."""
    base_station_delays_s: tuple[float, ...]
    quota: int
    """How many requesters one provider may serve."""


def plain(array: Any) -> tuple[Any, ...]:
    """A NumPy vector or table as tuples of Python's own numbers."""
    return tuple(map(tuple, array.tolist())) if array.ndim == 2 else tuple(array.tolist())
