"""The events of `edge`. Versions go from the lowest to the source, and the first server is the central one."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import TypedDict

from minicast.common.events import Event, JsonObject
from minicast.common.events.segments import SegmentEvent


class BudgetPoint(TypedDict):
    share: float
    bound_vmaf: float
    vmaf: dict[str, float | None]


class EdgeSetup(Event, kind="edge_setup"):
    """At time 0: the ladder's profile, the channels and the servers. `curve` has what the compared policies would plan
    under other budgets, and `wishes` each viewer's version. Where channels differ in VMAF, `vmaf` is the mean of
    `channel_vmaf`. With agents it adds the channels' hosts, the channels that each edge server covers, and the clip
    that VMAF is scored against: `reference`, unless `channel_clips` gives a channel another.
    """

    tracks: list[str]
    vmaf: Sequence[float]
    cpu_cores: Sequence[float]
    channels: list[str]
    channel_positions: list[list[float]]
    servers: list[str]
    server_positions: list[list[float]]
    radius_m: list[float]
    quota_cores: list[float]
    capacity_cores: list[float]
    price: list[float]
    budget: float
    full_cost: float
    curve: list[BudgetPoint]
    wishes: dict[str, int]
    reference: JsonObject | None = None
    stamp_width: int | None = None
    channel_vmaf: list[list[float]] | None = None
    channel_clips: dict[str, str] | None = None
    channel_hosts: dict[str, str] | None = None
    covered_channels: dict[str, list[str]] | None = None


class AudienceCounted(Event, kind="audience"):
    """At each change: the viewers by channel and version. A channel that is off the air has null."""

    viewers: list[list[float] | None]


class Allocated(Event, kind="allocation"):
    """Each decision: the server of each channel and version (-1 for none), and what it is planned to cost and give.
    `moved` counts tasks that could have stayed where they were. `vmaf` is null if no channel is live. A `fault` says
    why the policy's answer was no solution; what fits of it is run. An emulation adds its clock time and CPU time.
    """

    hosts: list[list[int]]
    load_cores: list[float]
    cost: float
    moved: int
    vmaf: float | None
    bound_vmaf: float | None
    fault: str | None
    solve_s: float | None = None
    cpu_s: float | None = None


class ServerLost(Event, kind="server_lost"):
    """The allocator has stopped hearing from a server."""

    server: str


class ServerFound(Event, kind="server_found"):
    """The allocator hears a lost server again."""

    server: str


class HostProbed(Event, kind="host_probed"):
    """At its start an edge server tries to connect to each channel's host. This is whether that host answered."""

    host: str
    reached: bool


class CoverageCounted(Event, kind="coverage_counted"):
    """A switch's totals for the rule between an edge server and a channel's host, in each second that they change: what
    it let through to the server if that is `allowed`, and otherwise what it dropped of the server's.
    """

    server: str
    host: str
    allowed: bool
    packets: int
    bytes: int


class Listed(Event, kind="listed"):
    """The origin's MPD of a channel has changed, and now lists these tracks."""

    channel: str
    tracks: list[str]


class TaskEvent(Event):
    channel: str
    track: str


class TaskStarted(TaskEvent, kind="task_started"):
    """A server took on a version."""


class TaskStopped(TaskEvent, kind="task_stopped"):
    """A server was told to give up a version."""


class TaskSkipped(SegmentEvent, kind="task_skipped"):
    """A task was too far behind, and left out so many `segments` from this one on."""

    segments: int


class Transcoded(SegmentEvent, kind="transcoded"):
    """A task finished a segment. `received_s` is when the source segment was complete on this server, and
    `first_chunk_s` when the first output was ready. A model lacks the optional fields.
    """

    server: str
    _: KW_ONLY
    bytes: int | None = None
    received_s: float
    first_chunk_s: float | None = None
    cpu_s: float | None = None
    segment_s: float
