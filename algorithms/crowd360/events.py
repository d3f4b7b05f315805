"""The events of `crowd360`. A tile's `number` is that of its round."""

from minicast.common.events import Event
from minicast.common.events.playback import ViewerEvent
from minicast.common.events.segments import SegmentEvent

BASE_STATION, CLOUD = "base-station", "crowd-cloud"
"""Their hosts, as events name them."""


class TilesCut(SegmentEvent, kind="tiles_cut"):
    """The base station has cut a segment of an earlier stage's feed into tiles."""

    delay_s: float


class CrowdRound(Event, kind="crowd_round"):
    """The devices that the base station has heard, and those that it chose."""

    number: int
    online: list[str]
    workers: list[str]


class CrowdTrained(Event, kind="crowd_trained"):
    """Before a round of `drl-ts`: its network's training steps so far, and its error on the latest batch."""

    number: int
    steps: int
    error: float


class CrowdCosts(Event, kind="crowd_costs"):
    """In a model: each device's true mean cost."""

    costs_s: dict[str, float]


class TileTask(SegmentEvent, kind="tile_task"):
    """From sending the source tile to hearing that it is done. One that is late or lost lasts until its deadline.
    `upload_s` is the other part of its cost. An upload that fails, or outlasts the round, counts as its deadline.
    """

    device: str
    missed: bool
    delay_s: float
    cost_s: float
    upload_s: float | None = None


class TileUploaded(SegmentEvent, kind="tile_uploaded"):
    """From asking a device for the tile that it made to having all of it at the base station."""

    device: str
    bytes: int
    delay_s: float


class TileTranscoded(SegmentEvent, kind="tile_transcoded"):
    """The base station or the cloud made a tile."""

    host: str
    delay_s: float


class TileMatched(SegmentEvent, kind="tile_matched"):
    """Each requester's provider, among the devices that hold the tile and the base station. `choosers` counts the
    requesters with several holders in range, and `rivals` those whose best holder is the best of more than its quota.
    `expected_s` is the sum of the delays that the matching expects, and `blocking_pairs` is 0 if it is stable.
    """

    bytes: int
    providers: dict[str, str]
    holders: list[str] | None = None
    choosers: int | None = None
    rivals: int | None = None
    expected_s: float | None = None
    blocking_pairs: int | None = None


class TileReceived(SegmentEvent, kind="tile_received"):
    """From learning the provider to having the tile. `chosen` is the matching's provider, and null for a tile that the
    head turned to later.
    """

    viewer: str
    bytes: int
    chosen: str | None
    provider: str
    delay_s: float


class TileGrid(ViewerEvent, kind="tile_grid"):
    """Once for each viewer: its whole sphere, saved in the run's folder, with each tile's provider."""

    number: int
    file: str
    yaw_deg: float
    pitch_deg: float
    providers: list[tuple[int, str]]


class PageView(ViewerEvent, kind="page_view"):
    """Five times a second, while the live page shows a requester: where it looks, whether the presenter holds its
    head, and the provider of each tile that it is playing.
    """

    number: int
    yaw_deg: float
    pitch_deg: float
    held: bool
    providers: list[tuple[int, str]]
