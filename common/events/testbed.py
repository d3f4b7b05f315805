"""What the testbed did and counted. `toward` is the node that a direction of a link leads to."""

from minicast.common.events import Event, JsonObject


class DirectionEvent(Event):
    link: str
    toward: str


class Capacity(DirectionEvent, kind="capacity"):
    """At time 0 and at each change. Null is unlimited. A link in a cell with `radio` has none."""

    rate_bps: float | None


class MediumCapacity(Event, kind="medium_capacity"):
    """The same for a shared cell."""

    medium: str
    rate_bps: float | None


class Impaired(DirectionEvent, kind="impairment"):
    """The values that changed."""

    delay_s: float | None = None
    jitter_s: float | None = None
    loss: float | None = None


class Traced(DirectionEvent, kind="traced"):
    """With each `traffic`, for a direction that follows a trace of delay or loss: its means since the last one."""

    delay_s: float | None = None
    loss: float | None = None


class Limited(Event, kind="limit"):
    """The live page holds a link below a rate. Null lifts the limit."""

    link: str
    rate_bps: float | None


class Traffic(DirectionEvent, kind="traffic"):
    """Twice a second and at the end: the kernel's counters since time 0, for delivered frames and for a full queue.
    What a radio has lost counts as dropped too.
    """

    bytes: int
    packets: int
    dropped: int
    queued_bytes: int


class Carrier(Event, kind="carrier"):
    """A link was cut or mended."""

    link: str
    up: bool


class HostState(Event, kind="host"):
    """A host went offline or came back."""

    host: str
    online: bool


class Grown(Event, kind="grown"):
    """Hosts were added. `network` is the whole of it, as in run.json."""

    network: JsonObject


class Started(Event, kind="started"):
    """An agent or a command began."""

    name: str
    host: str


class Killed(Event, kind="killed"):
    """It was killed as the scenario asked."""

    name: str


class Exited(Event, kind="exited"):
    """It ended by itself."""

    name: str
    status: int


class CpuUsed(Event, kind="cpu"):
    """Twice a second, for each host with a quota: CPU time since time 0."""

    host: str
    used_s: float


class QuotaSet(Event, kind="quota"):
    """A host's quota changed."""

    host: str
    cores: float


class Flow(Event, kind="flow"):
    """At the end, with `network.flows`: one for each flow and receiver. A packet is lost once a later one has arrived,
    and unsettled until then.
    """

    protocol: str
    sender: str
    from_address: str
    from_port: int
    to_address: str
    to_port: int
    start_s: float
    sent_packets: int
    sent_bytes: int
    receiver: str | None
    received_packets: int
    received_bytes: int
    lost_packets: int | None
    unsettled_packets: int
    loss: float | None
    delay_mean_ms: float | None
    delay_max_ms: float | None
    jitter_mean_ms: float | None
    throughput_bps: int | None


class RunEnded(Event, kind="end"):
    """The last moment of the run."""
