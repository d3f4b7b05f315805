"""The events of `relay`."""

from minicast.common.events import Event


class CostEvent(Event):
    cost_ms: float | None
    optimum_ms: float | None
    exact: bool


class RelayPlan(CostEvent, kind="relay_plan"):
    """A plan's cost per viewer, the optimum (a lower bound unless `exact`), and the first 200 broadcasters' paths.
    A path is (relay + 1) * servers + server, with relay -1 if it is direct. `obstacle` says why planning failed.
    With `load_growth`, `displaced` streams are off a cheaper path whose server has room for bitrates but not for loads.
    """

    paths: list[int]
    obstacle: str | None
    displaced: int | None = None


class PopularityPredicted(Event, kind="popularity_predicted"):
    """For a plan, by broadcaster: the viewers that the origin counted (null if it was not heard), and equation 4."""

    counted: list[int] | None
    predicted: list[float]


class HopsPredicted(Event, kind="hops_predicted"):
    """For a plan under passive probing: the hops that were reported, and those of them whose cost was predicted."""

    hops: int
    predicted: int


class HopObserved(Event, kind="hop_observed"):
    """Passive probing: a hop's delay, and TCP's packets since the last time. Hops lead to the servers, then relays."""

    hop: int
    delay_ms: float
    packets: int
    resent: int


class ServerChosen(Event, kind="server_chosen"):
    """A relay chose a new channel's path, or turned it away (null). The `full` servers or their links had no room."""

    broadcaster: int
    path: int | None
    full: list[int]


class RelayUsage(CostEvent, kind="relay_usage"):
    """Every second: the cost and loads of the paths in use. The fullest link and server are shares of their limits.
    `server_bps` adds up bitrates, and `server_load_bps` the loads of equation 7.
    """

    direct_bps: float
    relay_bps: list[float]
    server_bps: list[float]
    fullest_link: float
    fullest_server: float
    server_load_bps: list[float] | None = None


class RelayFlow(Event, kind="relay_flow"):
    """The bytes that a switch has steered from a broadcaster onto a path so far. Logged each second that it grows.
    A path of 4000 or more is that of a relay which chooses the server.
    """

    broadcaster: int
    path: int
    bytes: int


class RelayForwarded(Event, kind="relay_forwarded"):
    """Every second: what a relay passed on since the last time."""

    path: int
    bytes: int


class UploadFailed(Event, kind="upload_failed"):
    """An attempt was given up, as `late` or `failed`."""

    channel: str
    number: int
    path: int
    cause: str


class PublishEvent(Event):
    path: int
    peer: str


class PublishStarted(PublishEvent, kind="publish_started"):
    """An RTMP publisher's first picture was decoded."""

    channel: str


class PublishRefused(PublishEvent, kind="publish_refused"):
    """An RTMP publisher was turned away."""

    cause: str


class PublishEnded(Event, kind="publish_ended"):
    """An RTMP stream ended as `closed`, `silent`, `replaced` or `server stopped`. Older runs lack the cause."""

    channel: str
    frames: int
    cause: str | None
